"""`weights: balanced` up to a horizon. The scale drifts with its masers, and keeps that drift for good."""

import numpy as np

from steer import thresholds
from steer.core.filter import EnsembleFilter
from steer.core.response import CommonInput
from steer.core.saved import Data, Saved
from steer.core.states import COURSE, DRIFT
from steer.scale.account import Cause, Move
from steer.scale.inputs.leaks import Leaks
from steer.scale.inputs.view import View


class Blender:
    active = True

    def __init__(self, common: CommonInput, estimator: EnsembleFilter) -> None:
        """Of `estimator` it reads only the covariance, which no reading changes."""
        model, self._filter = estimator.model, estimator
        self._gain = np.vstack([common.integrated, common.leaky]) @ estimator.steady.differences
        self._leaks = Leaks(common.retention, model.interval)
        self._excess = 0.0
        """The scale's drift less that of the weighted mean."""
        self._weights, self._drifts, self._doubts = np.zeros((3, model.size))
        """As they were at the last update; the last two when the clock last had a say."""

    def propose(self, view: View) -> Move:
        if not view.cycles:
            return Move(Cause.BALANCE)
        np.copyto(self._drifts, view.course[DRIFT], where=view.say)
        if (change := view.weights - self._weights).any():
            # Early estimates swing by far more than any clock drifts. Until they are firm, take the members'.
            np.copyto(self._doubts, self._filter.variances()[DRIFT], where=view.say | (self._weights > 0))
            firm = thresholds.FIRM_DRIFT * change**2 @ self._filter.steady_variances[DRIFT]
            doubt = change**2 @ self._doubts
            self._excess -= float(change @ self._drifts * (1.0 if doubt <= firm else firm / doubt))
            self._weights[:] = view.weights
        steps = self._gain.dot(view.innovations)
        phase, frequency = self._leaks.advance(steps[len(COURSE) :], view.cycles)
        self._excess += float(steps[DRIFT])
        drift = view.weights.dot(view.course[DRIFT]) + self._excess
        return Move(Cause.BALANCE, steps[0] + phase, steps[1] + frequency, drift)

    def save(self) -> Data:
        return self._leaks.save() | self._by_clock() | {"excess": self._excess}

    def restore(self, saved: Saved) -> None:
        self._leaks.restore(saved)
        # Without a clock that had weight, the excess is worked out anew from the estimates.
        if np.delete(saved["weights"], saved.clocks.there).any():
            return
        saved.fill(self._by_clock())
        self._excess = saved["excess"]

    def _by_clock(self) -> Data:
        return {"weights": self._weights, "drifts": self._drifts, "doubts": self._doubts}
