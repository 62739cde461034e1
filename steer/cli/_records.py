"""What the commands that read clock records share."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from steer.cli._options import DURATION

if TYPE_CHECKING:
    from steer.records.record import Record

_OPTIONS = {
    "columns": click.option(
        "--columns",
        metavar="A,B,...",
        multiple=True,
        help="Names for a file that has none, as in mjd,hm2,- where - skips. Give one, or one a file.",
    ),
    "tau": click.option("--tau", type=DURATION, metavar="D", help="The interval of rows that have no time."),
    "quantity": click.option(
        "--quantity",
        type=click.Choice(["phase", "frequency"], case_sensitive=False),
        help="What the columns that state no unit hold.",
    ),
    "unit": click.option("--unit", metavar="U", help="Their unit, such as ns, s/s, ppb or Hz."),
    "nominal": click.option("--nominal", type=float, metavar="HZ", help="For frequencies in hertz."),
    "reference": click.option("--reference", metavar="NAME", help="The clock that the readings are against."),
}


def record_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that say what a file does not, and passes them on together as `options`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        from steer.plugin import RecordOptions

        options = RecordOptions(**{name: arguments.pop(name) for name in _OPTIONS})
        command(options=options, **arguments)

    decorated: Callable[..., None] = gathered
    for option in reversed(_OPTIONS.values()):
        decorated = option(decorated)
    return decorated


def print_understood(record: "Record") -> None:
    for line in (*record.describe(), *(f"note: {note}" for note in record.notes)):
        click.echo(f"steer: {line}", err=True)
