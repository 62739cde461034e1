"""A status in the page's words. A tone is `good`, `note`, `bad`, or empty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from steer import wording
from steer.events import ROUTINE_KINDS, Event
from steer.service.watch.advice import advise, is_stall
from steer.units import format_duration, format_number, format_phase, format_rate, phase_unit, unix_from_mjd

Status = dict[str, Any]

_MODES = {
    "steering": "the outputs follow the scale",
    "acquiring": "learning the clocks; not steering yet",
    "observing": "no actuator is changed",
    "holdover": "going on by prediction",
    "coasting": "bringing the offsets to rest",
    "held": "the offsets stay as they are",
    "stopped": "the actuators keep their offsets",
}


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str
    tone: str = ""


def describe(status: Status, events: Sequence[tuple[float | None, Event]]) -> dict[str, Any]:
    alarms, utc, noise = status["alarms"], status.get("utc"), status.get("noise")
    stale = not status["running"] or any(map(is_stall, alarms))
    return {
        "site": status["site"],
        "verdict": _verdict(status, stale),
        "tone": "bad" if alarms else "good" if status["mode"] in ("steering", "observing") else "note",
        "stale": stale,
        "date": format_date(status["mjd"]),
        "mjd": format_number(status["mjd"], ".5f"),
        "interval": format_duration(status["interval"]),
        "missed": status["missed_cycles"],
        "alarms": [(alarm, advise(alarm, status).split("`")) for alarm in alarms],
        "tiles": [*([_utc(utc)] if utc else []), *_tiles(status)],
        "clocks": [_clock(name, row, status) for name, row in status["clocks"].items()],
        "instruments": status["instruments"],
        "utc": utc and (wording.utc_lines(utc), wording.source_table(utc)),
        "noise": noise and (wording.NOISE_NOTE, wording.noise_table(noise), wording.counter_table(noise)),
        "events": [(format_date(mjd), event, event.kind in ROUTINE_KINDS) for mjd, event in events],
    }


def format_date(mjd: float | None) -> str:
    if mjd is None:
        return "-"
    return f"{datetime.fromtimestamp(round(unix_from_mjd(mjd)), UTC):%Y-%m-%d %H:%M:%S}"


def _measured(phase: float | None, sigma: float | None) -> str:
    """Both in one unit, to the second digit of the uncertainty."""
    if phase is None or not sigma:
        return format_phase(phase)
    size, unit = phase_unit(max(abs(phase), sigma, 1e-12))
    decimals = min(max(1 - math.floor(math.log10(sigma / size)), 0), 3)
    least = 10.0**-decimals
    return (
        f"{round(phase / size, decimals) + 0:+.{decimals}f} ± {max(sigma / size, least):.{decimals}f} {unit}"
    )


def _verdict(status: Status, stale: bool) -> str:
    if stale:
        return "Not cycling" if status["running"] else "Stopped"
    if count := len(status["alarms"]):
        return "Holdover" if status["mode"] == "holdover" else f"{count} alarm{'s' * (count > 1)}"
    return "Acquiring" if status["mode"] == "acquiring" else "All is well"


def _utc(utc: Status) -> Tile:
    """With the BIPM's sign."""
    if utc["phase"] is None:
        return Tile("UTC - UTC(k)", "unknown", utc["reason"] or "", "note")
    return Tile("UTC - UTC(k)", _measured(-utc["phase"], utc["uncertainty"]), "predicted, with one sigma")


def _tiles(status: Status) -> list[Tile]:
    mode, clocks = status["mode"], status["clocks"]
    detail = _MODES.get(mode, "")
    if mode == "holdover":
        detail = f"for {format_duration(status['holdover'])}, {detail}"
    elif status.get("aligned_to") and status["running"]:
        detail = f"{detail}; the scale is tied to {status['aligned_to']}"
    if hidden := wording.mode_text(status).split(", ")[1:]:
        detail = f"{detail}; also {' and '.join(hidden)}"
    used = sum(row["in_use"] for row in clocks.values())
    heaviest = max(clocks, key=lambda name: clocks[name]["weight"] or 0)
    share = clocks[heaviest]["weight"]
    tiles = [
        Tile("Mode", mode, detail),
        Tile(
            "Clocks in use",
            f"{used} of {len(clocks)}",
            f"most weight: {heaviest}, {100 * share:.0f} %" if share else "none has weight",
            "" if used == len(clocks) else "note",
        ),
    ]
    if (offset := status["scale_offset"]) or status["scale_target"]:
        ordered = f"; ordered: {status['scale_target']:g}" * (status["scale_target"] != offset)
        tiles.append(Tile("Operator's offset", f"{offset:.4g}", format_rate(offset) + ordered))
    return tiles


def _clock(name: str, row: Status, status: Status) -> dict[str, Any]:
    alarmed = row["trip"] or any(alarm.startswith(f"{name}: ") for alarm in status["alarms"])
    # In holdover a clock keeps its standing, though it is not read.
    unread = row["in_use"] and status["holdover"] is not None and row["age"] != 0
    state = "unread" if unread else row["reason"] or "in use"
    return {
        "name": name,
        "state": "TRIPPED; " * bool(row["trip"]) + state,
        "tone": "bad" if alarmed else "good" if row["in_use"] and not unread else "note",
        "share": row["weight"] or 0.0,
        "weight": _percent(row["weight"]),
        "offset": _measured(row["offset"], row["uncertainty"]),
        "frequency": wording.frequency_and_drift(row)[0],
        "actuator": format_number(row["actuator_offset"], "+.2e"),
        "in_software": not row["actuator"],
    }


def _percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.01 %" if 0 < share < 1e-4 else f"{100 * share:.2f} %"
