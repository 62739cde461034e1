"""Keeping the loop's books equal to what the actuators really hold."""

import numpy as np

from steer.core.model import FREQUENCY, Array, Mask
from steer.loop.events import EventLog
from steer.loop.steering import Steering
from steer.loop.tracker import Tracker
from steer.loop.trips import Trips
from steer.plugin.rack import Applied
from steer.site.resolved import Site
from steer.units import format_phase

_REFUSALS_TO_TRIP = 10
_CHANGES_TO_TRIP = 3
_CHANGE_MEMORY = 6000
"""Cycles after which an earlier outside change is forgiven."""


class Actuators:
    def __init__(
        self, site: Site, steering: Steering, tracker: Tracker, trips: Trips, log: EventLog, observe: bool
    ) -> None:
        self._steering, self._tracker, self._trips, self._log = steering, tracker, trips, log
        self._observe = observe
        layout = site.layout
        size = len(layout.clocks)
        self._interval = layout.interval
        self._actuated, self._after = layout.actuated, layout.measured_after
        self._tolerances = site.tolerances
        self.adopted = ~layout.actuated
        self.silent = np.zeros(size, bool)
        self.pending = np.full(size, np.nan)
        """A command that may or may not have been carried out."""
        self.pending_since = np.zeros(size)
        self.heard = np.zeros(size)
        """When each last answered."""
        self.refusals = np.zeros(size, int)
        self.changes = np.zeros(size, int)
        self.last_change = np.full(size, -np.inf)
        self.calm = False
        """Every actuator is known to hold what the books say."""

    @property
    def unread(self) -> Mask:
        """The actuators that have never answered, or did not in this cycle."""
        return self.silent | ~self.adopted

    @property
    def withheld(self) -> Mask | None:
        """The clocks whose readings hold a correction of unknown size."""
        if self.calm or not (unknown := np.isfinite(self.pending) & self._after).any():
            return None
        return np.asarray(unknown)

    def reconcile(self, held: Array) -> None:
        """Compare what the actuators report with the books, once those are advanced to this epoch."""
        if self.calm and held.tobytes() == self._steering.offsets.tobytes():
            self.heard.fill(self._log.t)
        else:
            self._compare(held)
            self.heard[~self.silent] = self._log.t

    def _compare(self, held: Array) -> None:
        steering = self._steering
        agree = (np.abs(held - steering.offsets) <= self._tolerances) | ~self._actuated
        if self.calm and agree.all():
            return
        for clock in map(int, np.flatnonzero(~agree | self.unread | np.isfinite(self.pending))):
            value = float(held[clock])
            if not np.isfinite(value):
                if not self.silent[clock]:
                    self._log.add("actuator-silent", "its actuator does not answer", "sending nothing", clock)
                self.silent[clock] = True
                continue
            if not self.adopted[clock]:
                self._adopt(clock, value)
            elif abs(value - self.pending[clock]) <= min(
                self._tolerances[clock], abs(value - steering.offsets[clock])
            ):
                since = self._log.t - self.pending_since[clock]
                steering.corrections[clock] += (value - steering.offsets[clock]) * since
                steering.offsets[clock] = value
            elif not agree[clock]:
                self._changed(clock, value)
            if self.silent[clock]:
                self._log.add("reconciled", f"its actuator holds {value:.6g}", "steering again", clock, value)
            self.silent[clock] = False
            self.pending[clock] = np.nan
        self.calm = not self.silent.any()

    def intend(self, commands: Array, send: Mask, latency: float) -> None:
        """Mark commands as in doubt until they are confirmed. This is what a stored state holds."""
        np.copyto(self.pending, commands, where=send)
        np.copyto(self.pending_since, self._log.t + latency, where=send)

    def confirm(self, commands: Array, send: Mask, applied: Applied) -> None:
        steering = self._steering
        exact = applied.lags is None and applied.offsets.tobytes() == commands.tobytes()
        if exact and self.calm and not np.count_nonzero(self.refusals):
            self.pending.fill(np.nan)
            steering.commit(commands, None)
            return
        obeyed = (np.abs(applied.offsets - commands) <= self._tolerances) | ~send
        answered = send & np.isfinite(applied.offsets)
        if self.refusals.any() or not obeyed.all():
            self._count_refusals(commands, applied.offsets, answered, obeyed)
        self.pending[answered] = np.nan
        if (doubtful := send & ~answered).any():
            self.calm = False
            if applied.lags is not None:
                self.pending_since[doubtful] = self._log.t + applied.lags[doubtful]
        in_force = np.where(answered, applied.offsets, np.where(self._actuated, steering.offsets, commands))
        steering.commit(in_force, None if applied.lags is None else np.where(answered, applied.lags, 0.0))

    def _count_refusals(self, commands: Array, held: Array, answered: Mask, obeyed: Mask) -> None:
        moved = np.abs(held - self._steering.offsets) > self._tolerances
        self.refusals[answered & obeyed & moved] = 0
        for clock in map(int, np.flatnonzero(answered & ~obeyed)):
            self.refusals[clock] += 1
            seen = f"its actuator was set to {commands[clock]:.6g} but holds {held[clock]:.6g}"
            size = held[clock] - commands[clock]
            if self.refusals[clock] == 1:
                self._log.add(
                    "actuator-stuck", seen, "using what it holds; it trips if this goes on", clock, size
                )
            elif self.refusals[clock] >= _REFUSALS_TO_TRIP:
                self.refusals[clock] = 0
                self._trips.trip(clock, f"stuck: {seen}", size)

    def _adopt(self, clock: int, value: float) -> None:
        self.adopted[clock] = True
        # The readings so far held this offset, and the filter took it for the clock's own frequency.
        if self._after[clock]:
            self._tracker.filter.clocks[FREQUENCY, clock] -= value - self._steering.offsets[clock]
        self._steering.offsets[clock] = self._tracker.origin.first_offsets[clock] = value
        if value:
            self._log.add(
                "adopted", f"its actuator holds {value:.6g}", "steering on from there", clock, value
            )
        if abs(value) > (limit := self._steering.limiter.max_offset[clock]) + self._tolerances[clock]:
            self._trips.trip(
                clock, f"its actuator already holds {value:.3g}, beyond max_offset {limit:g}", value
            )

    def _changed(self, clock: int, value: float) -> None:
        steering = self._steering
        size = value - steering.offsets[clock]
        recent = self._log.t - self.last_change[clock] < _CHANGE_MEMORY * self._interval
        self.changes[clock] = self.changes[clock] * recent + 1
        self.last_change[clock] = self._log.t
        self._log.add(
            "actuator-changed" if value else "actuator-reset",
            f"its actuator holds {value:.6g}, not the {steering.offsets[clock]:.6g} that it was set to",
            "steering on from there; it trips if this keeps happening",
            clock,
            size,
        )
        steering.offsets[clock] = value
        if self._after[clock]:
            self._tracker.relearn_phase(clock, "an outside change to its actuator")
        else:
            # No reading shows when it happened: take the middle of the time in which it can have.
            steering.corrections[clock] += (guess := size * (self._log.t - self.heard[clock]) / 2)
            seen = f"its output is not measured, and is now uncertain by {format_phase(abs(guess))}"
            self._log.add("phase-unknown", seen, "compare it with another output", clock, abs(guess))
        # While this loop only observes, another may well be steering.
        if self.changes[clock] >= _CHANGES_TO_TRIP and not self._observe:
            self.changes[clock] = 0
            self._trips.trip(clock, "something else keeps changing its actuator", size)
