"""Where the scale starts: at the weighted mean of the clocks as they are running, or at `align_to`."""

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import FREQUENCY, Array, Mask
from steer.loop.events import EventLog
from steer.loop.membership import Membership
from steer.site.resolved import Site

# A frequency takes time to measure: the scale is tied to that of `align_to` for this many probations.
_ALIGNMENT = 5
_ATTEMPTS = 3
# More than a day at the usual limit. One unaligned pulse must not send every sound output on such a journey.
_FARTHEST_SLEW = 1e-4


class Origin:
    def __init__(self, site: Site, estimator: EnsembleFilter, members: Membership, log: EventLog) -> None:
        self._filter, self._members, self._log = estimator, members, log
        control = site.file.control
        self.anchor = site.clocks.index(control.align_to) if control.align_to else None
        self._actuated, self._after = site.layout.actuated, site.layout.measured_after
        self._probation = site.file.screening.probation
        self.trust_steady = control.start == "steady"
        self.founded = False
        self.age = 0
        """Updates since the founding, counted while `young`."""
        self.young = True
        self.aligning = False
        self.first_offsets = np.zeros(len(site.clocks))
        """What the actuators held at the founding."""
        self._attempts = 0

    def found(self, founders: Mask, residuals: Array, corrections: Array, offsets: Array) -> None:
        """Start the scale. The filter's weights are already the founders'."""
        estimator, members = self._filter, self._members
        estimator.phases[founders] += residuals[founders]
        estimator.clocks[FREQUENCY] = -offsets
        steered = estimator.phases + corrections
        start = estimator.weights @ steered if self.anchor is None else steered[self.anchor]
        where = "their weighted mean" if self.anchor is None else self._log.clocks[self.anchor]
        outputs = np.flatnonzero(founders & self._actuated)
        if self.anchor is None and (np.abs(steered[outputs] - start) > _FARTHEST_SLEW).any():
            middle = outputs[np.argsort(steered[outputs])[len(outputs) // 2]]
            start, where = steered[middle], f"{self._log.clocks[middle]}: the mean is too far to slew to"
        estimator.phases -= start
        members.member[:] = founders & ~members.excluded
        self.trust_steady &= bool(founders.all())
        if self.trust_steady:
            members.needs_phase[:] = members.needs_frequency[:] = False
            members.drift_doubt[:] = 0.0
            members.note_update(founders, founders)
            estimator.covariance = None
        self.founded, self.young, self.age = True, True, 0
        self.aligning = self.anchor is not None
        self.first_offsets[:] = offsets
        self._log.add("founded", f"first readings of {founders.sum()} clocks", f"the scale starts at {where}")

    def tend(self, corrections: Array, offsets: Array) -> None:
        """After each update while the scale is young."""
        self.age += 1
        if self.aligning and self.anchor is not None:
            self._align(self.anchor, corrections)
        if not self.aligning:
            self._disown(offsets)
        self.young = self.aligning or self.age < self._probation

    def _align(self, anchor: int, corrections: Array) -> None:
        estimator, members = self._filter, self._members
        if not (members.member[anchor] or members.causes[anchor] == "absence"):
            self.aligning = False
            self._log.add("unaligned", "it lost its weight early", "the scale runs free from here", anchor)
        elif not members.learning[anchor]:
            phase = estimator.phases[anchor] + corrections[anchor] if self.age == 2 else 0.0
            frequency = estimator.clocks[FREQUENCY, anchor] + self.first_offsets[anchor]
            estimator.move_scale(np.array([phase, frequency, 0.0]))
            if self.age >= _ALIGNMENT * self._probation:
                self.aligning = False
                self._log.add("aligned", "the scale has this clock's frequency", "it now runs free", anchor)

    def _disown(self, offsets: Array) -> None:
        """A founder that goes wrong as it is first steered probably has a faulty actuator.

        Its first steps have then spoilt the scale's frequency, so take that from the other founders.
        """
        estimator, members = self._filter, self._members
        spoilt = members.needs_frequency & ~members.member & self._after & (offsets != self.first_offsets)
        if spoilt.any() and (weights := estimator.weights * members.member).any():
            frequency = weights @ (estimator.clocks[FREQUENCY] + self.first_offsets) / weights.sum()
            estimator.move_scale(np.array([0.0, frequency, 0.0]))

    def doubts_steady_start(self) -> bool:
        """An early frequency fault under `start: steady` is likelier a frequency that was never learnt."""
        return self.trust_steady and self.age < self._probation

    def start_over(self, why: str) -> bool:
        """Discard a start that rested on bad readings, unless that has been tried too often."""
        if self._attempts == _ATTEMPTS:
            return False
        self._attempts += 1
        members = self._members
        members.needs_phase[:] = members.needs_frequency[:] = True
        members.verified[:] = False
        members.drift_doubt[:] = np.nan
        self.founded = self.trust_steady = False
        self._filter.covariance = None
        self._filter.open_covariance()
        self._log.add("restarted", why, "acquiring the clocks afresh")
        return True
