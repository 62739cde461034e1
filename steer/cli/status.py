import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import click

from steer import wording
from steer.cli._options import state_option
from steer.cli._output import json_option, print_json, print_noise, print_table, print_utc
from steer.service.watch.advice import advise
from steer.service.watch.control import read_status
from steer.units import format_duration, format_number, format_phase, format_rate


@click.command()
@state_option
@click.option("--watch", is_flag=True, help="Refresh every second, until Ctrl-C. With --json, a line each.")
@json_option
def command(state: Path, watch: bool, as_json: bool) -> None:
    """Show what the service is doing.

    The exit status is 0 if all is well, 1 if there is an alarm or the service is not running, and 2 if no
    service has ever run on the state folder.
    """
    status = read_status(state)
    if not watch:
        (print_json if as_json else _print_status)(status)
    with contextlib.suppress(KeyboardInterrupt):
        while watch:
            if as_json:
                click.echo(json.dumps(status))
            else:
                click.clear()
                _print_status(status)
            time.sleep(1)
            status = read_status(state)
    sys.exit(1 if status["alarms"] else 0)


def _print_status(status: dict[str, Any]) -> None:
    age = f", {format_duration(round(status['cycle_age'], 1))} ago" if status["running"] else ""
    waits = not status["running"] or status.get("held") or status.get("aligned_to")
    going = f", {'waiting to go' if waits else 'going'} to {status['scale_target']:g}"
    going *= status["scale_target"] != status["scale_offset"]
    rate = f" ({format_rate(status['scale_offset'])})" * bool(status["scale_offset"])
    cycles = "{steady_cycles} steady, {time_varying_cycles} time-varying, {missed_cycles} missed"
    lines = {
        "Site": status["site"],
        "Mode": wording.mode_text(status)
        + (
            f", on the {status['filter']} filter"
            if status["running"]
            else "; what follows is from its last cycle"
        ),
        "Last cycle": f"t = {status['t']:.10g} s, MJD {format_number(status['mjd'], '.5f')}{age}",
        "Cycles": cycles.format_map(status),
        "Scale offset": f"{status['scale_offset']:g}{rate}{going}",
    }
    if status.get("aligned_to"):
        lines["Tied to"] = f"{status['aligned_to']}, until steering has begun and its frequency is known"
    click.echo("".join(f"{key:13}{value}\n" for key, value in lines.items()))
    header = ["clock", "offset", "±", "frequency", "drift/day", "weight", "actuator", "age", "state"]
    print_table(header, [_clock_row(*clock) for clock in status["clocks"].items()], text=(0, 8))
    # A service of an earlier release left no account.
    _print_moves(status.get("moves", {}))
    print_utc(status.get("utc"))
    print_noise(status.get("noise"))
    click.echo(
        "".join(f"\nALARM {alarm}\n      {advise(alarm, status)}" for alarm in status["alarms"])
        or "\nNo alarms."
    )


def _clock_row(name: str, clock: dict[str, Any]) -> list[str]:
    notes = [
        clock["reason"] or "in use",
        *["TRIPPED"] * bool(clock["trip"]),
        *["in software"] * (not clock["actuator"]),
    ]
    return [
        name,
        format_phase(clock["offset"]),
        format_phase(clock["uncertainty"]),
        *wording.frequency_and_drift(clock),
        format_number(clock["weight"], ".2%"),
        format_number(clock["actuator_offset"], "+.3e"),
        format_duration(clock["age"]),
        "; ".join(notes),
    ]


def _print_moves(moves: dict[str, dict[str, float]]) -> None:
    rows = []
    for cause, total in moves.items():
        # Anything finer is rounding.
        phase, frequency, drift = (
            round(total["phase"], 15),
            round(total["frequency"], 20),
            round(total["drift"] * 86400, 20),
        )
        if phase or frequency or drift:
            rows.append([cause, format_phase(phase), f"{frequency + 0:+.3e}", f"{drift + 0:+.1e}"])
    if rows:
        click.echo("\nThe scale less the weighted mean of its clocks")
        print_table(["cause", "phase", "frequency", "drift/day"], rows)
