"""Readings that have stopped changing. They would pass for a perfect clock."""

import numpy as np

from steer.core.model import Array, Mask

_IDLE_STRIDE = 4


class FrozenWatch:
    """Counts exact repeats in each of several series whose usual step is about `steps`."""

    def __init__(self, steps: Array, limit: int, recorded: bool) -> None:
        self._steps = steps
        self._last = np.full(len(steps), np.nan)
        self._runs = np.zeros(len(steps))
        self._limits = np.full(len(steps), float(limit))
        # In a record, a column that is zero or has never moved is the record's own reference.
        self._recorded = recorded
        self._moved = np.full(len(steps), not recorded)
        self._repeating = False
        self._wait = 0

    def check(self, values: Array) -> Mask | None:
        """The series that are frozen, or None if none is."""
        if self._wait:
            self._wait -= 1
            return None
        same = values == self._last
        if self._recorded:
            self._moved |= np.abs(values - self._last) > 0
            same &= self._moved & (values != 0)
        if not (self._repeating or np.count_nonzero(same)):
            self._last = values.copy()
            self._wait = _IDLE_STRIDE - 1
            return None
        read = np.isfinite(values)
        # A coarse counter repeats itself in good health, and then moves on by one small step.
        natural = ~same & (np.abs(values - self._last) < 5 * self._steps)
        self._limits[natural] = np.maximum(self._limits, 6 * self._runs)[natural]
        self._runs = np.where(same, self._runs + 1, np.where(read, 0, self._runs))
        self._last = np.where(read, values, self._last)
        self._repeating = bool(self._runs.any())
        frozen = self._runs >= self._limits
        return frozen if frozen.any() else None
