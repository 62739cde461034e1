"""`steer fit`: noise levels from a record, as a site file."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING

import click

from steer.cli._output import json_option, print_json
from steer.cli._records import print_understood, record_options
from steer.errors import InputError
from steer.units import parse_duration

if TYPE_CHECKING:
    from steer.plugin import RecordOptions


@click.command("fit")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--clocks", metavar="A,B,...", help="Fit only these clocks. [default: all]")
@click.option("--interval", metavar="D", help="The site's interval, a multiple of the record's.")
@record_options
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Write the site file here.")
@click.option("--force", is_flag=True, help="Overwrite the file given to --out.")
@json_option
def command(
    files: tuple[Path, ...],
    clocks: str | None,
    interval: str | None,
    options: "RecordOptions",
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Estimate each clock's noise levels from a record, and print a site file that runs as it stands."""
    from steer.records.fitted import fit_record
    from steer.records.names import listed
    from steer.records.reader import read_records
    from steer.records.site_text import site_text

    if out:
        _check_target(out, files, force)
    record = read_records(files, _names(clocks), _seconds(interval), options)
    print_understood(record)
    if len(record.clocks) == 1:
        record = record.with_reference()
        click.echo(f"steer: note: one clock cannot be fitted alone; added {record.reference!r}", err=True)
    fitted = fit_record(record, listed([str(file) for file in files], most=3), vouched=clocks is not None)
    for note in (*(f"left out {name!r}: {why}" for name, why in fitted.left_out.items()), *fitted.cautions()):
        click.echo(f"steer: note: {note}", err=True)
    text = site_text(fitted, listed([file.name for file in files], most=3))
    if out:
        out.write_text(text, encoding="utf-8")
        click.echo(f"steer: wrote {out}", err=True)
    if as_json:
        print_json(fitted.as_data() | {"site_file": text})
    elif not out:
        click.echo(text.encode(), nl=False)


def _check_target(out: Path, files: tuple[Path, ...], force: bool) -> None:
    if out.is_dir():
        raise InputError(f"--out: {out} is a directory; name a file")
    if not out.parent.is_dir():
        raise InputError(f"--out: there is no directory {out.parent}")
    if out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"--out: {out} is the record itself")
    if out.exists() and not force:
        raise InputError(f"--out: {out} exists; give --force to overwrite it")


def _names(clocks: str | None) -> list[str] | None:
    if clocks is None:
        return None
    cells = next(csv.reader([" ".join(clocks.splitlines())], skipinitialspace=True))
    if len(names := [cell.strip() for cell in cells if cell.strip()]) < 2:
        raise InputError("--clocks: name two clocks or more, with commas between them")
    return names


def _seconds(interval: str | None) -> float | None:
    if interval is None:
        return None
    try:
        seconds = parse_duration(interval)
    except ValueError as error:
        raise InputError(f"--interval: {error}") from None
    if not 1e-3 <= seconds <= 1e8:
        raise InputError(f"--interval: {interval!r} is not between 1 ms and 1e8 s")
    return seconds
