"""Keeping the ledger equal to what the actuators really hold."""

from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.plugin.rack import Applied
from steer.site.resolved import Site
from steer.steering.books import Books
from steer.steering.ledger import Ledger
from steer.steering.trips import Stance, Trips
from steer.units import format_phase


@dataclass(frozen=True, slots=True)
class Disturbance:
    """Something else has changed an actuator whose phase is in the readings."""

    clock: int
    doubt: float
    """The most by which the phase that was booked for that can be wrong."""


class Reconciler:
    def __init__(
        self, site: Site, ledger: Ledger, trips: Trips, sigmas: Array, log: EventLog, observe: bool
    ) -> None:
        """`sigmas` are those of each clock's departure from the others."""
        self._ledger, self._trips, self._sigmas, self._log, self._observe = (
            ledger,
            trips,
            sigmas,
            log,
            observe,
        )
        layout, size = site.layout, len(site.clocks)
        self._interval, self._actuated, self._tolerances = layout.interval, layout.actuated, site.tolerances
        self._max_offset = np.minimum(site.limit("max_offset"), layout.ranges)
        self.pending = np.full(size, np.nan)
        """A command that may or may not have been carried out."""
        self.calm = False
        """Every actuator answers, and is known to hold what the ledger says."""
        self._pending_since = np.zeros(size)
        self._adopted = ~layout.actuated
        self._silent = np.zeros(size, bool)
        self._heard = np.zeros(size)
        self._refusals, self._changes = np.zeros((2, size), int)
        self._last_change = np.full(size, -np.inf)
        columns = {"pending": self.pending, "pending_since": self._pending_since, "adopted": self._adopted}
        columns |= {"silent": self._silent, "heard": self._heard, "refusals": self._refusals}
        self._books = Books(site, columns | {"changes": self._changes, "last_change": self._last_change})

    @property
    def unread(self) -> Mask:
        """The actuators that have never answered, or did not in this cycle."""
        return self._silent | ~self._adopted

    @property
    def withheld(self) -> list[int]:
        """The clocks whose readings hold a correction of unknown size."""
        return [] if self.calm else np.flatnonzero(np.isfinite(self.pending) & self._ledger.measured).tolist()

    @property
    def doubt(self) -> Array:
        """The phase that each pending command may have added by now."""
        since = np.maximum(self._log.t - self._pending_since, 0.0)
        return np.asarray(np.nan_to_num(np.abs(self.pending - self._ledger.offsets) * since))

    def as_booked(self, held: Array) -> Mask:
        """The entries that are known to hold what the ledger says."""
        return (np.abs(held - self._ledger.offsets) <= self._tolerances) & self._adopted | ~self._actuated

    def carried_out(self, held: Array) -> Mask:
        """The pending commands that the read-backs confirm."""
        nearer = np.minimum(self._tolerances, np.abs(held - self._ledger.offsets))
        return np.asarray(np.abs(held - self.pending) <= nearer)

    def reconcile(self, held: Array) -> list[Disturbance]:
        """Compare what the actuators report with the ledger, once that is advanced to this epoch."""
        if self.calm and not np.count_nonzero((held != self._ledger.offsets) & self._actuated):
            self._heard.fill(self._log.t)
            return []
        disturbances, agree = [], self.as_booked(held)
        for clock in map(int, np.flatnonzero(~agree | self._silent | np.isfinite(self.pending))):
            if not np.isfinite(value := float(held[clock])):
                if not self._silent[clock]:
                    self._log.add("actuator-silent", "its actuator does not answer", "sending nothing", clock)
                self._silent[clock] = True
                continue
            if not self._adopted[clock]:
                self._adopt(clock, value)
            elif self.carried_out(held)[clock]:
                self._ledger.backdate(clock, value, self._log.t - self._pending_since[clock])
            elif not agree[clock]:
                disturbances += self._changed(clock, value)
            if self._silent[clock]:
                self._log.add(
                    "reconciled", f"its actuator holds {value:.6g}", "taking that as its offset", clock, value
                )
            self._silent[clock], self.pending[clock] = False, np.nan
        self._heard[~self._silent] = self._log.t
        self.calm = not self._silent.any()
        return disturbances

    def intend(self, commands: Array, send: Mask, latency: float) -> None:
        """Mark commands as in doubt until they are confirmed. This is what a stored state holds."""
        np.copyto(self.pending, commands, where=send)
        np.copyto(self._pending_since, self._log.t + latency, where=send)

    def withdraw(self, send: Mask) -> None:
        self.pending[send] = np.nan

    def confirm(self, commands: Array, send: Mask, applied: Applied) -> None:
        answered = send & np.isfinite(applied.offsets)
        obeyed = np.abs(applied.offsets - commands) <= self._tolerances
        if np.count_nonzero(self._refusals) or np.count_nonzero(send > obeyed):
            self.calm &= bool((answered == send).all())
            self._count_refusals(commands, applied.offsets, answered, obeyed)
        self.pending[answered] = np.nan
        in_force = np.where(
            answered, applied.offsets, np.where(self._actuated, self._ledger.offsets, commands)
        )
        if applied.lags is None:
            self._ledger.commit(in_force)
        else:
            self._pending_since[send] = self._log.t + applied.lags[send]
            self._ledger.commit_late(in_force, np.where(answered, applied.lags, 0.0))

    def save(self) -> Data:
        return self._books.save()

    def restore(self, saved: Saved) -> None:
        self._books.restore(saved)

    def _count_refusals(self, commands: Array, held: Array, answered: Mask, obeyed: Mask) -> None:
        moved = np.abs(held - self._ledger.offsets) > self._tolerances
        self._refusals[answered & obeyed & moved] = 0
        for clock in map(int, np.flatnonzero(answered & ~obeyed)):
            self._refusals[clock] += 1
            seen = f"its actuator was set to {commands[clock]:.6g} but holds {held[clock]:.6g}"
            size = held[clock] - commands[clock]
            if self._refusals[clock] == 1:
                self._log.add(
                    "actuator-stuck", seen, "using what it holds; it trips if this goes on", clock, size
                )
            elif self._refusals[clock] >= thresholds.REFUSALS_TO_TRIP:
                self._refusals[clock] = 0
                self._trips.trip(clock, f"stuck: {seen}", size, Stance.FROZEN)

    def _adopt(self, clock: int, value: float) -> None:
        self._adopted[clock] = True
        self._ledger.adopt(clock, value)
        if value:
            self._log.add(
                "adopted", f"its actuator holds {value:.6g}", "taking that as its offset", clock, value
            )
        if abs(value) > (limit := self._max_offset[clock]) + self._tolerances[clock]:
            seen = f"its actuator already holds {value:.3g}, beyond max_offset {limit:g}"
            self._trips.trip(clock, seen, value, Stance.FROZEN)

    def _changed(self, clock: int, value: float) -> list[Disturbance]:
        ledger, size = self._ledger, value - self._ledger.offsets[clock]
        recent = self._log.t - self._last_change[clock] < thresholds.REPEAT_CYCLES * self._interval
        self._last_change[clock] = self._log.t
        seen = f"its actuator holds {value:.6g}, not the {ledger.offsets[clock]:.6g} that it held before"
        if not self._observe:
            self._changes[clock] = self._changes[clock] * recent + 1
            action = "taking that as its offset; it trips if this keeps happening"
            self._log.add("actuator-changed" if value else "actuator-reset", seen, action, clock, size)
        elif not recent:
            self._log.add("followed", seen, "booking another controller's steering", clock, size)
        if self._changes[clock] >= thresholds.CHANGES_TO_TRIP:
            self._changes[clock] = 0
            self._trips.trip(clock, "something else keeps changing its actuator", size, Stance.FROZEN)

        # Nothing shows when it happened: take the middle of the time in which it can have.
        half = (self._log.t - self._heard[clock]) / 2
        ledger.backdate(clock, value, half)
        if 2 * half > (thresholds.BRIEF_GAP + 1) * self._interval:
            ledger.lose(clock, "its actuator was changed, perhaps many times, while it was not being read")
        elif not (value or self._observe):
            ledger.lose(clock, "its actuator was reset")
        if ledger.measured[clock]:
            return [Disturbance(clock, abs(size) * half)]
        ledger.add_doubt((np.arange(len(self._heard)) == clock) * (doubt := abs(size) * half))
        if self._sigmas[clock] < doubt and np.isfinite(ledger.doubt[clock]) and not self._observe:
            seen = f"its output is not measured, and is now uncertain by {format_phase(ledger.doubt[clock])}"
            self._log.add("phase-unknown", seen, "compare it with another output", clock, doubt)
        return []
