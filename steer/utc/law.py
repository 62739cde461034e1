"""The one frequency correction that UTC gives the scale."""

import math

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.saved import Data, Saved
from steer.core.states import FREQUENCY
from steer.events import EventLog
from steer.scale.inputs.view import View
from steer.site.schema import Utc
from steer.utc.comparisons import DAY


class Law:
    def __init__(
        self, utc: Utc, interval: float, largest_step: float, max_offset: Array, log: EventLog
    ) -> None:
        """`largest_step` is what every output can follow in one cycle."""
        self._interval, self._log = interval, log
        self._rate = -math.expm1(-interval / utc.settle) / interval
        self._easing = -math.expm1(-interval * thresholds.EASINGS_PER_SETTLE / utc.settle)
        self._largest_step = min(
            largest_step, (utc.max_change or math.inf) / math.ceil(DAY / interval - 1e-9)
        )
        self._room = thresholds.USABLE_OFFSET * max_offset
        self._bounded = bool(np.isfinite(max_offset).any())
        self.obstacle = ""
        """What keeps the scale from UTC, if anything does."""

    def advice(self, error: Array) -> float:
        """The change of frequency that removes this phase, frequency and drift with the time constant."""
        phase, frequency, drift = error.tolist()
        return float(-frequency - drift * self._interval / 2 - self._pull(phase)[0])

    def step(self, error: Array, view: View) -> float:
        """This cycle's part of that. A new estimate is eased in; what was foreseen is followed at once."""
        phase, frequency, drift = error.tolist()
        foreseen = -(drift + self._pull(phase)[1] * frequency) * self._interval
        wanted = foreseen + self._easing * (self.advice(error) - foreseen)
        step = allowed = min(max(wanted, -self._largest_step), self._largest_step)
        obstacle = ""
        if abs(drift) * self._interval > self._largest_step and step != wanted:
            obstacle = "the scale drifts by more than the limits let its frequency be changed"
        if self._bounded:
            # Each offset would have to follow. One that is beyond its room already may still come back.
            rooms = np.where(view.say, self._room + math.copysign(1, step) * view.course[FREQUENCY], np.inf)
            allowed = math.copysign(min(abs(step), max(rooms.min(), 0.0)), step)
            if allowed != step or (self.obstacle and rooms.min() < self._room.min() / 100):
                obstacle = f"{self._log.clocks[rooms.argmin()]} is near its max_offset"
        if obstacle and not self.obstacle:
            self._log.add("utc-limited", obstacle, "the correction goes no further; the scale may leave UTC")
        self.obstacle = obstacle
        return float(allowed)

    def save(self) -> Data:
        return {"obstacle": self.obstacle}

    def restore(self, saved: Saved) -> None:
        self.obstacle = saved["obstacle"]

    def _pull(self, phase: float) -> tuple[float, float]:
        """A frequency that can be shed again before the error is gone; and its slope with the phase."""
        brakeable = math.sqrt(self._largest_step / self._interval * abs(phase)) if phase else 0.0
        if self._rate * abs(phase) <= brakeable:
            return self._rate * phase, self._rate
        return math.copysign(brakeable, phase), brakeable / abs(phase) / 2
