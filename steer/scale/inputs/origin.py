"""Where the scale starts: at the weighted mean of the outputs as they are running, or at `align_to`."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.core.states import DRIFT, FREQUENCY, PHASE
from steer.events import EventLog
from steer.scale.account import COMMANDED, Cause, Move
from steer.scale.inputs.view import View
from steer.scale.members import Members
from steer.scale.scale import Scale
from steer.site.resolved import Site


class Origin:
    def __init__(self, site: Site, scale: Scale, members: Members, log: EventLog) -> None:
        self._scale, self._members, self._log = scale, members, log
        control = site.file.control
        self._name = control.align_to or ""
        self._actuated, self._after = site.layout.actuated, site.layout.measured_after
        self._probation = site.file.screening.probation
        self._tie = float(thresholds.ALIGNMENT_PROBATIONS * self._probation)
        if site.sources:
            self._tie = 0.0 if site.solo else min(self._tie, thresholds.LONGEST_TIE / site.file.interval)
        self.anchor = np.array(site.clocks) == self._name
        """The clock whose output the scale is tied to, for as long as it is."""
        self.trusts_steady = control.start == "steady"
        self.age = 0
        """Updates since the founding, counted for as long as that matters."""
        self.steered = False
        self.waiting = False
        """Steering would have begun, but for `blocks`."""
        self._abreast = False
        """In the last cycle the scale was brought to the anchor's output."""
        self._attempts = 0
        self._first_offsets = np.zeros(len(site.clocks))
        self._commanded = np.zeros(len(site.clocks), bool)
        """The founders whose first commands can have reached the scale."""
        self._young = True

    @property
    def tied(self) -> bool:
        return bool(self.anchor.any())

    @property
    def active(self) -> bool:
        return self._young and self._scale.founded

    @property
    def blocks(self) -> bool:
        """Nothing may be steered yet: the master would be pulled to a scale that has lost sight of it."""
        return not (self.steered or self._abreast) and self.tied

    @property
    def overrules(self) -> bool:
        """In this cycle it sets the scale's frequency, whatever that was."""
        return self.active and (self.tied or not self.age)

    @property
    def doubts_steady_start(self) -> bool:
        """An early frequency fault under `start: steady` is likelier a frequency that was never learnt."""
        return self.trusts_steady and self.age < self._probation

    def place(self, founders: Mask, phases: Array, corrections: Array) -> Array:
        """Each clock's course against a scale that starts now. The weights are already the founders'."""
        steered, names = phases + corrections[PHASE], self._log.clocks
        start = (self.anchor if self.tied else self._scale.weights) @ steered
        where = self._name if self.tied else "their weighted mean" if len(names) > 1 else names[0]
        outputs = np.flatnonzero(founders & self._actuated)
        if not self.tied and (np.abs(steered[outputs] - start) > thresholds.FARTHEST_SLEW).any():
            middle = outputs[np.argsort(steered[outputs])[len(outputs) // 2]]
            start, where = steered[middle], f"{names[middle]}: the mean is too far to slew to"
        self.trusts_steady &= bool(founders.all())
        self.age, self._young = 0, True
        seen = f"first readings of {founders.sum()} clocks" if len(names) > 1 else "the site has one clock"
        self._log.add("founded", seen, f"the scale starts at {where}")
        return np.array([phases - start, -corrections[FREQUENCY]])

    def start_over(self, why: str) -> bool:
        """Discard a start that rested on bad readings, unless that has been tried too often."""
        if self._attempts == thresholds.FOUNDING_ATTEMPTS:
            return False
        self._attempts += 1
        self.trusts_steady = False
        self._log.add("restarted", why, "acquiring the clocks afresh")
        return True

    def propose(self, view: View) -> Move:
        self.age += view.cycles > 0
        if not self.steered:
            self._first_offsets[:] = view.corrections[FREQUENCY]
            self._await_anchor(view)
        self.steered |= view.steering and not self.waiting
        move = self._follow(view) if self.tied else self._disown(view)
        self._young = self.tied or not self.steered or self.age < self._probation
        return move

    def save(self) -> Data:
        return {
            "anchor": self._name * self.tied,
            "trusts_steady": self.trusts_steady,
            "age": self.age,
            "steered": self.steered,
            "waiting": self.waiting,
            "attempts": self._attempts,
            "young": self._young,
            "first_offsets": self._first_offsets,
            "commanded": self._commanded,
        }

    def restore(self, saved: Saved) -> None:
        self.trusts_steady, self.age, self._attempts = saved["trusts_steady"], saved["age"], saved["attempts"]
        self.steered, self._young, before = saved["steered"], saved["young"], saved["anchor"]
        saved.fill({"first_offsets": self._first_offsets, "commanded": self._commanded})
        if before == self._name:
            self.waiting = "waiting" in saved and saved["waiting"]
            return
        if self.steered:
            self.anchor[:] = False
        elif self.tied:
            self._young = True
            seen, action = "it is now align_to, and nothing has been steered yet", "the scale moves to it"
            self._log.add("realigned", seen, action, int(self.anchor.argmax()))
        if before and not self.tied:
            self._log.add("unaligned", f"align_to no longer names {before}", "the scale runs free from here")
            self._scale.renew_drift()

    def _await_anchor(self, view: View) -> None:
        members = self._members
        sound = view.say & members.recent & members.verified & ~members.learning
        self._abreast = view.cycles > 0 and bool(sound[self.anchor].all())
        if (waiting := view.steering and self.blocks) and not self.waiting:
            seen = "it is align_to and is not in use, so steering now could move its output"
            self._log.add("waiting", seen, "steering begins once it is back", int(self.anchor.argmax()))
        self.waiting = waiting

    def _follow(self, view: View) -> Move:
        """The scale is the anchor's output until steering has begun and its frequency is well known."""
        anchor = int(self.anchor.argmax())
        phase, frequency, drift = view.course[:, anchor] + view.corrections[:, anchor]
        if not view.say[anchor] or self._members.learning[anchor]:
            if not self.steered:
                return Move(Cause.ALIGNMENT)
            phase = frequency = 0.0
            self._log.add("unaligned", "it lost its weight early", "the scale runs free from here", anchor)
        elif self.steered and self.age >= self._tie:
            seen = "steering has begun, and the scale has this clock's phase and frequency"
            self._log.add("aligned", seen, "it now runs free", anchor)
        else:
            return Move(Cause.ALIGNMENT, phase, frequency, drift)
        self.anchor[:] = False
        return Move(Cause.ALIGNMENT, phase, frequency, view.weights @ view.course[DRIFT])

    def _disown(self, view: View) -> Move:
        """A founder that goes wrong as it is first steered probably has a faulty actuator.

        Its first steps have then spoilt the scale's frequency, so take that from the other founders.
        """
        members = self._members
        self._commanded |= view.say & self._after & (view.corrections[FREQUENCY] != self._first_offsets)
        spoilt = members.needs_frequency & ~members.member & self._commanded
        weights = view.weights * members.member
        if not (self.age <= self._probation and spoilt.any() and weights.any()):
            return Move(Cause.REPAIR)
        rates = view.course[FREQUENCY] + self._first_offsets
        commanded = self._scale.account.frequency(COMMANDED)
        return Move(Cause.REPAIR, frequency=weights @ rates / weights.sum() + commanded)
