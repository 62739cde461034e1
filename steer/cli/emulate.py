import contextlib
import shlex
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from steer.cli._options import DURATION, PATH, open_site, seed_option, site_argument
from steer.cli._output import json_option, print_json, print_table
from steer.core.arrays import Array
from steer.emulate.servers import MARK, Emulation
from steer.errors import InputError
from steer.results.tables import write_header, write_numbers
from steer.site.load import require_hardware
from steer.site.resolved import Site


@click.command()
@site_argument
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    default="emulated.yaml",
    show_default=True,
    help="The site file to write.",
)
@click.option("--truth", type=PATH, metavar="FILE", help="Write the outputs' true phases there, as a table.")
@click.option(
    "--duration", type=DURATION, metavar="D", default="1e15", help="Stop after D.  [default: at Ctrl-C]"
)
@click.option("--force", is_flag=True, help="Replace files that are in the way.")
@seed_option
@json_option
def command(
    site_path: Path,
    out: Path,
    truth: Path | None,
    duration: float,
    force: bool,
    seed: int | None,
    as_json: bool,
) -> None:
    """Serve SITE's instruments on loopback, from the simulated clock bank in real time.

    Serial instruments get a pseudo-terminal, and all others a TCP port. The faults in simulation.faults are
    injected, with their times counted from now.
    """
    site = require_hardware(open_site(site_path))
    if out.exists() and out.samefile(site_path):
        raise InputError(f"{out} is the site file itself; give another --out")
    # A site file from an earlier emulation is of no use once that has ended.
    for path in [truth] if out.is_file() and out.read_bytes().startswith(MARK.encode()) else [truth, out]:
        if path and path.exists() and not force:
            raise InputError(f"{path} exists; give another name, or --force to replace it")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as resources:
        watch = _truth_writer(site, truth, resources) if truth else None
        emulation = resources.enter_context(contextlib.closing(Emulation(site, seed, watch)))
        # Whole or not at all: a script may be waiting for it.
        (draft := out.with_name(f".{out.name}.partial")).write_text(emulation.text, "utf-8")
        draft.replace(out)
        _announce(emulation, out, as_json)
        while (remaining := duration - emulation.laboratory.now) > 0:
            time.sleep(min(remaining, 0.2))
            emulation.laboratory.advance()


def _truth_writer(site: Site, path: Path, resources: contextlib.ExitStack) -> Callable[[float, Array], None]:
    file = resources.enter_context(path.open("w", buffering=1, encoding="utf-8", newline=""))
    write_header(file, ["t", *site.clocks])
    return lambda t, phases: write_numbers(file, np.append(t, phases)[None])


def _announce(emulation: Emulation, out: Path, as_json: bool) -> None:
    instruments = emulation.content["instruments"]
    if as_json:
        print_json(
            {"site": str(out), "instruments": {name: each["resource"] for name, each in instruments.items()}}
        )
    else:
        rows = [[name, each["driver"], each["resource"]] for name, each in instruments.items()]
        print_table(["instrument", "driver", "resource"], rows, text=(0, 1, 2))
        state = f"steer-out/state-{time.strftime('%Y%m%d-%H%M%S')}"
        click.echo(f"\nIn another terminal:\n  steer run {shlex.quote(str(out))} --state {state}")
        click.echo("Ctrl-C stops the emulators.")
    sys.stdout.flush()
