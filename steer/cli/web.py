from pathlib import Path

import click

from steer.cli._options import state_option
from steer.web.status import current_status


@click.command()
@state_option
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    metavar="N",
    show_default=True,
    help="0 takes any that is free.",
)
@click.option(
    "--address",
    default="127.0.0.1",
    metavar="IP",
    show_default=True,
    help="Where to listen. There is no authentication.",
)
def command(state: Path, port: int, address: str) -> None:
    """Serve a read-only page about a service, running or stopped, until Ctrl-C or SIGTERM."""
    current_status(state)
    from steer.web.server import serve

    serve(state, address, port, lambda url: click.echo(f"Serving {url}"))
