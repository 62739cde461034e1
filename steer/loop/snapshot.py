"""Everything that the loop has learnt or been told, and carrying it over to another loop."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.core.model import DRIFT, Array, Indices
from steer.loop.cycle import Loop
from steer.loop.events import Event
from steer.loop.learning import NEW_DRIFT

# The keys are the stored format: they stay when an attribute is renamed. The last axis is the clocks.
_PER_CLOCK = {
    "estimates": "filter.clocks",
    "ledger": "steering.ledger",
    "late": "steering.late",
    "needs_phase": "tracker.members.needs_phase",
    "needs_frequency": "tracker.members.needs_frequency",
    "drift_doubt": "tracker.members.drift_doubt",
    "verified": "tracker.members.verified",
    "unsure": "tracker.members.unsure",
    "member": "tracker.members.member",
    "excluded": "tracker.members.excluded",
    "recent": "tracker.members.recent",
    "clean": "tracker.members.clean",
    "missed": "tracker.members.missed",
    "recovering": "tracker.members.recovering",
    "last_used": "tracker.members.last_used",
    "last_jump": "tracker.verdicts.last_jump",
    "first_offsets": "tracker.origin.first_offsets",
    "tripped": "trips.tripped",
    "correction_origin": "trips.correction_origin",
    "adopted": "actuators.adopted",
    "pending": "actuators.pending",
    "pending_since": "actuators.pending_since",
    "refusals": "actuators.refusals",
    "changes": "actuators.changes",
    "last_change": "actuators.last_change",
}
# Relative to the declared noise, so void once that changes.
_PER_LEVEL = {
    "noise_factors": "filter.noise_factors",
    "noisy": "tracker.members.noisy",
    "sums": "tracker.sums.sums",
    "power": "tracker.sums.power",
    "sum_variances": "tracker.sums.variances",
    "sum_samples": "tracker.sums.samples",
}
_TEXTS = {"causes": "tracker.members.causes", "trip_reasons": "trips.reasons"}
_VALUES = {
    "held": "held",
    "scale_offset": "scale_offset",
    "scale_target": "scale_target",
    "steady_cycles": "steady_cycles",
    "varying_cycles": "varying_cycles",
    "missed_cycles": "missed_cycles",
    "easing": "steering.easing",
    "eased": "steering.eased",
    "holdover_cycles": "tracker.holdover.cycles",
    "founded": "tracker.origin.founded",
    "age": "tracker.origin.age",
    "young": "tracker.origin.young",
    "aligning": "tracker.origin.aligning",
    "trust_steady": "tracker.origin.trust_steady",
}
_PATHS = {key: path.split(".") for key, path in (_PER_CLOCK | _PER_LEVEL | _TEXTS | _VALUES).items()}


@dataclass(frozen=True)
class Snapshot:
    values: dict[str, Any]
    """Plain data, as JSON holds it."""
    arrays: dict[str, NDArray[Any]]
    """These may be the loop's own: store or restore them before its next cycle."""


def capture(loop: Loop) -> Snapshot:
    estimator, tracker, layout = loop.filter, loop.tracker, loop.site.layout
    size, holdover = len(layout.clocks), tracker.holdover
    arrays = {key: _get(loop, key) for key in (*_PER_CLOCK, *_PER_LEVEL)}
    if tracker.steady:
        arrays["last_used"] = np.full(size, loop.log.t)
    arrays |= {
        "scale": estimator.state[:, -1],
        "weights": estimator.weights,
        "levels": layout.levels,
        "wiring": _wiring(loop),
        # Of one size in both modes, so that storing it never needs more room.
        "covariance": np.zeros((3, size + 1, 3, size))
        if estimator.covariance is None
        else estimator.covariance,
    }
    if tracker.balancer:
        arrays |= {"balance_terms": tracker.balancer.terms, "balance_drifts": tracker.balancer.drifts}
    values = {key: np.asarray(_get(loop, key)).tolist() for key in (*_VALUES, *_TEXTS)} | {
        "clocks": list(layout.clocks),
        "interval": layout.interval,
        "start": loop.start,
        "cycle": loop.cycle,
        "converged": estimator.covariance is None,
        "rivals": [layout.clocks[clock] for clock in holdover.rivals or ()],
        "disputed": float(holdover.disputed),
        "hold_until": float(holdover.hold_until),
    }
    return Snapshot(values, arrays)


