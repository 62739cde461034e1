import math
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from steer.cli._options import open_site, site_argument, state_option
from steer.cli._output import json_option, print_json
from steer.errors import InputError
from steer.loop.design import Design
from steer.service.rack.commission import Finding, commission
from steer.service.store.store import keep_service_out
from steer.service.trial.run import try_actuators
from steer.site.load import require_hardware
from steer.site.resolved import Site
from steer.units import format_phase

_LARGEST_MOVE = 1e-5


@click.command()
@site_argument
@click.option("--connect", is_flag=True, help="Also identify each instrument and take a reading.")
@click.option(
    "--test-actuators",
    is_flag=True,
    help="Also MOVE each output a little and back, to find its actuator's gain and sign.",
)
@click.option(
    "--move", type=float, metavar="SECONDS", help="How far, such as 5e-9.  [default: to suit the noise]"
)
@state_option
@json_option
def command(
    site_path: Path, connect: bool, test_actuators: bool, move: float | None, state: Path, as_json: bool
) -> None:
    """Validate a site file. Steers nothing, unless --test-actuators is given.

    With that or --connect, the exit status is 1 if any instrument has a problem.
    """
    if move is not None and not test_actuators:
        raise InputError("--move goes with --test-actuators")
    if move is not None and not 1e-15 <= move <= _LARGEST_MOVE:
        raise InputError(f"--move: {move:g} is not from 1e-15 to {_LARGEST_MOVE:g} seconds")
    site = open_site(site_path)
    Design(site)
    if test_actuators:
        findings = _test_actuators(require_hardware(site), move, state)
    else:
        findings = commission(require_hardware(site)) if connect else {}
    sound = not any(finding["problems"] for finding in findings.values())
    counts = {"clocks": len(site.clocks), "measurements": len(site.measurements)}
    if as_json:
        print_json(
            {"site": site.name, "ok": sound, **counts, "warnings": site.warnings, "instruments": findings}
        )
    else:
        parts = [
            f"{count} {what}" for what, count in (counts | {"instruments": len(site.instruments)}).items()
        ]
        click.echo(f"{site.source} is valid: {', '.join(parts)}.")
        for name, finding in findings.items():
            _print_finding(name, finding)
    sys.exit(0 if sound else 1)


def _test_actuators(site: Site, move: float | None, state: Path) -> dict[str, Finding]:
    if not site.layout.actuated.any():
        raise InputError(f"{site.source} gives no clock an actuator, so there is none to test")
    with keep_service_out(state):
        return commission(site, partial(try_actuators, site, move, partial(click.echo, err=True)))


def _print_finding(name: str, finding: dict[str, Any]) -> None:
    click.echo(
        f"\n{name} ({finding['driver']}, {finding['resource']}): {'FAILED' if finding['problems'] else 'ok'}"
    )
    if finding["identity"] is not None:
        click.echo(f"  identity: {finding['identity']}")
    if "offset" in finding:
        click.echo(f"  offset: {finding['offset']:g}")
    if test := finding.get("test"):
        sign = {1: "right", -1: "REVERSED", None: "unknown"}[test["sign"]]
        click.echo(f"  gain: {test['gain']:.4g} ± {test['uncertainty'] or math.inf:.2g}; sign: {sign}")
        click.echo(f"  moved: {format_phase(test['moved'])}, for {format_phase(test['commanded'])} commanded")
    for label, value in finding.get("readings", {}).items():
        click.echo(f"  {label}: {'none' if value is None else f'{value:.6e} s'}")
    for kind in ("problem", "note"):
        for each in finding[f"{kind}s"]:
            click.echo(f"  {kind}: {each['seen']}\n    advice: {each['advice']}")
