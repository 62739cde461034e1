import signal
from pathlib import Path

import click

from steer.cli._options import open_site, site_argument, state_option
from steer.cli._output import json_option, print_json


@click.command()
@site_argument
@state_option
@click.option("--cycles", type=click.IntRange(min=1), metavar="N", help="Stop after N cycles.")
@click.option("--observe", is_flag=True, help="Compute and record, but send no actuator any setting.")
@json_option
def command(site_path: Path, state: Path, cycles: int | None, observe: bool, as_json: bool) -> None:
    """Steer the hardware.

    SIGTERM finishes the cycle and sets each actuator to the offset that holds its output's frequency. SIGHUP
    reloads SITE. With --json, the last status is printed at the end.
    """
    # Until the service handles it, which is after these slow imports, a reload would end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from steer.service.daemon import Service
    from steer.site.load import require_hardware

    status = Service(require_hardware(open_site(site_path)), state, observe).run(cycles)
    if as_json:
        print_json(status)
