"""Learning a clock from nothing, forgetting one, and judging when it is known well enough."""

from dataclasses import dataclass

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import DRIFT, FREQUENCY, PHASE, Array, Mask
from steer.loop.events import EventLog
from steer.loop.holdover import Holdover
from steer.loop.membership import Membership

# "Unknown" is this many standard deviations: enough to forget, and little enough to keep the digits.
_UNKNOWN = 1e3
# The drift to expect of a clock that has never been seen, per second: about 1e-12 a day.
NEW_DRIFT = 1e-17
# A prediction this many times poorer than usual is worthless, and an update from it would lose every digit.
_STALE = 1e6


@dataclass(frozen=True, eq=False)
class Learning:
    filter: EnsembleFilter
    members: Membership
    holdover: Holdover
    log: EventLog
    sigmas: Array
    weights: Array
    """When every clock is in."""

    def learn(self, clock: int, residual: float, variance: float) -> None:
        """Take a reading at its word: for the phase, or, with the one before, for the frequency."""
        estimator, members = self.filter, self.members
        unknown = _UNKNOWN * np.sqrt(variance)
        direction = np.array([1.0, 0.0, 0.0])
        if members.needs_phase[clock]:
            members.needs_phase[clock] = False
            if np.isnan(members.last_used[clock]) and not members.member[clock]:
                members.causes[clock] = "joining"
                self.log.add("joining", "its first reading", "on probation; the scale does not move", clock)
        else:
            direction[FREQUENCY] = 1 / (self.log.t - members.last_used[clock])
            members.needs_frequency[clock], members.unsure[clock] = False, not members.member[clock]
            if estimator.model.masers[clock]:
                doubt = np.nan_to_num(members.drift_doubt[clock], nan=NEW_DRIFT)
                estimator.widen(clock, np.array([0, 0, min(doubt, unknown * direction[FREQUENCY] ** 2)]))
            members.drift_doubt[clock] = 0.0
        estimator.clocks[:, clock] += residual * direction
        estimator.widen(clock, unknown * direction)

    def drop_stale(self) -> None:
        variances = self.filter.open_covariance()[PHASE, :-1, PHASE].diagonal()
        if (stale := ~(variances < (_STALE * self.sigmas) ** 2)).any():
            self.filter.forget(stale)
            self.holdover.drop_dispute()
            for clock in map(int, np.flatnonzero(stale & ~self.members.needs_phase)):
                self.members.relearn(clock, "a long absence", frequency=True)
            self.members.needs_frequency |= stale

    def lose_track(self) -> None:
        """Rounding has spoilt the covariance. The estimates still carry the scale while all is relearnt."""
        self.filter.covariance = None
        self.filter.open_covariance()
        for clock in range(len(self.sigmas)):
            self.members.relearn(clock, "a numerical failure", frequency=True)
        self.holdover.coast("a numerical failure of the filter")

    def admit(self, due: Mask, voters: Mask) -> None:
        estimator, members = self.filter, self.members
        steady, drifts = estimator.steady_variances(), estimator.clocks[DRIFT]
        # A member's drift is the scale's too, so one far beyond the declared noise stays out.
        bounds = np.maximum(10 * NEW_DRIFT, _UNKNOWN * np.sqrt(steady[DRIFT].max()))
        drifting = due & estimator.model.masers & (np.abs(drifts - np.median(drifts[voters])) > bounds)
        members.causes[drifting] = "excess drift"
        variances, share = estimator.variances()[FREQUENCY], self.weights**2
        excess = variances - 1.3 * steady[FREQUENCY] * estimator.noise_factors**2
        members.admit(due & ~drifting, share * excess, 0.5 * float(share * voters @ variances))
