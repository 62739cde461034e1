"""The free scale: the scale less all that was done to it on purpose. Only the clocks define it."""

import numpy as np
import scipy.optimize

from steer import thresholds
from steer.core.arrays import Array
from steer.core.filter import EnsembleFilter
from steer.core.saved import Data, Saved
from steer.core.stability import hadamard_shapes
from steer.core.states import COURSE, DRIFT, RUN, course_transition
from steer.scale.account import COMMANDED, Cause
from steer.scale.inputs.origin import Origin
from steer.scale.members import Members
from steer.scale.scale import Scale

_COMMANDED = np.isin(list(Cause), COMMANDED).astype(float)
_PREDICTED_OVER = 3e4, 2e7


def levels_of(taus: Array, deviations: Array) -> Array:
    """Those of a clock that is like a scale of these deviations, over the times that UTC is predicted for."""
    chosen = (_PREDICTED_OVER[0] <= taus) & (taus <= max(_PREDICTED_OVER[1], 100 * taus[0]))
    shapes = hadamard_shapes(taus[chosen]) / deviations[chosen, None] ** 2
    sizes = np.linalg.norm(shapes, axis=0)
    return np.asarray(np.sqrt(scipy.optimize.nnls(shapes / sizes, np.ones(len(shapes)))[0] / sizes))


class FreeScale:
    def __init__(
        self, levels: Array, kalman: EnsembleFilter, scale: Scale, origin: Origin, members: Members
    ) -> None:
        """`levels` are the scale's, with every clock in."""
        self._levels, self._filter, self._scale = levels, kalman, scale
        self._origin, self._members = origin, members
        self._usual = kalman.model.levels**2 @ kalman.weights**2
        self.drifts = bool(kalman.model.levels[RUN].any())
        self._unbooked = np.zeros(len(COURSE))
        """Known steps in drift; and, while the scale is tied to an output, what steering adds to that."""
        self._weights, self._anchor = np.zeros((2, kalman.model.size))
        self._t = self._drift = 0.0

    @property
    def levels(self) -> Array:
        """Noisier, for as long as other clocks than usual carry the scale."""
        now = self._filter.model.levels**2 @ self._carriers() ** 2
        if self._origin.tied:
            return np.sqrt(now)
        return np.sqrt(self._levels**2 + np.maximum(now - self._usual, 0))

    @property
    def unguarded(self) -> bool:
        return bool(self._carriers().max() > thresholds.UNGUARDED)

    def added(self, t: float) -> Array:
        """The scale's phase, frequency and drift, less the free scale's."""
        return np.asarray(self._commanded() + course_transition(t - self._t) @ self._unbooked)

    def follow(self, t: float) -> bool:
        """After the cycle's moves. False if the scale is not the one it was, so that its past is void."""
        anchor, weights, drifts = self._origin.anchor, self._carriers(), self._filter.clocks[DRIFT]
        same = self._scale.founded and not (anchor > self._anchor).any()
        if self._origin.tied:
            if self._members.confirmed[anchor].all():
                self._t, self._unbooked = t, -self._filter.course @ anchor - self._commanded()
        elif (change := weights - self._weights).any() and self._weights.any():
            # New weights can bring a new drift. Its step is known, once the clocks' drifts are.
            known = thresholds.USUAL_DRIFT**2
            trust = known / (known + change**2 @ self._filter.variances()[DRIFT])
            self._t, self._unbooked = t, course_transition(t - self._t) @ self._unbooked
            self._unbooked[DRIFT] += trust * (self._drift - self._weights @ drifts)
        self._weights[:], self._anchor[:], self._drift = weights, anchor, float(weights.dot(drifts))
        return same

    def save(self) -> Data:
        return self._by_clock() | {"unbooked": self._unbooked, "marks": [self._t, self._drift]}

    def restore(self, saved: Saved) -> None:
        self._unbooked[:], (self._t, self._drift) = saved["unbooked"], saved["marks"]
        saved.fill(self._by_clock())
        if np.delete(saved["weights"], saved.clocks.there).any():
            self._weights[:] = 0.0

    def _by_clock(self) -> Data:
        return {"weights": self._weights, "anchor": self._anchor}

    def _carriers(self) -> Array:
        return self._origin.anchor.astype(float) if self._origin.tied else self._scale.weights

    def _commanded(self) -> Array:
        return np.asarray(self._scale.account.totals().dot(_COMMANDED))
