"""Giving the scale back the frequency that a fault dragged in, from a memory of the estimates."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.filter import EnsembleFilter
from steer.core.saved import Data, Saved
from steer.core.states import COURSE, FREQUENCY, PHASE, course_transition
from steer.events import EventLog
from steer.scale.account import Cause, Move
from steer.scale.inputs.view import View
from steer.scale.scale import Scale

_CONVICTED, _RIVAL, _WITNESS = 1, 2, 3


class Repair:
    """A memory is each clock's course and its variances; NaN without a say.

    A verdict between two good clocks, which far noisier ones can confirm only with time, stays under appeal.
    """

    def __init__(self, estimator: EnsembleFilter, scale: Scale, log: EventLog) -> None:
        """Of `estimator` it reads only the model and the covariance, which no reading changes."""
        self._filter, self._scale, self._log = estimator, scale, log
        self._interval, size = estimator.model.interval, estimator.model.size
        # A ring, so that storing it rewrites only the newest.
        self._memories = np.full((thresholds.MEMORIES, 2, len(COURSE), size), np.nan)
        self._times = np.zeros(thresholds.MEMORIES)
        self._count = 0
        self._next = 0.0
        self._roles = np.zeros(size, int)
        """In the appeal, if there is one."""
        self._before, self._before_time = np.zeros(self._memories.shape[1:]), 0.0

    @property
    def active(self) -> bool:
        return self._log.t >= self._next and self._scale.founded

    def propose(self, view: View) -> Move:
        if not view.cycles:
            return Move(Cause.REPAIR)
        slot, now = self._count % thresholds.MEMORIES, self._look(view)
        self._memories[slot], self._times[slot] = now, self._log.t
        self._count += 1
        self._next = self._log.t + (thresholds.POWER_WINDOW - 0.5) * self._interval
        return Move(Cause.REPAIR, frequency=self._hear(now, view.say) if self._roles.any() else 0.0)

    def undo(self, view: View, weights: Array, window: int) -> Move:
        """To the frequency that `weights` would have given, since a fault that took `window` to show."""
        if not self._count:
            return Move(Cause.REPAIR)
        slot = self._slot_before(window)
        before = course_transition(self._log.t - self._times[slot]) @ self._memories[slot, 0]
        change = (view.course - before)[FREQUENCY]
        known = np.isfinite(change)
        if not (weights[known].any() and view.weights[known].any()):
            return Move(Cause.REPAIR)
        # A clock that had no say then is taken to have kept step with the sound ones.
        sound = np.average(change[known], weights=weights[known])
        return Move(Cause.REPAIR, frequency=sound - view.weights @ np.where(known, change, sound))

    def note_verdict(self, clock: int, members: Mask, window: int) -> None:
        """Before the clock loses its place among the `members`."""
        if not members[clock]:
            self._roles[clock] *= self._roles[clock] == _CONVICTED
            return
        if self._roles.any() and self._roles[clock] != _CONVICTED:
            self._roles[:] = 0
        elif not self._roles.any() and self._count:
            self._lodge(clock, members, self._slot_before(window))
        self._count = 0

    def save(self) -> Data:
        times = {"times": self._times, "before_time": self._before_time, "next": self._next}
        return self._by_clock() | times | {"count": self._count}

    def restore(self, saved: Saved) -> None:
        saved.fill(self._by_clock())
        self._times[:], self._before_time = saved["times"], saved["before_time"]
        self._count, self._next = saved["count"], saved["next"]

    def _by_clock(self) -> Data:
        return {"memories": self._memories, "roles": self._roles, "before": self._before}

    def _look(self, view: View) -> Array:
        return np.where(view.say, [view.course, self._filter.variances()], np.nan)

    def _slot_before(self, window: int) -> int:
        # The oldest may date from acquisition, when the estimates were still poor.
        first = self._count // 2 if self._count < thresholds.MEMORIES else self._count - thresholds.MEMORIES
        slots = np.arange(first, self._count) % thresholds.MEMORIES
        early = slots[self._times[slots] <= self._log.t - 2 * window * self._interval]
        return int(early[-1] if len(early) else slots[0])

    def _lodge(self, convicted: int, members: Mask, slot: int) -> None:
        """Unless the verdict did not hang on one rival, or no other clock could ever review it."""
        others = members & np.isfinite(self._memories[slot, 0, PHASE])
        remembered, others[convicted] = others[convicted], False
        precision = others / self._filter.model.step_variances
        if remembered and others.sum() > 1 and precision.max() >= thresholds.DOMINANT_SHARE * precision.sum():
            self._roles[others] = _WITNESS
            self._roles[[convicted, precision.argmax()]] = _CONVICTED, _RIVAL
            self._before[:], self._before_time = self._memories[slot], float(self._times[slot])

    def _hear(self, now: Array, say: Mask) -> float:
        """See which of the two has left its course since before the fault. Returns the frequency to add."""
        pair = [*np.flatnonzero(self._roles == _CONVICTED), *np.flatnonzero(self._roles == _RIVAL)]
        witnesses = (self._roles == _WITNESS) & say
        if len(pair) < 2 or not (self._roles == _WITNESS).any():
            self._roles[:] = 0
        if not (self._roles.any() and say[pair].all() and witnesses.any()):
            return 0.0
        span = self._log.t - self._before_time
        moved = now[0] - (step := course_transition(span)) @ self._before[0]
        wander = self._filter.model.wander(span) * self._filter.noise_factors**2
        variances = wander + step[PHASE] ** 2 @ self._before[1] + now[1, PHASE]
        precision = 1 / variances[witnesses]
        convicted, rival = np.abs(moved[PHASE, pair] - precision @ moved[PHASE, witnesses] / precision.sum())
        doubt = np.sqrt(1 / precision.sum() + variances[pair].sum())
        if max(convicted, rival) < thresholds.APPEAL_SIGMAS * doubt:
            return 0.0
        self._roles[:] = 0
        if rival <= 2 * convicted:
            return 0.0
        jump = float(moved[FREQUENCY, pair[1]] - moved[FREQUENCY, pair[0]])
        blamed = self._log.clocks[pair[0]]
        seen = f"the other clocks now show that this one moved, by {jump:.3g}, and not {blamed}"
        self._log.add("frequency-jump", seen, "the scale is given back its frequency", pair[1], jump)
        return -jump
