from pathlib import Path
from typing import Any

import click

from steer.cli._options import DURATION, PATH, open_site, seed_option, weights_option
from steer.cli._results import carry_out, result_options
from steer.runs import DEFAULT_CYCLES, simulated_run
from steer.site.load import PAPER_EXAMPLE


@click.command()
@click.argument("site_path", metavar="[SITE]", type=PATH, default=PAPER_EXAMPLE)
@click.option(
    "--duration", type=DURATION, metavar="D", help=f"As 90s, 6h or 30d.  [default: {DEFAULT_CYCLES} cycles]"
)
@seed_option
@weights_option
@result_options
def command(
    site_path: Path, duration: float | None, seed: int | None, weights: str | None, **output: Any
) -> None:
    """Run the loop on simulated clocks, as fast as it goes. Opens no instrument.

    Without SITE, the paper's example.
    """
    carry_out(simulated_run(open_site(site_path, weights), duration, seed), **output)
