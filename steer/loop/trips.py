"""When steering itself has become unsafe: warn, then freeze that actuator until an operator clears it."""

import numpy as np

from steer.core.model import FREQUENCY, Mask
from steer.loop.effect import EffectWatch
from steer.loop.events import EventLog
from steer.loop.steering import Steering
from steer.loop.tracker import Tracker
from steer.site.resolved import Site
from steer.units import format_phase

_WARN_SHARE = 0.8


class Trips:
    def __init__(self, site: Site, steering: Steering, tracker: Tracker, log: EventLog) -> None:
        self._steering, self._tracker, self._log = steering, tracker, log
        layout = site.layout
        size = len(layout.clocks)
        self._actuated, self._after = layout.actuated, layout.measured_after
        self._interval, self._resolutions = layout.interval, layout.resolutions
        self._patience = site.file.screening.probation
        self._max_correction = site.limit("max_correction")
        self.bounded = bool(np.isfinite(self._max_correction).any())
        self.tripped = np.zeros(size, bool)
        self.reasons = np.full(size, "", dtype=object)
        self.correction_origin = np.zeros(size)
        """`max_correction` counts from here: zero, or the correction when a trip was last cleared."""
        self.saturated = np.zeros(size, bool)
        self.watching = False
        self._at_limit = np.zeros(size, int)
        self._off_limit = np.zeros(size, int)
        self._error_then = np.zeros(size)
        self._near_correction = np.zeros(size, bool)
        self._effect = EffectWatch(self._after, tracker.sigmas, self._interval)
        self._warned = np.full(size, -np.inf)

    @property
    def slewing(self) -> Mask:
        """The offsets that are at their limit now, give or take the noise."""
        return self.saturated & (self._off_limit < 5)

    def trip(self, clock: int, reason: str, size: float) -> None:
        if not self.tripped[clock]:
            self.tripped[clock], self.reasons[clock] = True, reason
            self._log.add(
                "trip", reason, "its actuator is frozen until the operator clears the trip", clock, size
            )

    def clear(self, clock: int) -> None:
        self.tripped[clock], self.reasons[clock] = False, ""
        self.correction_origin[clock] = self._steering.corrections[clock]
        self._near_correction[clock] = False
        self._at_limit[clock], self._warned[clock] = 0, -np.inf
        self._effect.clear()

    def check_corrections(self) -> None:
        used = np.abs(self._steering.corrections - self.correction_origin) / self._max_correction
        for clock in map(int, np.flatnonzero((used > _WARN_SHARE) & ~self.tripped)):
            limit = self._max_correction[clock]
            added = used[clock] * limit
            seen = f"steering has added {format_phase(added)}; max_correction is {format_phase(limit)}"
            if not self._near_correction[clock]:
                self._near_correction[clock] = True
                self._log.add("trip-warning", seen, "it trips at the limit", clock, added)
            elif used[clock] > 1:
                self.trip(clock, seen, added)

    def check_saturation(self) -> None:
        """An output that sits at its largest offset and still moves away from the scale has run away."""
        steering, limits = self._steering, self._steering.limiter.max_offset
        pinned = (np.abs(steering.wanted) > limits) & (
            np.abs(steering.offsets) >= 0.999 * limits - self._resolutions
        )
        pinned &= ~self.tripped
        if not (self.watching or pinned.any()):
            return
        errors = np.abs(self._tracker.filter.phases + steering.corrections)
        self._off_limit = np.where(pinned, 0, self._off_limit + 1)
        self._at_limit = np.where(pinned, self._at_limit + 1, self._at_limit * (self._off_limit < 5))
        for clock in map(int, np.flatnonzero(pinned & ~self.saturated)):
            seen = f"it needs {steering.wanted[clock]:.3g}, beyond its limit of {limits[clock]:g}"
            action = "slewing at the limit; an actuator trips if its output runs away meanwhile"
            self._log.add("saturated", seen, action, clock, steering.wanted[clock])
        for clock in map(int, np.flatnonzero(self.saturated & (self._off_limit >= self._patience))):
            if not self.tripped[clock]:
                self._log.add("unsaturated", "its offset is within its limit again", "steering", clock)
        self.saturated = (self.saturated | pinned) & (self._off_limit < self._patience)
        self.watching = bool(self.saturated.any())
        # A jump while slewing also adds to the error, but only a runaway adds to it cycle after cycle.
        receding = np.sign(steering.offsets) * (self._tracker.filter.clocks[FREQUENCY] + steering.offsets) < 0
        self._at_limit[pinned & ~receding] = 0
        self._error_then = np.where(self._at_limit <= 1, errors, self._error_then)
        grown = errors - self._error_then > 10 * self._tracker.sigmas * np.sqrt(self._patience)
        for clock in map(int, np.flatnonzero((self._at_limit >= self._patience) & grown & self._actuated)):
            seen = f"runaway: at its limit, the output is {format_phase(errors[clock])} away and receding"
            self.trip(clock, seen, errors[clock])

    def check_effect(self) -> None:
        """After a cycle on the time-varying filter, which is where a clock that misbehaves puts the loop."""
        tracker, watched = self._tracker, self._after & ~self.tripped
        warned = self._warned
        for found in self._effect.check(
            self._log.t, tracker.measured, self._steering.corrections, watched, tracker.members.member
        ):
            what = "has the wrong sign" if found.gain else "has no effect"
            seen = f"its actuator {what}: the output does not move as it is commanded"
            if self._log.t - warned[found.clock] > self._patience * self._interval:
                self._log.add("trip-warning", seen, "it trips if this is confirmed", found.clock, found.gain)
                warned[found.clock] = self._log.t
            elif found.sure and self._log.t - warned[found.clock] > 1.5 * self._interval:
                self.trip(found.clock, seen, found.gain)
                tracker.disown(found.clock)
