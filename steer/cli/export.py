import re
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import click

from steer.cli._options import DURATION, state_option
from steer.cli._output import print_json
from steer.cli._results import carry_out, result_options
from steer.errors import InputError
from steer.service.store import database, history
from steer.service.store.export import Bound, dates, stored_run
from steer.service.store.submission import Submission, submission
from steer.units import mjd_from_date, mjd_from_unix, parse_duration

_NEAR_DAYS = 366


def _bound(context: click.Context, option: click.Parameter, text: str | None) -> Bound:
    if text is None:
        return Bound()
    try:
        if named := re.fullmatch(r"(?i)\s*mjd[ =:]?(\d+\.?\d*)\s*", text):
            return Bound(mjd=float(named[1]))
        if text[4:5] != "-":
            return Bound(
                t=max(parse_duration(text), 0.0), bare=bool(re.fullmatch(r"\s*[4-9]\d{4}(\.\d*)?\s*", text))
            )
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is neither a time such as 6h, nor a date such as 2026-12-20T08:00 or mjd61394.5"
        ) from None
    return Bound(mjd=mjd_from_unix(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()))


def _settled(bound: Bound, option: str, span: list[float]) -> Bound:
    """A number that looks like an MJD is one if it is near the history's dates. Says which it was."""
    if bound.t is None or not bound.bare:
        return bound
    number = f"{bound.t:.12g}"
    dated = bool(span) and min(span) - _NEAR_DAYS <= bound.t <= max(span) + _NEAR_DAYS
    taken, other = ("an MJD", f"{number}s for t") if dated else ("t in seconds", f"mjd{number} for a date")
    click.echo(f"steer: note: took {option} {number} as {taken}; write {other}", err=True)
    return Bound(mjd=bound.t) if dated else bound


def _month_or_day(context: click.Context, option: click.Parameter, text: str | None) -> date | int | None:
    try:
        if text is None or re.fullmatch("[0-9]{5}", text):
            return None if text is None else int(text)
        if re.fullmatch("[0-9]{4}-[0-9]{2}", text):
            return date.fromisoformat(f"{text}-01")
        return mjd_from_date(date.fromisoformat(text))
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is neither a month such as 2026-11, nor a day such as 2026-11-30 or 61374"
        ) from None


@click.command()
@state_option
@click.option(
    "--from",
    "start",
    callback=_bound,
    metavar="WHEN",
    help="A value of t (6h), an MJD, or an ISO 8601 date in UTC.",
)
@click.option("--to", "end", callback=_bound, metavar="WHEN", help="The same; the cycle at WHEN is included.")
@click.option("--last", type=DURATION, metavar="D", help="Only the last D of the span.")
@click.option(
    "--bipm",
    callback=_month_or_day,
    metavar="WHEN",
    help="Write the BIPM's clock file instead: for a month (2026-11), or a day (2026-11-30, or an MJD).",
)
@result_options
def command(
    state: Path, start: Bound, end: Bound, last: float | None, bipm: date | int | None, **output: Any
) -> None:
    """Write the service's history as result files, with raw readings and free-running records.

    The service may be running. `steer replay` and `steer fit` read free-running.csv.
    """
    if bipm is not None and (start, end, last, output["every"]) != (Bound(), Bound(), None, 1):
        raise InputError("--bipm names its own span, and takes no --from, --to, --last or --every")
    with database.reading(state / history.FILE) as connection:
        if bipm is None:
            span = dates(connection)
            start, end = _settled(start, "--from", span), _settled(end, "--to", span)
            carry_out(stored_run(connection, start, end, last), **output)
        else:
            _write(
                submission(connection, bipm),
                output["out"] or Path("steer-out"),
                output["force"],
                output["as_json"],
            )


def _write(file: Submission, folder: Path, force: bool, as_json: bool) -> None:
    path, draft = folder / file.name, folder / f".{file.name}.partial"
    if path.exists() and not force:
        raise InputError(f"{path} exists; give another --out, or --force to replace it")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft.write_text(file.text, encoding="ascii", newline="")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the clock file: {error.strerror}") from None
    for warning in file.warnings:
        click.echo(f"steer: warning: {warning}", err=True)
    if as_json:
        print_json({"file": str(path), "lines": file.text.splitlines(), "warnings": file.warnings})
    else:
        click.echo(f"{file.text}\nClock file: {path}")
