"""The mixed ensemble: each clock's phase, frequency and drift, and the pairs that are measured.

A caesium is a clock whose drift is exactly zero and has no noise. That is the paper's two-state model,
and it lets every array hold three rows and a column per clock, in any order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

PHASE, FREQUENCY, DRIFT = range(3)


@dataclass(frozen=True, eq=False)
class Model:
    interval: float
    """The paper's tau, in seconds."""
    levels: Array
    """Rows sigma1, sigma2 and sigma3."""
    pairs: Array
    """The paper's V."""
    reading_sigmas: Array
    """sqrt(r) for each row of V."""

    @property
    def size(self) -> int:
        return int(self.levels.shape[1])

    @cached_property
    def masers(self) -> Mask:
        return np.asarray(self.levels[DRIFT] > 0)

    @cached_property
    def step_variances(self) -> Array:
        """The variance that each clock's phase gains in one interval."""
        return np.asarray(process_noise(self.levels, self.interval)[PHASE, PHASE])


def transition(seconds: float) -> Array:
    """What the passing of time does to one clock's phase, frequency and drift."""
    return np.array([[1.0, seconds, seconds**2 / 2], [0.0, 1.0, seconds], [0.0, 0.0, 1.0]])


def process_noise(levels: Array, seconds: float) -> Array:
    """The paper's exact Q over `seconds`, as [state, state, clock]."""
    t = float(seconds)
    white = [[t, 0, 0], [0, 0, 0], [0, 0, 0]]
    walk = [[t**3 / 3, t**2 / 2, 0], [t**2 / 2, t, 0], [0, 0, 0]]
    run = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    return np.asarray(np.array([white, walk, run]).transpose(1, 2, 0) @ levels**2)
