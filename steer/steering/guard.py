"""Watching for steering that has become unsafe: it warns, and then trips the actuator."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.core.states import FREQUENCY, PHASE
from steer.events import EventLog
from steer.site.resolved import Site
from steer.steering.books import Books
from steer.steering.effect import Finding
from steer.steering.ledger import Ledger
from steer.steering.limiter import Limiter
from steer.steering.trips import Stance, Trips
from steer.units import format_phase


class Guard:
    def __init__(
        self, site: Site, ledger: Ledger, limiter: Limiter, trips: Trips, sigmas: Array, log: EventLog
    ) -> None:
        self._ledger, self._trips, self._sigmas, self._log = ledger, trips, sigmas, log
        layout, size = site.layout, len(site.clocks)
        self._actuated, self._interval, self._limits = layout.actuated, layout.interval, limiter.max_offset
        self._at_most = 0.999 * limiter.max_offset - layout.resolutions
        self._patience = site.file.screening.probation
        self._max_correction = site.limit("max_correction")
        self._bounded, self._limited = (
            bool(np.isfinite(each).any()) for each in (self._max_correction, self._limits)
        )
        self._origin = np.zeros(size)
        """`max_correction` counts from here: zero, or the correction when a trip was last cleared."""
        self._near_correction, self._saturated = np.zeros((2, size), bool)
        self._at_limit, self._off_limit = np.zeros((2, size), int)
        self._error_then = np.zeros(size)
        self._warned = np.full(size, -np.inf)
        columns = {"origin": self._origin, "near_correction": self._near_correction, "warned": self._warned}
        columns |= {"saturated": self._saturated, "at_limit": self._at_limit, "off_limit": self._off_limit}
        self._books = Books(site, columns | {"error_then": self._error_then})

    @property
    def slewing(self) -> Mask:
        """The offsets that are at their limit now, give or take the noise."""
        return self._saturated & (self._off_limit < thresholds.LIMIT_CHATTER)

    def clear(self, clock: int) -> None:
        self._trips.clear(clock)
        self._origin[clock] = self._ledger.added[clock] - self._ledger.found[clock]
        self._near_correction[clock], self._at_limit[clock], self._warned[clock] = False, 0, -np.inf

    def check_corrections(self) -> None:
        if not self._bounded:
            return
        added = np.abs(self._ledger.added - self._ledger.found - self._origin)
        near = (added > thresholds.WARNING_SHARE * self._max_correction) & ~self._trips.tripped
        for clock in map(int, np.flatnonzero(near)):
            limit = self._max_correction[clock]
            seen = f"steering has added {format_phase(added[clock])}; max_correction is {format_phase(limit)}"
            if not self._near_correction[clock]:
                self._near_correction[clock] = True
                self._log.add("trip-warning", seen, "it trips at the limit", clock, added[clock])
            elif added[clock] > limit:
                self._trips.trip(clock, seen, added[clock], Stance.PARKING)

    def check_saturation(self, course: Array, wanted: Array) -> None:
        """An output that sits at its largest offset and still moves away from the scale has run away."""
        if not self._limited or not np.count_nonzero(
            (beyond := np.abs(wanted) > self._limits) | self._saturated
        ):
            return
        offsets, tripped, outputs = self._ledger.offsets, self._trips.tripped, course + self._ledger.course
        pinned, errors = beyond & (np.abs(offsets) >= self._at_most) & ~tripped, np.abs(outputs[PHASE])
        self._off_limit[:] = np.where(pinned, 0, self._off_limit + 1)
        self._at_limit[:] = (self._at_limit + pinned) * (self._off_limit < thresholds.LIMIT_CHATTER)
        for clock in map(int, np.flatnonzero(pinned & ~self._saturated)):
            seen = f"it needs {wanted[clock]:.3g}, beyond its limit of {self._limits[clock]:g}"
            action = "slewing at the limit; an actuator trips if its output runs away meanwhile"
            self._log.add("saturated", seen, action, clock, wanted[clock])
        for clock in map(
            int, np.flatnonzero(self._saturated & (self._off_limit >= self._patience) & ~tripped)
        ):
            self._log.add("unsaturated", "its offset is within its limit again", "no longer slewing", clock)
        self._saturated[:] = (self._saturated | pinned) & (self._off_limit < self._patience)
        # A jump while slewing also adds to the error, but only a runaway adds to it cycle after cycle.
        self._at_limit[pinned & (offsets * outputs[FREQUENCY] >= 0)] = 0
        self._error_then[:] = np.where(self._at_limit <= 1, errors, self._error_then)
        grown = errors - self._error_then > thresholds.RUNAWAY_SIGMAS * self._sigmas * np.sqrt(self._patience)
        for clock in map(int, np.flatnonzero((self._at_limit >= self._patience) & grown & self._actuated)):
            seen = f"runaway: at its limit, the output is {format_phase(errors[clock])} away and receding"
            self._trips.trip(clock, seen, errors[clock], Stance.PARKING)

    def weigh(self, found: Finding) -> bool:
        """Warn of an actuator that does not do as it is told. True if that is now confirmed."""
        what = "has the wrong sign" if found.gain else "has no effect"
        seen = f"its actuator {what}: the output does not move as it is commanded"
        since = (self._log.t - self._warned[found.clock]) / self._interval
        if since > self._patience:
            self._log.add("trip-warning", seen, "it trips if this is confirmed", found.clock, found.gain)
            self._warned[found.clock] = self._log.t
        elif found.sure and since > 1.5:
            stance = Stance.RETREATING if found.gain else Stance.FROZEN
            self._trips.trip(found.clock, seen, found.gain, stance, refuge=found.frequency)
            return True
        return False

    def save(self) -> Data:
        return self._books.save()

    def restore(self, saved: Saved) -> None:
        self._books.restore(saved)
