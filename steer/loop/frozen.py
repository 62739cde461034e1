"""Readings that have stopped changing. They would pass for a perfect clock."""

import numpy as np

from steer.core.model import Array, Mask

_SURVEY_CYCLES = 200


class FrozenWatch:
    """Counts exact repeats in each of several series.

    A coarse counter repeats itself in good health. Until the readings have shown a resolution finer than
    its noise, a series may repeat for as long as its clocks need to wander through several such steps.
    """

    def __init__(self, step_variances: Array, reading_variances: Array, limit: int, recorded: bool) -> None:
        self.steps = np.sqrt(step_variances + reading_variances)
        """The usual change from one cycle to the next."""
        self.repeated: Mask | None = None
        """The series that equalled their last value in this cycle, or None if none did."""
        self._limit = limit
        self._limits = np.maximum(limit, 300 * reading_variances / step_variances)
        self._last, self._change = np.full((2, len(self.steps)), np.nan)
        self._runs = np.zeros(len(self.steps))
        # In a record, a column that is zero or has never moved is the record's own reference.
        self._recorded = recorded
        self._moved = np.full(len(self.steps), not recorded)
        self._survey = _SURVEY_CYCLES
        self._running = False

    def check(self, values: Array) -> Mask | None:
        """The series that are frozen, or None if none is."""
        same = values == self._last
        if self._recorded:
            self._moved |= np.abs(values - self._last) > 0
            same &= self._moved & (values != 0)
        if self._survey:
            self._note_resolution(values)
        self.repeated = same if np.count_nonzero(same) else None
        if self.repeated is None and not self._running:
            self._last[...] = values
            return None
        read = np.isfinite(values)
        # A run that ends with one small step was natural, whatever the survey said.
        natural = ~same & (np.abs(values - self._last) < 5 * self.steps)
        self._limits[natural] = np.maximum(self._limits, 6 * self._runs)[natural]
        self._runs = np.where(same, self._runs + 1, np.where(read, 0, self._runs))
        self._last = np.where(read, values, self._last)
        self._running = bool(self._runs.any())
        frozen = self._runs >= self._limits
        return frozen if frozen.any() else None

    def _note_resolution(self, values: Array) -> None:
        change = values - self._last
        bend = np.abs(change - self._change)
        # Any series may show it: one that froze early never would.
        finest = bend[bend > 1e-3 * self.steps].min(initial=np.inf)
        self._limits[finest < 0.3 * self.steps] = self._limit
        self._change = change
        self._survey -= bool(np.isfinite(bend).any())
