"""`weights: balanced` with no horizon: the common input that hands the long term to an anchor."""

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.balance import Balance
from steer.core.filter import EnsembleFilter, Mode
from steer.core.saved import Data, Saved
from steer.core.states import DRIFT, FREQUENCY, RUN
from steer.scale.account import Cause, Move
from steer.scale.inputs.leaks import Leaks
from steer.scale.inputs.view import View


class Balancer:
    active = True

    def __init__(self, balance: Balance, estimator: EnsembleFilter) -> None:
        """Of `estimator` it reads only the covariance, which no reading changes."""
        self._filter, self._anchor, common = estimator, balance.anchor, balance.common
        model, steady = estimator.model, estimator.steady
        self._masers, self._leaks = model.masers, Leaks(common.retention, model.interval)
        anchor = np.append(self._anchor, -float(not self._anchor.any()))
        drift_gain = steady.gain[DRIFT, :-1] - anchor @ steady.gain[DRIFT]
        self._gain = np.vstack([common.leaky, common.integrated[FREQUENCY], drift_gain]) @ steady.differences
        self._drifts = np.zeros(model.size)
        """The part of each clock's drift that the scale leaves out."""
        self._had_say = np.ones(model.size, bool)
        self._steady_doubt = self._drift_doubt(steady.covariance[DRIFT, :-1, DRIFT, :-1], self._had_say)
        wander = model.levels[RUN] ** 2
        wander = wander * (1 - 2 * self._anchor) + wander @ self._anchor**2
        self._catch_up = np.minimum(model.interval * wander / (2 * self._steady_doubt), 0.1)

    def propose(self, view: View) -> Move:
        if not view.cycles:
            return Move(Cause.BALANCE)
        steps, count = self._gain.dot(view.innovations), len(self._gain) - 1 - len(self._drifts)
        phase, frequency = self._leaks.advance(steps[:count], view.cycles)
        self._drifts += steps[count + 1 :] * view.say
        self._follow_drifts(view)
        drift = view.weights.dot(view.course[DRIFT] - self._drifts)
        return Move(Cause.BALANCE, phase, steps[count] + frequency, drift)

    def save(self) -> Data:
        return self._leaks.save() | {"drifts": self._drifts, "had_say": self._had_say}

    def restore(self, saved: Saved) -> None:
        saved.fill({"drifts": self._drifts, "had_say": self._had_say})
        self._leaks.restore(saved)

    def _follow_drifts(self, view: View) -> None:
        """Early drift estimates swing by far more than the scale may, so follow them as they firm up."""
        # Nothing was followed of a clock while it had no say, so it catches up at once.
        rates = np.where(self._had_say, self._catch_up, 1.0) * view.say
        if self._filter.mode is not Mode.STEADY:
            doubt = self._drift_doubt(self._filter.drift_covariance(), view.say)
            rates *= np.minimum(1, self._steady_doubt / doubt)
        zero = self._among(view.say).dot(view.course[DRIFT]) if self._anchor.any() else view.ideal_drift
        self._drifts += rates * (view.course[DRIFT] - zero - self._drifts)
        self._had_say[:] = view.say

    def _among(self, say: Mask) -> Array:
        """The anchor's weights; for ideal time that is the caesiums. Without any of those, the plain mean."""
        shares = (self._anchor if self._anchor.any() else ~self._masers) * say
        return np.asarray(shares / shares.sum() if shares.any() else say / say.sum())

    def _drift_doubt(self, covariance: Array, say: Mask) -> Array:
        """The variance of each clock's drift against the anchor's."""
        with_anchor = covariance @ (anchor := self._among(say))
        return np.asarray(np.maximum(covariance.diagonal() - 2 * with_anchor + with_anchor @ anchor, 1e-300))
