"""What to do about each alarm."""

import shlex
from typing import Any

from steer.units import format_duration

STOPPED = "the service is not running"
_STALL = "no cycle for"

_SERVICE = "See `journalctl -u steer`. The actuators keep their last offsets, so the outputs slowly part."
_INSTRUMENT = "Check its power and its link. The service reconnects by itself."
_READINGS = "Check its pulses, cables and counter. It returns by itself."
# By how an alarm begins. {clock} and {source} stand for the site's names.
_ADVICE = {
    "{clock}: tripped": "Remove the cause, then `steer ctl clear {clock}`.",
    "{clock}: slewing": "Expected after a jump. Wait, or raise `max_offset`.",
    "{clock}: the phase of its unmeasured output": (
        "The `phase-unknown` event gives the cause. Once any slew has ended, compare the output with one "
        "that is on the scale, step it there if need be, then `steer ctl clear {clock}`."
    ),
    "{clock}: no readings": _READINGS,
    "{clock}: frozen readings": _READINGS,
    "{clock}: readings rejected": "Look at the clock and its counter. It returns by itself once they agree.",
    "{clock}: excess noise": "Look at the clock, or declare its real noise. It returns by itself once quiet.",
    "utc: {clock} is near its max_offset": "Raise its `max_offset`, or retune the clock.",
    "utc: {source}": (
        "See that its files still arrive; `steer utc SITE` shows what they hold. Meanwhile the scale goes on "
        "by its prediction."
    ),
    "utc: the scale drifts": "Raise `max_change`, or retune the clock that drifts.",
    "utc: the scale is": (
        "Check the source's sign, unit and delays with `steer utc SITE`. If they are right, the error goes "
        "at the pace of `settle`, as long as the scale is being steered."
    ),
    STOPPED: _SERVICE,
    _STALL: _SERVICE,
    "holdover": "Look at the hub clock and the counters. If two clocks disagree, exclude the faulty one.",
    "steering is held": "`steer ctl resume` ends the hold.",
    "steering waits for": (
        "The clock's state says why it is not in use. Wait out its probation, mend or include it, or change "
        "`align_to`."
    ),
    "history.sqlite cannot be written": "Make room on the disk. Steering goes on, but nothing is recorded.",
    "state.sqlite cannot be written": "Make room on the disk. Until then no command is sent.",
    "reload refused": "The site file on disk is not the one in force. Mend it, then `steer ctl reload`.",
}
_OTHERWISE = "See the events, and `journalctl -u steer`."


def advise(alarm: str, status: dict[str, Any]) -> str:
    """For one of `status["alarms"]`. Commands and keys stand between backticks."""
    if any(alarm == f"{name}: {row['trouble']}" for name, row in status["instruments"].items()):
        return _INSTRUMENT
    sources = [source["label"] for source in (status.get("utc") or {}).get("sources", ())]
    for start, advice in _ADVICE.items():
        for name in status["clocks"] if "{clock}" in start else sources if "{source}" in start else [""]:
            if alarm.startswith(start.format(clock=name, source=name)):
                return advice.format(clock=shlex.quote(name))
    return _OTHERWISE


def stalled(age: float, interval: float, slack: float = 0.0) -> list[str]:
    """The alarm, if one is due, `age` seconds after the last cycle that is known of."""
    return [f"{_STALL} {format_duration(age)}"] * (age > 3 * interval + 5 + slack)


def is_stall(alarm: str) -> bool:
    return alarm.startswith(_STALL) and ":" not in alarm
