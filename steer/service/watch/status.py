"""The service's status, as `steer status --json` prints it. What is unknown is None."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.core.states import DRIFT, FREQUENCY, PHASE
from steer.loop.cycle import Loop


def describe_loop(loop: Loop, last_read: Array) -> dict[str, Any]:
    """`last_read` is the time of each clock's last reading."""
    timeline, interval, holdover = loop.timeline, loop.site.file.interval, loop.estimator.holdover
    unread = holdover.cycles > 0 and loop.scale.founded
    return {
        "site": loop.site.name,
        "mode": _mode(loop, unread),
        "observing": loop.observe,
        "held": loop.commander.held,
        "filter": "steady" if loop.estimator.steady else "time-varying",
        "interval": interval,
        "t": loop.log.t,
        "steady_cycles": timeline.steady_cycles,
        "time_varying_cycles": timeline.varying_cycles,
        "missed_cycles": timeline.missed_cycles,
        "scale_offset": loop.offset.in_force,
        "scale_target": loop.offset.target,
        "aligned_to": loop.site.file.control.align_to if loop.origin.tied else None,
        "moves": loop.scale.account.describe(),
        "holdover": holdover.cycles * interval if unread else None,
        "clocks": _clocks(loop, last_read),
        "noise": loop.describe_noise(),
    }


def describe_measurements(loop: Loop, readings: Array) -> dict[str, dict[str, float | None]]:
    """`readings` are the last cycle's, as the counters gave them."""
    rows = np.column_stack([readings, loop.estimator.residuals() + 0 * readings]).tolist()
    return {
        label: {
            key: value if math.isfinite(value) else None
            for key, value in zip(("reading", "residual"), row, strict=True)
        }
        for label, row in zip(loop.site.measurement_labels, rows, strict=True)
    }


def alarms(loop: Loop, status: dict[str, Any]) -> Iterator[str]:
    """What needs an operator. A clock that is excluded, or merely on probation, does not."""
    if loop.commander.held:
        yield "steering is held by the operator"
    if loop.estimator.holdover.cycles:
        yield f"holdover: {loop.estimator.holdover.reason or 'no usable readings'}"
    if loop.origin.waiting:
        yield f"steering waits for {status['aligned_to']} (align_to) to be in use"
    members = loop.members
    for clock, (name, row) in enumerate(status["clocks"].items()):
        if row["trip"]:
            yield f"{name}: tripped: {row['trip']}"
        elif loop.guard.slewing[clock]:
            yield f"{name}: slewing at its largest offset"
        if np.isinf(loop.ledger.doubt[clock]):
            yield f"{name}: the phase of its unmeasured output is unknown"
        if (members.missed[clock] or members.noisy[clock]) and not members.excluded[clock]:
            yield f"{name}: {row['reason']}"
    for follower in loop.followers:
        yield from follower.alarms(status["mjd"])
    for name, row in status["instruments"].items():
        if row["trouble"]:
            yield f"{name}: {row['trouble']}"
    for file, error in status["storage_failures"].items():
        yield f"{file} cannot be written: {error}"


def _mode(loop: Loop, unread: bool) -> str:
    if loop.commander.held and not loop.observe:
        return "coasting" if loop.commander.parking.any() else "held"
    if unread:
        return "holdover"
    if loop.observe:
        return "observing"
    ready = (loop.members.member & loop.members.verified).any() and not loop.origin.waiting
    return "steering" if ready else "acquiring"


def _clocks(loop: Loop, last_read: Array) -> dict[str, dict[str, Any]]:
    course, ledger, members, screen = loop.filter.course, loop.ledger, loop.members, loop.estimator.screen
    phase_known = np.where(
        members.needs_phase | np.isinf(ledger.doubt) | bool(loop.downtime.claimed), np.nan, 1.0
    )
    rate_known = np.where(members.needs_frequency, np.nan, 1.0)
    doubts = ledger.doubt**2 + loop.reconciler.doubt**2 + screen.doubt**2
    doubts += sum(constants.doubt**2 for constants in loop.constants)
    variances = loop.filter.variances()
    columns = {
        "offset": (course[PHASE] + ledger.added) * phase_known,
        "uncertainty": np.sqrt(variances[PHASE] + doubts) * phase_known * rate_known,
        "frequency": course[FREQUENCY] * rate_known,
        "frequency_uncertainty": np.sqrt(variances[FREQUENCY]) * rate_known,
        "drift": course[DRIFT] * rate_known,
        "drift_uncertainty": np.sqrt(variances[DRIFT]) * rate_known,
        "weight": loop.scale.votes * loop.estimator.defined,
        "actuator_offset": np.where(loop.reconciler.unread, np.nan, ledger.offsets),
        "wanted_offset": loop.commander.wanted * np.where(members.verified, 1.0, np.nan),
        "correction": ledger.added,
        "age": loop.log.t - last_read,
    }
    clocks = {}
    numbers = np.array(list(columns.values())).T.tolist()
    for clock, (name, row) in enumerate(zip(loop.site.clocks, numbers, strict=True)):
        reason = members.reason(clock, screen.verdicts.suspects[clock])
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
