"""Acquiring a clock from nothing, forgetting one, and judging when it is known well enough."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.filter import EnsembleFilter
from steer.core.states import COURSE, DRIFT, FREQUENCY, PHASE
from steer.scale.members import Members
from steer.steering.ledger import Ledger


def learn(
    estimator: EnsembleFilter,
    members: Members,
    ledger: Ledger,
    t: float,
    clocks: Mask,
    residuals: Array,
    variances: Array,
) -> Array:
    """Take readings at their word: for the phase, or, with the one before, for the frequency.

    Returns the step that this makes in each clock's phase.
    """
    changes = np.zeros((len(COURSE), len(clocks)))
    for clock in map(int, np.flatnonzero(clocks)):
        unknown, residual = thresholds.UNKNOWN_SIGMAS * np.sqrt(variances[clock]), residuals[clock]
        direction = np.array([1.0, 0.0, 0.0])
        if ledger.unchecked[clock] and not ledger.measured[clock]:
            ledger.lose(clock, "a step in its new readings may be the clock's or the actuator's")
        if not members.needs_phase[clock]:
            direction[FREQUENCY] = 1 / (t - members.last_used[clock])
            if estimator.model.masers[clock]:
                doubt = min(members.drift_doubt[clock], unknown * direction[FREQUENCY] ** 2)
                estimator.widen(clock, np.array([0.0, 0.0, doubt]))
        elif ledger.unchecked[clock] and not members.needs_frequency[clock]:
            residual = ledger.calibrate(clock, residual)
        changes[:, clock] = residual * direction
        estimator.widen(clock, unknown * direction)
        members.note_learnt(clock)
    estimator.correct(changes)
    return np.asarray(changes[PHASE])


def forget_stale(estimator: EnsembleFilter, members: Members) -> bool:
    """Have clocks whose prediction has become worthless learnt afresh. True if there were any."""
    stale = ~(
        estimator.phase_covariance().diagonal() < (thresholds.STALE_SIGMAS * estimator.steady.sigmas) ** 2
    )
    if stale.any():
        estimator.forget(stale)
        for clock in map(int, np.flatnonzero(stale)):
            members.relearn(clock, "a long absence", frequency=True)
    return bool(stale.any())


def admit(estimator: EnsembleFilter, members: Members, voters: Mask, weights: Array) -> None:
    """End the probations that can be ended. `weights` are those with every clock in."""
    if not (due := members.due()).any():
        return
    steady, drifts = estimator.steady_variances, estimator.clocks[DRIFT]
    # A member's drift is the scale's too, so one far beyond the declared noise stays out.
    bound = max(10 * thresholds.NEW_DRIFT, thresholds.UNKNOWN_SIGMAS * np.sqrt(steady[DRIFT].max()))
    drifting = estimator.model.masers & (np.abs(drifts - np.median(drifts[voters])) > bound)
    variances, share = estimator.variances()[FREQUENCY], weights**2
    excess = variances - 1.3 * steady[FREQUENCY] * estimator.noise_factors**2
    members.admit(due, drifting, well_known=share * excess <= 0.5 * (share * voters) @ variances)
