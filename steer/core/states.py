"""The states that a clock can have, and what the passing of time does to them.

Arrays hold a row per state and a column per clock. All clocks of a site share one layout, so one small
transition matrix serves for all. A state that a clock lacks is exactly zero and has no noise: that makes a
caesium the paper's two-state clock.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steer.core.arrays import Array, Mask

PHASE, FREQUENCY, DRIFT = range(3)
"""The first rows of every layout, and the rows of a *course*, in which frequency includes flicker."""
COURSE = ("phase", "frequency", "drift")

WHITE, WALK, RUN, FLICKER = range(4)
"""The rows of an array of levels."""
LEVELS = ("sigma1", "sigma2", "sigma3", "flicker")

FLICKER_DENSITY = 2 / math.log(256 / 27)
"""The h of the one-sided spectrum h/f, per unit of Hadamard variance."""

# Gauss-Markov terms this far apart in time constant are flicker to 2 %.
_RATIO = 6.0
_TERM_VARIANCE = FLICKER_DENSITY * math.log(_RATIO)
# Two years. Slower terms are a random walk to any laboratory.
_SLOWEST_POWER = 10
# Terms this much quicker than the time at which flicker overtakes white noise add 2 % to that noise.
_HIDDEN_BY_WHITE = 30.0


@dataclass(frozen=True)
class StateLayout:
    decays: tuple[float, ...] = ()
    """The time constants of the Gauss-Markov frequency terms that stand for flicker, in seconds."""

    @classmethod
    def of(cls, levels: Array, interval: float) -> "StateLayout":
        """The states that clocks of these levels need."""
        if not (flickering := levels[FLICKER] > 0).any():
            return cls()
        white, walk, _, flicker = levels[:, flickering] ** 2
        overtakes, overtaken = np.min(white / flicker), np.max(6 * flicker / walk)
        quickest = math.ceil(math.log(max(interval, overtakes / _HIDDEN_BY_WHITE), _RATIO)) - 1
        longest = max(_SLOWEST_POWER, math.ceil(math.log(interval, _RATIO)) + 3)
        slowest = min(math.ceil(math.log(max(overtaken, interval), _RATIO)), longest)
        # Flicker that never shows above the other noises needs one term, where it comes nearest.
        if quickest > slowest:
            quickest = slowest = min((quickest + slowest) // 2, longest)
        return cls(tuple(_RATIO**power for power in range(quickest, slowest + 1)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*COURSE, *(f"flicker {decay:g} s" for decay in self.decays))

    @property
    def size(self) -> int:
        return len(self.names)

    def present(self, levels: Array) -> Mask:
        """Which states each clock has."""
        return np.asarray(levels[[WHITE, WHITE, RUN, *[FLICKER] * len(self.decays)]] > 0)

    def transition(self, seconds: float) -> Array:
        step = np.eye(self.size)
        step[: len(COURSE), : len(COURSE)] = course_transition(seconds)
        for row, decay in enumerate(self.decays, len(COURSE)):
            step[row, row] = math.exp(-abs(seconds) / decay)
            step[PHASE, row] = -math.copysign(decay, seconds) * math.expm1(-abs(seconds) / decay)
        return step

    def noise(self, levels: Array, seconds: float) -> Array:
        """The exact Q over `seconds`, as [state, state, clock]."""
        t, unit = float(seconds), np.zeros((len(LEVELS), self.size, self.size))
        unit[WHITE, PHASE, PHASE] = t
        unit[WALK, :DRIFT, :DRIFT] = [[t**3 / 3, t**2 / 2], [t**2 / 2, t]]
        unit[RUN, : len(COURSE), : len(COURSE)] = [
            [t**5 / 20, t**4 / 8, t**3 / 6],
            [t**4 / 8, t**3 / 3, t**2 / 2],
            [t**3 / 6, t**2 / 2, t],
        ]
        if self.decays:
            flicker = unit[FLICKER]
            for row, decay in enumerate(self.decays, len(COURSE)):
                flicker[row, row] = -math.expm1(-2 * t / decay)
                flicker[row, PHASE] = flicker[PHASE, row] = decay * math.expm1(-t / decay) ** 2
                flicker[PHASE, PHASE] += decay**2 * _integrated_markov(t / decay)
            # The quicker terms that are left out add up to white noise, and the slower to a random walk.
            flicker += 2 / (_RATIO - 1) * (self.decays[0] * unit[WHITE] + unit[WALK] / self.decays[-1])
            flicker *= _TERM_VARIANCE
        return np.asarray(unit.transpose(1, 2, 0) @ levels**2)

    def course(self, interval: float) -> Array:
        """From states to phase, frequency and drift. Flicker counts by its mean over the next `interval`."""
        rows = np.eye(len(COURSE), self.size)
        rows[FREQUENCY, len(COURSE) :] = self.transition(interval)[PHASE, len(COURSE) :] / interval
        return rows


def course_transition(seconds: float) -> Array:
    return np.array([[1.0, seconds, seconds**2 / 2], [0.0, 1.0, seconds], [0.0, 0.0, 1.0]])


def _integrated_markov(x: float) -> float:
    """The phase variance gained in `x` time constants, at unit variance and time constant."""
    if x < 1e-3:  # the closed form loses every digit
        return x**3 * (2 / 3 - x / 2 + 7 * x**2 / 30)
    return 2 * x + 4 * math.expm1(-x) - math.expm1(-2 * x)
