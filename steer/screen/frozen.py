"""Readings that have stopped changing. They would pass for a perfect clock."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.model import Model
from steer.core.saved import Data


class FrozenWatch:
    """Counts exact repeats in each of several series.

    A coarse counter repeats itself in good health. Until a series has itself shown a resolution finer than
    its noise, it may repeat for as long as its clocks need to wander through several of its steps.
    """

    def __init__(self, model: Model, clocks: Array, sigmas: Array, limit: int, recorded: bool) -> None:
        """`clocks` marks those in each series, and `sigmas` are the series' reading noise."""
        self.steps = np.sqrt(clocks @ model.step_variances + sigmas**2)
        """The usual change from one cycle to the next."""
        self.repeated = np.zeros(len(sigmas), bool)
        """The series that equalled their last value in this cycle."""
        self.frozen = np.zeros(len(sigmas), bool)
        self._limit = limit
        self._coarse_limits = np.maximum(
            limit, _cycles_to_wander(model, clocks, thresholds.FROZEN_SIGMAS * sigmas)
        )
        self._last, self._change = np.full((2, len(sigmas)), np.nan)
        self._runs, self._natural_runs = np.zeros((2, len(sigmas)), int)
        self._fine = np.zeros(len(sigmas), bool)
        self._survey = np.full(len(sigmas), thresholds.SURVEY_READINGS)
        # In a record, a column that is zero or has never moved is the record's own reference.
        self._recorded = recorded
        self._moved = np.full(len(sigmas), not recorded)
        self._busy = True

    def check(self, values: Array) -> bool:
        """Whether any series is now `frozen`."""
        self.repeated = values == self._last
        if self._recorded:
            self._moved |= np.abs(values - self._last) > 0
            self.repeated &= self._moved & (values != 0)
        if not (self._busy or np.count_nonzero(self.repeated)):
            self._last[...] = values
            return False
        if self._survey[read := np.isfinite(values)].any():
            self._note_resolution(values)
        # A run that ends with one small step was natural, whatever the survey said.
        natural = ~self.repeated & (np.abs(values - self._last) < thresholds.REPEAT_SIGMAS * self.steps)
        self._natural_runs[natural] = np.maximum(self._natural_runs, self._runs)[natural]
        self._runs[:] = np.where(self.repeated, self._runs + 1, self._runs * ~read)
        self._last[:] = np.where(read | (self._runs == 0), values, self._last)
        limits = np.maximum(np.where(self._fine, self._limit, self._coarse_limits), 6 * self._natural_runs)
        self.frozen = self._runs >= limits
        self._busy = bool(self._runs.any() or self._survey.any())
        return bool(self.frozen.any())

    def save(self) -> Data:
        return {
            "last": self._last,
            "change": self._change,
            "runs": self._runs,
            "natural_runs": self._natural_runs,
            "fine": self._fine,
            "survey": self._survey,
            "moved": self._moved,
        }

    def _note_resolution(self, values: Array) -> None:
        surveyed = self._survey > 0
        change = values - self._last
        bend = np.abs(change - self._change)
        # Anything much smaller is the rounding of the numbers themselves.
        self._fine |= surveyed & (bend > 1e-3 * self.steps) & (bend < thresholds.FINE_STEP * self.steps)
        self._change[surveyed] = change[surveyed]
        self._survey[:] = (self._survey - (bend > 0)) * (surveyed & ~self._fine)


def _cycles_to_wander(model: Model, clocks: Array, distances: Array) -> Array:
    """How long each series takes to wander so far, by one standard deviation."""
    cycles = np.geomspace(1, 1e9, 28)
    wander = np.log([clocks @ model.wander(count * model.interval) for count in cycles]).T
    pairs = zip(np.log(np.maximum(distances**2, 1e-300)), wander, strict=True)
    return np.exp([np.interp(wanted, series, np.log(cycles)) for wanted, series in pairs])
