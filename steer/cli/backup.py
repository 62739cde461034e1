from pathlib import Path

import click

from steer.cli._options import PATH, state_option
from steer.cli._output import json_option, print_json
from steer.service.store.backup import back_up


@click.command()
@click.argument("target", metavar="DIR", type=PATH)
@state_option
@json_option
def command(target: Path, state: Path, as_json: bool) -> None:
    """Copy the service's state to the new folder DIR. The service may be running.

    The copy is verified, and is itself a state folder: give it to --state, or restore from it.
    """
    sizes = back_up(state, target)
    if as_json:
        print_json({"folder": str(target), "files": sizes})
    else:
        click.echo(f"backed up {state} to {target}: {sum(sizes.values()) / 1e6:.1f} MB, verified")
