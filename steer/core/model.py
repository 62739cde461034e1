"""The mixed ensemble: its clocks' noise, and the pairs that are measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.states import PHASE, RUN, StateLayout


@dataclass(frozen=True, eq=False)
class Model:
    interval: float
    """The paper's tau, in seconds."""
    levels: Array
    """A row for each of `states.LEVELS`, and a column per clock."""
    pairs: Array
    """The paper's V."""
    reading_sigmas: Array
    """sqrt(r) for each row of V."""

    @property
    def size(self) -> int:
        return int(self.levels.shape[1])

    @cached_property
    def states(self) -> StateLayout:
        return StateLayout.of(self.levels, self.interval)

    @cached_property
    def present(self) -> Mask:
        """Which states each clock has."""
        return self.states.present(self.levels)

    @cached_property
    def masers(self) -> Mask:
        return np.asarray(self.levels[RUN] > 0)

    @cached_property
    def step(self) -> Array:
        """One clock's transition over an interval."""
        return self.states.transition(self.interval)

    @cached_property
    def step_noise(self) -> Array:
        """Q over an interval, as [state, state, clock]."""
        return self.states.noise(self.levels, self.interval)

    @cached_property
    def step_variances(self) -> Array:
        """The variance that each clock's phase gains in one interval."""
        return np.asarray(self.step_noise[PHASE, PHASE])

    @cached_property
    def course(self) -> Array:
        """From a clock's states to its phase, frequency and drift."""
        return self.states.course(self.interval)

    def wander(self, seconds: float) -> Array:
        """The variance that each clock's phase gains in `seconds`."""
        return np.asarray(self.states.noise(self.levels, seconds)[PHASE, PHASE])
