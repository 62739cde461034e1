"""Reviewing a verdict between two good clocks, which far noisier ones can confirm only with time."""

from dataclasses import dataclass

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import FREQUENCY, PHASE, Array, Mask, process_noise, transition
from steer.loop.events import EventLog

_DECISIVE_SIGMAS = 4.0
# With more of the others' precision than this, one clock alone decided the verdict.
_DOMINANT = 0.8


@dataclass(frozen=True, eq=False)
class Memory:
    """The filter as it was."""

    t: float
    clocks: Array
    variances: Array


@dataclass(frozen=True, eq=False)
class Appeal:
    convicted: int
    rival: int
    witnesses: Mask
    before: Memory

    @classmethod
    def lodge(cls, convicted: int, others: Mask, step_variances: Array, before: Memory) -> "Appeal | None":
        """None where the verdict did not hang on one rival, or no other clock could ever review it."""
        precision = others / step_variances
        rival = int(precision.argmax())
        if others.sum() < 2 or precision[rival] < _DOMINANT * precision.sum():
            return None
        return cls(convicted, rival, others & (np.arange(len(others)) != rival), before)

    def hear(self, estimator: EnsembleFilter, log: EventLog) -> bool:
        """See which of the two has left its course since before the fault. True once that is settled."""
        span = log.t - self.before.t
        moved = estimator.clocks - (step := transition(span)) @ self.before.clocks
        wander = process_noise(estimator.model.levels, span)[PHASE, PHASE] * estimator.noise_factors**2
        variances = wander + step[PHASE] ** 2 @ self.before.variances + estimator.variances()[PHASE]
        precision = self.witnesses / variances
        pair = [self.convicted, self.rival]
        convicted, rival = np.abs(moved[PHASE, pair] - precision @ moved[PHASE] / precision.sum())
        if max(convicted, rival) ** 2 < _DECISIVE_SIGMAS**2 * (1 / precision.sum() + variances[pair].sum()):
            return False
        if rival > 2 * convicted:
            jump = moved[FREQUENCY, self.rival] - moved[FREQUENCY, self.convicted]
            estimator.move_scale(np.array([0.0, -jump, 0.0]))
            blamed = log.clocks[self.convicted]
            seen = f"the other clocks now show that this one moved, by {jump:.3g}, and not {blamed}"
            log.add("frequency-jump", seen, "the scale is given back its frequency", self.rival, jump)
        return True
