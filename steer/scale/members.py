"""Each clock's standing: what is known of it, whether it may have a say, and why not."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Mask
from steer.core.saved import Data, Saved
from steer.events import EventLog

ABSENCE, FROZEN, NOISE = "absence", "frozen readings", "excess noise"


class Members:
    def __init__(self, size: int, probation: int, log: EventLog) -> None:
        self._probation, self._log = probation, log
        self.needs_phase = np.ones(size, bool)
        self.needs_frequency = np.ones(size, bool)
        self.drift_doubt = np.full(size, thresholds.NEW_DRIFT)
        """How far to open the drift when the frequency is next learnt."""
        self.verified = np.zeros(size, bool)
        """Its estimate has predicted a reading, so it may be steered."""
        self.member = np.zeros(size, bool)
        self.excluded = np.zeros(size, bool)
        self.noisy = np.zeros(size, bool)
        self.recent = np.zeros(size, bool)
        """It was accepted in the last cycle in which any clock was."""
        self.missed = np.zeros(size, int)
        self.last_used = np.full(size, np.nan)
        """The time of its last accepted reading."""
        self._unsure = np.zeros(size, bool)
        """Its frequency is less well known than the members'."""
        self._spared = np.zeros(size, bool)
        """Its last reading was so wrong that it counts as none."""
        self._clean = np.zeros(size, int)
        self._recovering = np.zeros(size, int)
        """Good cycles until its lost readings count as back."""
        self._causes = np.full(size, "no reading yet", dtype=object)

    @property
    def learning(self) -> Mask:
        return self.needs_phase | self.needs_frequency

    @property
    def confirmed(self) -> Mask:
        """The clocks whose reading in this cycle was as predicted."""
        return np.asarray((self.last_used == self._log.t) & self.verified & ~self.learning)

    @property
    def bridged(self) -> Mask:
        """The members in a brief gap."""
        return self.member & (self._spared | (self.missed > 0)) & (self.missed <= thresholds.BRIEF_GAP)

    @property
    def settled(self) -> bool:
        """Every clock is a member, and nothing is in progress that needs looking at in every cycle."""
        return bool((self.member & self.verified & ~self.learning).all()) and not self._recovering.any()

    def jury(self, witnesses: Mask) -> Mask:
        """Who judges the members: they alone, if there are enough of them."""
        jury = witnesses & self.member
        if jury.sum() < thresholds.JURY:
            jury = witnesses & ~self.excluded & (self.member | ~self.noisy)
        return jury if jury.any() else witnesses & ~self.excluded

    def voters(self, accepted: Mask) -> Mask:
        """The clocks that define the scale in this cycle. None do if only excluded ones are left."""
        members = accepted & self.member
        # What a clock gathered unseen must go into its own estimate, not the scale: it sits one cycle out.
        for choice in (members & (self.recent | self.bridged), members):
            if choice.any():
                return choice
        reserve = accepted & ~self.excluded
        if (reserve & ~self.noisy).any():
            reserve &= ~self.noisy
        for clock in map(int, np.flatnonzero(reserve)):
            self._admit(clock, "no member is left to carry the scale")
        return reserve

    def reason(self, clock: int, suspect: bool) -> str | None:
        """Why the clock is not in use, or None."""
        cause = str(self._causes[clock])
        if self.excluded[clock]:
            return "excluded by the operator"
        if self.missed[clock]:
            return cause if cause == FROZEN else "no readings"
        if suspect:
            return "readings rejected"
        if self.member[clock]:
            return None
        if self.noisy[clock] or np.isnan(self.last_used[clock]):
            return cause
        return f"on probation after {cause} ({self._clean[clock]} good cycles)"

    # --- Losing standing

    def demote(self, clock: int, cause: str) -> None:
        self.member[clock], self._clean[clock], self._causes[clock] = False, 0, cause

    def relearn(self, clock: int, cause: str, frequency: bool, drift_doubt: float = 0.0) -> None:
        """Take away the clock's say, and learn its phase, or its frequency too, from the next readings."""
        self.demote(clock, cause)
        self.needs_phase[clock] = True
        self.needs_frequency[clock] |= frequency
        self.drift_doubt[clock] = max(self.drift_doubt[clock], drift_doubt)

    def retake_phase(self, clocks: Mask) -> None:
        """For clocks that are still being acquired: the last reading cannot be compared with the next."""
        self.needs_phase |= clocks

    def forget_all(self) -> None:
        """For a new founding, whose founders are the present members if it can be."""
        self.needs_phase[:] = self.needs_frequency[:] = True
        self.verified[:] = False
        self.drift_doubt[:] = thresholds.NEW_DRIFT

    def set_excluded(self, clock: int, excluded: bool) -> None:
        self.excluded[clock] = excluded
        self.demote(clock, "exclusion")

    def set_noisy(self, noisy: Mask) -> None:
        self.noisy[:] = noisy

    def note_rejected(self, rejected: Mask, gross: Mask) -> None:
        self._clean[rejected] = 0
        self._spared[rejected] = gross[rejected]

    def note_presence(self, present: Mask, frozen: Mask, withheld: Mask) -> None:
        """In a cycle that has readings: keep count of the clocks without any."""
        if present.all() and not self._recovering.any():
            return
        for clock in map(int, np.flatnonzero(~present)):
            if frozen[clock] and self._causes[clock] != FROZEN:
                self._log.add("frozen", "its readings have stopped changing", "weight removed", clock)
                self.relearn(clock, FROZEN, frequency=True)
            elif not (self._recovering[clock] or withheld[clock]):
                self._log.add("readings-lost", "no reading", "no weight; going by its prediction", clock)
            self.missed[clock] += 1
            self._recovering[clock] = thresholds.QUIET_CYCLES
            if self.missed[clock] > (self._probation if self.verified[clock] else thresholds.BRIEF_GAP):
                self._unsure[clock] = True
                if self.member[clock]:
                    self.demote(clock, ABSENCE)
        self.missed[present] = 0
        for clock in map(int, np.flatnonzero(present & (self._recovering == 1))):
            seen = f"read in each of the last {thresholds.QUIET_CYCLES} cycles"
            self._log.add("readings-back", seen, self.reason(clock, suspect=False) or "in use", clock)
        self._recovering[present & (self._recovering > 0)] -= 1

    # --- Gaining it

    def found(self, founders: Mask, known: bool) -> None:
        """With `known`, their frequencies are taken to be the scale's, and nothing is left to learn."""
        self.member[:] = founders & ~self.excluded
        if known:
            self.needs_phase[:] = self.needs_frequency[:] = False
            self.drift_doubt[:] = 0.0
            self.note_update(founders, founders)

    def note_learnt(self, clock: int) -> None:
        """A reading was taken at its word: for the phase if that was needed, else for the frequency."""
        if not self.needs_phase[clock]:
            self.needs_frequency[clock], self._unsure[clock] = False, not self.member[clock]
            self.drift_doubt[clock] = 0.0
        elif np.isnan(self.last_used[clock]) and not self.member[clock]:
            self._causes[clock] = "joining"
            self._log.add("joining", "its first reading", "on probation; the scale does not move", clock)
        self.needs_phase[clock] = False

    def note_update(self, checked: Mask, learnt: Mask) -> None:
        """`checked` clocks passed the screen; `learnt` ones were taken at their word."""
        self.recent[:] = checked | learnt
        self.last_used[self.recent] = self._log.t
        self.verified[:] = (self.verified & ~learnt) | checked
        self._spared &= ~self.recent
        self._clean += checked & ~self.member

    def note_full_update(self) -> None:
        """The same, where all are `settled` and passed."""
        self.last_used.fill(self._log.t)

    def due(self) -> Mask:
        """The clocks that have served their probation."""
        return (self._clean >= self._probation) & self.recent & ~(self.member | self.excluded | self.noisy)

    def admit(self, due: Mask, drifting: Mask, well_known: Mask) -> None:
        """A frequency error at admission stays in the scale for good, so wait until it is `well_known`."""
        self._causes[due & drifting] = "excess drift"
        ready = ~self._unsure | well_known | (self._clean >= thresholds.LONGEST_PROBATION * self._probation)
        for clock in map(int, np.flatnonzero(due & ready & ~drifting)):
            self._admit(clock, f"{self._clean[clock]} good cycles on probation")

    def _admit(self, clock: int, why: str) -> None:
        self.member[clock], self._unsure[clock] = True, False
        self._log.add("admitted", why, "given its weight; the scale does not move", clock)

    # --- Saving

    def save(self) -> Data:
        return {
            "needs_phase": self.needs_phase,
            "needs_frequency": self.needs_frequency,
            "drift_doubt": self.drift_doubt,
            "verified": self.verified,
            "member": self.member,
            "excluded": self.excluded,
            "noisy": self.noisy,
            "recent": self.recent,
            "missed": self.missed,
            "last_used": self.last_used,
            "unsure": self._unsure,
            "spared": self._spared,
            "clean": self._clean,
            "recovering": self._recovering,
            "causes": self._causes,
        }

    def restore(self, saved: Saved) -> None:
        saved.fill(self.save())
        # Noisy against other levels than are now declared.
        self.noisy &= saved.alike.mask(len(self.noisy))
