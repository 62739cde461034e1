from pathlib import Path

import click

from steer.cli._options import state_option
from steer.cli._output import json_option, print_json
from steer.errors import InputError
from steer.service.watch.control import ask

_ARGUMENTS = {
    "hold": None,
    "coast": None,
    "resume": None,
    "exclude": "CLOCK",
    "include": "CLOCK",
    "clear": "CLOCK",
    "offset": "Y",
    "reload": None,
}


# Unknown options are let through so that a negative offset is not taken for one.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("order", type=click.Choice(list(_ARGUMENTS)), metavar="ORDER")
@click.argument("argument", required=False)
@state_option
@json_option
def command(order: str, argument: str | None, state: Path, as_json: bool) -> None:
    """Command the running service. Each order is recorded with who gave it, and outlasts a restart.

    \b
    hold           Keep every offset as it is; go on measuring.
    coast          Set each offset to hold its output's frequency, then hold.
    resume         Steer again.
    exclude CLOCK  Take away a clock's weight; go on steering it.
    include CLOCK  Give it back, after probation.
    clear [CLOCK]  Clear a trip, or every trip; or accept the jump of CLOCK's receiver.
    offset Y       Set the scale's total fractional frequency offset to Y.
    reload         Take up the site file again, or say why it is refused.
    """
    expected = _ARGUMENTS[order]
    if argument is not None and expected is None:
        raise InputError(f"{order} takes no argument, but got {argument!r}")
    if argument is None and expected and order != "clear":
        raise InputError(f"{order} needs an argument: steer ctl {order} {expected}")
    try:
        value = float(str(argument)) if order == "offset" else argument
    except ValueError:
        raise InputError(f"{argument!r} is not a fractional frequency; write it like -2.5e-15") from None
    reply = ask(state, order, value)
    for warning in reply.get("warnings", ()):
        click.echo(f"steer: warning: {warning}", err=True)
    if as_json:
        print_json(reply)
    else:
        click.echo(reply["done"])
