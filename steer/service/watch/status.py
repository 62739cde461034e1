"""The service's status, as `steer status --json` prints it. What is unknown is None."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from steer.core.model import DRIFT, FREQUENCY, PHASE, Array
from steer.loop.cycle import Loop


def describe_loop(loop: Loop, last_read: Array) -> dict[str, Any]:
    """`last_read` is the time of each clock's last reading."""
    tracker, interval = loop.tracker, loop.site.file.interval
    holdover = tracker.holdover
    coasting = holdover.cycles > 0 and tracker.origin.founded
    return {
        "site": loop.site.name,
        "mode": _mode(loop, coasting),
        "filter": "steady" if tracker.steady else "time-varying",
        "interval": interval,
        "t": loop.log.t,
        "steady_cycles": loop.steady_cycles,
        "time_varying_cycles": loop.varying_cycles,
        "missed_cycles": loop.missed_cycles,
        "scale_offset": loop.scale_offset,
        "scale_target": loop.scale_target,
        "holdover": holdover.cycles * interval if coasting else None,
        "clocks": _clocks(loop, last_read),
    }


def alarms(loop: Loop, status: dict[str, Any]) -> Iterator[str]:
    """What needs an operator. A clock that is excluded, or merely on probation, does not."""
    if loop.held:
        yield "steering is held by the operator"
    if loop.tracker.holdover.cycles:
        yield f"holdover: {loop.tracker.holdover.reason or 'no usable readings'}"
    members = loop.tracker.members
    for clock, (name, row) in enumerate(status["clocks"].items()):
        if row["trip"]:
            yield f"{name}: tripped: {row['trip']}"
        elif loop.trips.slewing[clock]:
            yield f"{name}: slewing at its largest offset"
        if (members.missed[clock] or members.noisy[clock]) and not members.excluded[clock]:
            yield f"{name}: {row['reason']}"
    for name, row in status["instruments"].items():
        if row["trouble"]:
            yield f"{name}: {row['trouble']}"
    for file, error in status["storage_failures"].items():
        yield f"{file} cannot be written: {error}"


def _mode(loop: Loop, coasting: bool) -> str:
    members = loop.tracker.members
    if loop.held:
        return "held"
    if coasting:
        return "holdover"
    if loop.observe:
        return "observing"
    return "steering" if (members.member & members.verified).any() else "acquiring"


def _clocks(loop: Loop, last_read: Array) -> dict[str, dict[str, Any]]:
    estimator, steering, members, actuators = loop.filter, loop.steering, loop.tracker.members, loop.actuators
    phase_known = np.where(members.needs_phase, np.nan, 1.0)
    rate_known = np.where(members.needs_frequency, np.nan, 1.0)
    columns = {
        "offset": (estimator.phases + steering.corrections) * phase_known,
        "uncertainty": np.sqrt(estimator.variances()[PHASE]) * phase_known * rate_known,
        "frequency": estimator.clocks[FREQUENCY] * rate_known,
        "drift": estimator.clocks[DRIFT] * rate_known,
        "weight": loop.tracker.weights * loop.tracker.defined,
        "actuator_offset": np.where(actuators.unread, np.nan, steering.offsets),
        "wanted_offset": steering.wanted * np.where(members.verified, 1.0, np.nan),
        "correction": steering.corrections,
        "age": loop.log.t - last_read,
    }
    clocks = {}
    numbers = np.array(list(columns.values())).T.tolist()
    for clock, (name, row) in enumerate(zip(loop.site.clocks, numbers, strict=True)):
        reason = members.reason(clock, clock in loop.tracker.verdicts.suspects)
        known = {
            key: value if math.isfinite(value) else None for key, value in zip(columns, row, strict=True)
        }
        clocks[name] = known | {
            "actuator": loop.site.file.clocks[name].actuator,
            "in_use": reason is None,
            "reason": reason,
            "trip": loop.trips.reasons[clock] or None,
        }
    return clocks
