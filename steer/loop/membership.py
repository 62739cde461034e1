"""Each clock's standing: what is known of it, whether it may carry weight, and why not."""

import numpy as np

from steer.core.model import Array, Mask
from steer.loop.events import EventLog
from steer.loop.links import QUIET_CYCLES

# However poorly a clock's frequency is known, probation ends after this many times its usual length.
_LONGEST_PROBATION = 30
# A member that misses no more cycles than this stays in the scale by its prediction.
_BRIEF_GAP = 5


class Membership:
    def __init__(self, size: int, probation: int, log: EventLog) -> None:
        self._probation, self._log = probation, log
        self.needs_phase = np.ones(size, bool)
        self.needs_frequency = np.ones(size, bool)
        self.drift_doubt = np.full(size, np.nan)
        """How far to open the drift when the frequency is next learnt; NaN for a clock never seen."""
        self.verified = np.zeros(size, bool)
        """Its estimate has predicted a reading, so it may be steered."""
        self.unsure = np.zeros(size, bool)
        """Its frequency is less well known than the members'."""
        self.member = np.zeros(size, bool)
        self.excluded = np.zeros(size, bool)
        self.noisy = np.zeros(size, bool)
        self.spared = np.zeros(size, bool)
        """Its last reading was so wrong that it counts as none."""
        self.recent = np.zeros(size, bool)
        """It was accepted in the last cycle in which any clock was."""
        self.clean = np.zeros(size, int)
        self.missed = np.zeros(size, int)
        self.recovering = np.zeros(size, int)
        """Good cycles until its lost readings count as back."""
        self.last_used = np.full(size, np.nan)
        """The time of its last accepted reading, kept up while the filter is time-varying."""
        self.causes = np.full(size, "no reading yet", dtype=object)

    @property
    def learning(self) -> Mask:
        return self.needs_phase | self.needs_frequency

    @property
    def bridged(self) -> Mask:
        """The members in a brief gap."""
        return self.member & (self.spared | (self.missed > 0)) & (self.missed <= _BRIEF_GAP)

    @property
    def settled(self) -> bool:
        """Nothing is in progress that needs looking at every cycle."""
        sound = (self.member | self.excluded) & self.verified & ~(self.noisy | self.learning)
        return bool(sound.all()) and not self.recovering.any()

    def demote(self, clock: int, cause: str) -> None:
        self.member[clock] = False
        self.clean[clock] = 0
        self.causes[clock] = cause

    def relearn(self, clock: int, cause: str, frequency: bool) -> None:
        """Take away the clock's weight, and learn its phase, or its frequency too, from the next readings."""
        self.demote(clock, cause)
        self.needs_phase[clock] = True
        self.needs_frequency[clock] |= frequency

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

    def note_presence(self, present: Mask, frozen: Mask, withheld: Mask) -> None:
        """In a cycle that has readings: keep count of the clocks without any."""
        if present.all() and not self.recovering.any():
            return
        for clock in map(int, np.flatnonzero(~present)):
            if frozen[clock] and self.causes[clock] != "frozen readings":
                self._log.add("frozen", "its readings have stopped changing", "weight removed", clock)
                self.relearn(clock, "frozen readings", frequency=True)
            elif not (self.recovering[clock] or withheld[clock]):
                self._log.add("readings-lost", "no reading", "no weight; coasting on its prediction", clock)
            self.missed[clock] += 1
            self.recovering[clock] = QUIET_CYCLES
            if self.missed[clock] > (self._probation if self.verified[clock] else _BRIEF_GAP):
                self.unsure[clock] = True
                if self.member[clock]:
                    self.demote(clock, "absence")
        self.missed[present] = 0
        for clock in map(int, np.flatnonzero(present & (self.recovering == 1))):
            self._log.add("readings-back", f"read in each of the last {QUIET_CYCLES} cycles", "in use", clock)
        self.recovering[present & (self.recovering > 0)] -= 1

    def note_update(self, checked: Mask, learnt: Mask) -> None:
        """`checked` clocks passed the screen; `learnt` ones were taken at their word."""
        self.recent[:] = checked | learnt
        self.last_used[self.recent] = self._log.t
        self.verified[:] = (self.verified & ~learnt) | checked
        self.spared &= ~self.recent
        self.clean += checked

    def due(self) -> Mask:
        """The clocks that have served their probation."""
        return (self.clean >= self._probation) & self.recent & ~(self.member | self.excluded | self.noisy)

    def admit(self, due: Mask, error: Array, allowed: float) -> None:
        """A frequency `error` at admission stays in the scale for good, so wait until it is `allowed`."""
        ready = ~self.unsure | (error <= allowed) | (self.clean >= _LONGEST_PROBATION * self._probation)
        for clock in map(int, np.flatnonzero(due & ready)):
            self._admit(clock, f"{self.clean[clock]} good cycles on probation")

    def reason(self, clock: int, suspect: bool) -> str | None:
        """Why the clock is not in use, or None."""
        cause = str(self.causes[clock])
        if self.excluded[clock]:
            return "excluded by the operator"
        if self.missed[clock]:
            return cause if cause == "frozen readings" else "no readings"
        if suspect:
            return "readings rejected"
        if self.member[clock]:
            return None
        if self.noisy[clock] or np.isnan(self.last_used[clock]):
            return cause
        return f"on probation after {cause} ({self.clean[clock]} good cycles)"

    def _admit(self, clock: int, why: str) -> None:
        self.member[clock], self.unsure[clock] = True, False
        self._log.add("admitted", why, "given its weight; the scale does not move", clock)