def restore(loop: Loop, snapshot: Snapshot) -> None:
    """Into a new loop, whose site may have other clocks, levels, wiring, weights or interval."""
    values, arrays, layout = snapshot.values, snapshot.arrays, loop.site.layout
    place = {name: position for position, name in enumerate(values["clocks"])}
    here = np.array([clock for clock, name in enumerate(layout.clocks) if name in place], dtype=np.intp)
    there = np.array([place[layout.clocks[clock]] for clock in here], dtype=np.intp)
    same_interval = values["interval"] == layout.interval
    alike = (layout.levels[:, here] == arrays["levels"][:, there]).all(axis=0) & same_interval

    for key in _PER_CLOCK:
        _get(loop, key)[..., here] = arrays[key][..., there]
    for key in _PER_LEVEL:
        _get(loop, key)[..., here[alike]] = arrays[key][..., there[alike]]
    for key in _TEXTS:
        _get(loop, key)[here] = [values[key][clock] for clock in there]
    for key in _VALUES:
        *parents, name = _PATHS[key]
        setattr(reduce(getattr, parents, loop), name, values[key])
    loop.start, loop.cycle = values["start"], values["cycle"]
    loop.log.t = loop.start + loop.cycle * values["interval"]
    if not same_interval:
        loop.start, loop.cycle = loop.log.t, 0
    loop.steering.any_late = True
    loop.tracker.sums.set_thresholds()
    loop.tracker.origin.founded &= bool(len(here))
    if (rivals := values["rivals"]) and set(rivals) <= set(layout.clocks):
        holdover = loop.tracker.holdover
        holdover.rivals = layout.clocks.index(rivals[0]), layout.clocks.index(rivals[1])
        holdover.disputed, holdover.hold_until = values["disputed"], values["hold_until"]
    loop.actuators.heard[:] = loop.log.t
    _note_released(loop, snapshot)
    if len(here):
        _restore_filter(loop, snapshot, here, there)
        _rewire(loop, here, arrays["wiring"][:, there].astype(bool))


def _restore_filter(loop: Loop, snapshot: Snapshot, here: Indices, there: Indices) -> None:
    """It is left time-varying, so that the next cycle works out the weights anew."""
    estimator, arrays, masers = loop.filter, snapshot.arrays, loop.design.model.masers
    size = len(masers)
    estimator.state[:, -1] = arrays["scale"]
    weights = np.zeros(size)
    weights[here] = arrays["weights"][there] if arrays["weights"][there].any() else 1.0
    estimator.set_weights(weights / weights.sum())
    loop.tracker.weights = estimator.weights
    if (balancer := loop.tracker.balancer) and "balance_terms" in arrays:
        balancer.drifts[here] = arrays["balance_drifts"][there]
        if balancer.terms.shape == arrays["balance_terms"].shape:
            balancer.terms[:] = arrays["balance_terms"]

    was_maser, kept = np.zeros((2, size), bool)
    was_maser[here], kept[here] = arrays["levels"][DRIFT, there] > 0, True
    covariance = estimator.open_covariance()
    if not snapshot.values["converged"]:
        states, stored = np.arange(3), arrays["covariance"]
        covariance[:] = 0.0
        covariance[np.ix_(states, np.append(here, -1), states, here)] = stored[
            np.ix_(states, np.append(there, -1), states, there)
        ]
    estimator.clocks[DRIFT, ~kept] = -estimator.state[DRIFT, -1]
    for clock in np.flatnonzero(masers & kept & ~was_maser):
        estimator.widen(int(clock), np.array([0.0, 0.0, NEW_DRIFT]))
    # Caesiums have no drift, so they all have the same one against the scale, with the same error.
    if (fresh := np.flatnonzero(~masers & (was_maser | ~kept))).size:
        known = np.flatnonzero(~masers & kept & ~was_maser)
        model = known[0] if known.size else fresh[0]
        if not known.size:
            estimator.widen(int(model), np.array([0.0, 0.0, NEW_DRIFT]))
        estimator.clocks[DRIFT, fresh] = estimator.clocks[DRIFT, model]
        covariance[DRIFT, fresh] = covariance[DRIFT, model]
        covariance[:, :, DRIFT, fresh] = covariance[:, :, DRIFT, [model]]


def _rewire(loop: Loop, here: Indices, before: NDArray[np.bool_]) -> None:
    """A clock that gained or lost an actuator, or is now read elsewhere, opens new books."""
    changed = (before != _wiring(loop)[:, here]).any(axis=0)
    rewired, was_after = here[changed], before[1, changed]
    steering, actuators = loop.steering, loop.actuators
    loop.filter.clocks[:DRIFT, rewired] += steering.ledger[:, rewired] * was_after
    steering.ledger[:, rewired] = steering.late[rewired] = loop.trips.correction_origin[rewired] = 0.0
    actuators.pending[rewired] = np.nan
    actuators.adopted[rewired] = ~loop.site.layout.actuated[rewired]


def _note_released(loop: Loop, snapshot: Snapshot) -> None:
    clocks, arrays = loop.site.file.clocks, snapshot.arrays
    for name, actuated, offset in zip(
        snapshot.values["clocks"], arrays["wiring"][0], arrays["ledger"][1], strict=True
    ):
        if actuated and not (name in clocks and clocks[name].actuator):
            seen, action = "its actuator is no longer in the site file", f"left at {offset:.6g}"
            loop.log.pending.append(Event(loop.log.t, "released", seen, action, name, float(offset)))


def _wiring(loop: Loop) -> Array:
    return np.array([loop.site.layout.actuated, loop.site.layout.measured_after])


def _get(loop: Loop, key: str) -> Any:
    return reduce(getattr, _PATHS[key], loop)
