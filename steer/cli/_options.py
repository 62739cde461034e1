"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from steer.units import parse_duration

if TYPE_CHECKING:
    from steer.site.resolved import Site

PATH = click.Path(readable=False, path_type=Path)


class _Duration(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            seconds = parse_duration(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if not 0 <= seconds <= 1e15:
            self.fail(f"{value!r} is negative or absurdly long", param, ctx)
        return seconds


DURATION = _Duration()

site_argument = click.argument("site_path", metavar="SITE", type=PATH)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Overrides simulation.seed."
)
weights_option = click.option(
    "--weights", metavar="W", help="Overrides the site's: short, long, balanced, a duration, or a=0.7,b=0.3."
)
state_option = click.option(
    "--state",
    type=PATH,
    metavar="DIR",
    envvar="STATE_DIRECTORY",
    default="/var/lib/steer",
    help="The service's state folder.  [default: $STATE_DIRECTORY, or /var/lib/steer]",
)


def open_site(path: Path, weights: str | None = None) -> "Site":
    from steer.site.load import load_site

    site = load_site(path, weights)
    for warning in site.warnings:
        click.echo(f"steer: warning: {warning}", err=True)
    return site
