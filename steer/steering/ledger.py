"""The ledger: the offset that each actuator holds, and the phase that it has added."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.core.states import COURSE
from steer.events import Event, EventLog
from steer.scale.scale import Scale
from steer.site.resolved import Site
from steer.steering.books import Books, Row, entry_name, is_actuator
from steer.units import format_phase

_ADVICE = "compare the output with another, then `steer ctl clear` it"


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
        self.recabled = np.zeros(size, bool)
        """An offset may have entered or left the clock's readings, and nothing says whether it has."""
        self.settled = True
        """No entry is waiting for a reading."""
        self._adrift = np.zeros(size, bool)
        """Its phase was lost, and no reading has yet placed the clock from which to count it anew."""
        self._identities = np.full(size, "", dtype=object)
        self._late = np.zeros(size)
        """The phase by which commands that landed after the epoch fall short at the next one."""
        self._any_late = True
        self._in_estimate = self.measured.copy()
        """The filter has so far taken the entry's unknown offset for the clock's own frequency."""
        self._clocks, self._was_measured = np.array(site.clocks, dtype=object), self.measured.copy()
        columns = {"added": self.added, "offset": self.offsets, "doubt": self.doubt, "found": self.found}
        columns |= {"unchecked": self.unchecked, "late": self._late, "in_estimate": self._in_estimate}
        columns |= {"recabled": self.recabled, "adrift": self._adrift, "identity": self._identities}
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
        self.recabled[clock] &= offset != 0

    def take_recabled(self, unread: Mask) -> list[int]:
        """The clocks whose frequency must now be learnt again. That will include an `unread` offset."""
        clocks = np.flatnonzero(self.recabled).tolist()
        self._in_estimate |= self.recabled & unread
        self.recabled[:] = False
        self._review()
        return clocks

    def identify(self, instrument: str | None, identity: str) -> None:
        for clock, entry in enumerate(self._books.entries):
            if instrument and entry == entry_name("", instrument):
                if self._identities[clock] not in ("", identity):
                    self.lose(clock, "its actuator identifies as another instrument")
                self._identities[clock] = identity

    def backdate(self, clock: int, offset: float, seconds: float) -> None:
        """The actuator has been holding this for so long."""
        self.added[clock] += (offset - self.offsets[clock]) * seconds
        self.offsets[clock] = offset

    def add_doubt(self, errors: Array) -> None:
        self.doubt[:] = np.hypot(self.doubt, np.where(self._actuated & ~self.measured, errors, 0.0))

    def mark_unknown(self, clock: int, why: str, action: str = "going by the books") -> None:
        """If no counter sees the output, only the operator can say where it is."""
        if self._actuated[clock] and not self.measured[clock] and np.isfinite(self.doubt[clock]):
            self.doubt[clock] = np.inf
            seen = f"its output is not measured, and {why}, so its phase is unknown"
            self._log.add("phase-unknown", seen, f"{action}; {_ADVICE}", clock)

    def lose(self, clock: int, why: str) -> None:
        """The actuator may have added any phase. The next readings show it, or else it is unknown."""
        if not (self._actuated[clock] and self._scale.founded):
            return
        if self.measured[clock]:
            return self.distrust(clock)
        self.mark_unknown(clock, why, "it is left where it is, and kept on frequency")
        self._adrift[clock] = True
        self._review()

    def lose_all(self, why: str) -> None:
        for clock in range(len(self.added)):
            self.lose(clock, why)

    def reckon(self, phases: Array, confirmed: Mask) -> None:
        """Take each lost output to be at the scale, so that no guess moves it. `phases` are the clocks'."""
        change = np.where(self._adrift, -phases - self.added, 0.0)
        self.added += change
        self.found += change
        self._adrift &= ~confirmed
        self._review()

    def vouch(self, clock: int) -> None:
        """The operator has found the output to be where the ledger has it."""
        self.doubt[clock] = 0.0

    def distrust(self, clock: int) -> None:
        self.unchecked[clock] = thresholds.CONFIRMATIONS
        self._review()

    def note_checked(self, accepted: Mask) -> None:
        self.unchecked[accepted] = 0
        self._review()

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
        self.doubt[self.measured], self._adrift[self.measured] = 0.0, False
        self._review()

    def _review(self) -> None:
        self.settled = not (self.unchecked.any() or self._adrift.any() or self.recabled.any())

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
                row["folded"], self.recabled[clock] = True, row["offset"] != 0
            else:
                self.course[:, clock] = course

    def _resume(self, clock: int, row: Row, known: bool) -> None:
        same_clock = row["clock"] == self._log.clocks[clock]
        if "left" in row:
            self._advance_alone(clock, self._log.t - row["left"])
            if row["folded"] and same_clock:
                self._scale.redefine(clock, -self.course[:, clock])
                self.recabled[clock] = row["offset"] != 0
        resources = row.get("resource"), self._books.resources[clock]
        if all(resources) and resources[0] != resources[1]:
            self.lose(clock, "its actuator has another resource")
        moved = bool(row["measured"]) != self.measured[clock]
        if moved and row["measured"] and (row.get("unchecked") or not same_clock):
            self.lose(clock, "no reading can show what its actuator has added")
        rewired = moved or (self.measured[clock] and ("left" in row or not same_clock))
        if rewired and known and self._scale.founded:
            self.distrust(clock)

    def _advance_alone(self, clock: int, seconds: float) -> None:
        self.added[clock], self._late[clock] = self.added_after(seconds)[clock], 0.0

    def _open(self, clock: int, predecessor: Row, known: bool) -> None:
        self._in_estimate[clock] &= not predecessor.get("measured", False)
        if self.measured[clock] and known:
            self.distrust(clock)
            self.recabled[clock] = self._scale.founded
        elif self._scale.founded:
            self.mark_unknown(clock, "its actuator is new", "steering as if that had added none")
