from pathlib import Path
from typing import Any

import click

from steer.cli._options import PATH, open_site, site_argument, weights_option
from steer.cli._records import print_understood, record_options
from steer.cli._results import carry_out, result_options
from steer.plugin import RecordOptions
from steer.records.reader import read_records
from steer.runs import recorded_run


@click.command()
@site_argument
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@weights_option
@record_options
@result_options
def command(
    site_path: Path, files: tuple[Path, ...], weights: str | None, options: RecordOptions, **output: Any
) -> None:
    """Run the loop on recorded free-running clocks, all corrected in software.

    Each FILE is a table, or a RINEX clock, CGGTTS, BIPM, TEMPO2, Stable32, TimeLab, TICC or chrony file.
    """
    site = open_site(site_path, weights)
    record = read_records(files, site.recorded_clocks, site.file.interval, options)
    print_understood(record)
    carry_out(recorded_run(site, record), **output)
