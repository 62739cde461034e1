from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from steer.cli._options import DURATION, state_option
from steer.cli._results import carry_out, result_options
from steer.service.store import database, history
from steer.service.store.export import Bound, stored_run
from steer.units import mjd_from_unix, parse_duration


def _bound(context: click.Context, option: click.Parameter, text: str | None) -> Bound:
    if text is None:
        return Bound()
    try:
        if text[4:5] != "-":
            return Bound(t=max(parse_duration(text), 0.0))
        date = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is neither a time such as 6h nor a date such as 2026-12-20T08:00"
        ) from None
    return Bound(mjd=mjd_from_unix(date.replace(tzinfo=date.tzinfo or UTC).timestamp()))


@click.command()
@state_option
@click.option(
    "--from", "start", callback=_bound, metavar="WHEN", help="A value of t, or an ISO 8601 date in UTC."
)
@click.option("--to", "end", callback=_bound, metavar="WHEN", help="The same; the cycle at WHEN is included.")
@click.option("--last", type=DURATION, metavar="D", help="Only the last D of the span.")
@result_options
def command(state: Path, start: Bound, end: Bound, last: float | None, **output: Any) -> None:
    """Write the service's history as result files, with each clock's free-running record.

    The service may be running. `steer replay` and `steer fit` read free-running.csv.
    """
    with database.reading(state / history.FILE) as connection:
        carry_out(stored_run(connection, start, end, last), **output)
