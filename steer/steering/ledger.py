"""The ledger: the offset that each actuator holds, and the phase that it has added."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.core.states import COURSE
from steer.events import Event, EventLog
from steer.scale.scale import Scale
from steer.site.resolved import Site
from steer.steering.books import Books, Row, is_actuator
from steer.units import format_phase


class Ledger:
    """Each array has the entry that now serves each clock."""

    def __init__(self, site: Site, scale: Scale, log: EventLog) -> None:
        self._scale, self._log = scale, log
        layout, size = site.layout, len(site.clocks)
        self._actuated, self.measured = layout.actuated, layout.measured_after
        """The entries whose phase is in the readings."""
        self.course = np.zeros((len(COURSE), size))
        """What steering adds to each clock's phase, frequency and drift."""
        self.added, self.offsets, _ = self.course
        self.doubt = np.zeros(size)
        """The uncertainty of `added` where no reading shows it. Infinite where it is unknown."""
        self.found = np.zeros(size)
        """The part of `added` that readings showed to be there, and no command put there."""
        self.unchecked = np.zeros(size, int)
        """For so many more readings, a step in the clock's phase is taken to be the entry's."""
        self._late = np.zeros(size)
        """The phase by which commands that landed after the epoch fall short at the next one."""
        self._any_late = True
        self._in_estimate = self.measured.copy()
        """The filter has so far taken the entry's unknown offset for the clock's own frequency."""
        self._clocks, self._was_measured = np.array(site.clocks, dtype=object), self.measured.copy()
        columns = {"added": self.added, "offset": self.offsets, "doubt": self.doubt, "found": self.found}
        columns |= {"unchecked": self.unchecked, "late": self._late, "in_estimate": self._in_estimate}
        self._books = Books(site, columns | {"clock": self._clocks, "measured": self._was_measured})

    def added_after(self, seconds: float) -> Array:
        return self.added + self._late + self.offsets * seconds

    def advance(self, seconds: float) -> None:
        self.added += self.offsets * seconds
        if self._any_late:
            self.added += self._late
            self._late[:], self._any_late = 0.0, False

    def commit(self, offsets: Array) -> None:
        """These are in force from the epoch."""
        self.offsets[...] = offsets

    def commit_late(self, offsets: Array, lags: Array) -> None:
        """These came into force so long after the epoch."""
        self._late += (self.offsets - offsets) * lags
        self._any_late = True
        self.commit(offsets)

    def adopt(self, clock: int, offset: float) -> None:
        """What the actuator is first found to hold."""
        if self._in_estimate[clock]:
            self._scale.redefine(clock, np.array([0.0, self.offsets[clock] - offset, 0.0]))
        self.offsets[clock], self._in_estimate[clock] = offset, False

    def backdate(self, clock: int, offset: float, seconds: float) -> None:
        """The actuator has been holding this for so long."""
        self.added[clock] += (offset - self.offsets[clock]) * seconds
        self.offsets[clock] = offset

    def add_doubt(self, errors: Array) -> None:
        self.doubt[:] = np.hypot(self.doubt, errors * (self._actuated & ~self.measured))

    def vouch(self, clock: int) -> None:
        """The operator has found the output to be where the ledger has it."""
        self.doubt[clock] = 0.0

    def distrust(self, clock: int) -> None:
        self.unchecked[clock] = thresholds.CONFIRMATIONS

    def note_checked(self, accepted: Mask) -> None:
        self.unchecked[accepted] = 0

    def calibrate(self, clock: int, step: float) -> float:
        """Book a step in the readings of an `unchecked` entry. Returns the part that is the clock's own.

        Behind the actuator, the step is phase that it has added. Ahead of it, the clock was taken to include
        that phase, so it changes hands and the output stays where it is.
        """
        self.unchecked[clock] -= 1
        change = step if self.measured[clock] else -step
        self.added[clock] += change
        self.found[clock] += change
        seen = f"its readings show {format_phase(change)} more phase in its actuator than was booked"
        self._log.add("calibrated", seen, "booked to the actuator; the scale does not move", clock, change)
        return 0.0 if self.measured[clock] else step

    def save(self) -> Data:
        return self._books.save()

    def restore(self, saved: Saved) -> None:
        """After the scale. An entry outlasts any change of wiring, and a spell outside the site file."""
        rows, entries, names = self._books.restore(saved), self._books.entries, self._log.clocks
        self._clocks[:], self._was_measured[:] = names, self.measured
        served = {row["clock"]: row for row in rows.values() if "left" not in row}
        known = saved.clocks.mask(len(names))
        for entry, row in rows.items():
            if is_actuator(entry) and entry not in entries and "left" not in row:
                self._release(row)
        for clock in map(int, np.flatnonzero(self._actuated)):
            if entries[clock] in rows:
                self._resume(clock, rows[entries[clock]], known[clock])
            else:
                self._open(clock, served.get(names[clock], {}), known[clock])
        self.doubt[self.measured] = 0.0

    def _release(self, row: Row) -> None:
        seen, action = "its actuator is no longer in the site file", f"left at {row['offset']:.6g}"
        self._log.note(Event(self._log.t, "released", seen, action, row["clock"], row["offset"]))
        row["left"], row["folded"] = self._log.t, False
        if (
            row["clock"] in self._log.clocks
            and not self._actuated[clock := self._log.clocks.index(row["clock"])]
        ):
            course = np.array([row["added"] + row["late"], row["offset"], 0.0])
            if row["measured"]:
                # It is still in the readings, so it counts as part of the clock until it comes back.
                self._scale.redefine(clock, course)
                row["folded"] = True
            else:
                self.course[:, clock] = course

    def _resume(self, clock: int, row: Row, known: bool) -> None:
        same_clock = row["clock"] == self._log.clocks[clock]
        if "left" in row:
            self._advance_alone(clock, self._log.t - row["left"])
            if row["folded"] and same_clock:
                self._scale.redefine(clock, -self.course[:, clock])
        moved = bool(row["measured"]) != self.measured[clock]
        if known and (moved or (self.measured[clock] and ("left" in row or not same_clock))):
            self.distrust(clock)

    def _advance_alone(self, clock: int, seconds: float) -> None:
        self.added[clock], self._late[clock] = self.added_after(seconds)[clock], 0.0

    def _open(self, clock: int, predecessor: Row, known: bool) -> None:
        self._in_estimate[clock] &= not predecessor.get("measured", False)
        if self.measured[clock] and known:
            self.distrust(clock)
        elif not self.measured[clock] and self._scale.founded:
            self.doubt[clock] = np.inf
            seen = "its output is not measured, and its actuator is new, so the phase in that is unknown"
            action = "steering as if it were zero; compare the output with another, then `steer ctl clear` it"
            self._log.add("phase-unknown", seen, action, clock)
