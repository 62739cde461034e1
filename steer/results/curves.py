"""Deviations as they are shown: with intervals, the measurement floor, and the correction for weight."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.confidence import confidence_interval
from steer.core.running import Deviations
from steer.core.separation import by_weight, own_variances, white_phase_shape, white_phase_variances
from steer.results.rows import Rows


@dataclass(frozen=True)
class Curves:
    """As [tau, series]: the scale, then each free-running clock, then each steered one. NaN is unknown."""

    taus: Array
    values: Array
    low: Array
    high: Array
    floor: Array
    """What the noise of the readings alone would give."""
    at_floor: Mask
    """That is at least half of the variance that was measured."""
    unresolved: Mask
    """The clock cannot be told from the others, so its value takes its weight on trust."""


class Weighing:
    """The weights over a run, for each clock while it was read."""

    def __init__(self, size: int) -> None:
        self._counts, self._sums = np.zeros(size), np.zeros((2, size, size))

    def add(self, rows: Rows) -> None:
        weights = np.nan_to_num(rows.weight)
        read = (np.isfinite(rows.free) & weights.any(axis=1, keepdims=True)).T.astype(float)
        self._counts += read.sum(axis=1)
        self._sums += [read @ weights, read @ weights**2]

    def means(self) -> Array:
        """Of clock j's weight, and of its square, as [2, i, j]."""
        return np.asarray(self._sums / np.maximum(self._counts, 1)[:, None])

    def reading_variances(self, covariance: Array) -> Array:
        """Of each clock less the weighted mean, from the covariance of the phases that the readings give."""
        less_mean = np.eye(len(covariance)) - self.means()[0]
        return np.asarray((less_mean @ covariance * less_mean).sum(axis=1))


def reading_noise(hdev: Deviations, interval: float, declared: Array) -> Array:
    """The variance of one reading of each series. A steered clock's is that of its free-running self."""
    if hdev.taus[:2].tolist() == [interval, 2 * interval]:
        free = slice(1, 1 + len(declared))
        declared = white_phase_variances(
            hdev.values[:2, free] ** 2, hdev.freedom[0, free], interval, declared
        )
    return np.concatenate([[0.0], declared, declared])


def curves(
    kind: str, measured: Deviations, interval: float, noise: Array, weighing: Weighing | None
) -> Curves:
    """With a `weighing`, the free-running clocks were measured against their own weighted mean."""
    values = measured.values.copy()
    floor = np.outer(white_phase_shape(kind, measured.taus, interval), noise)
    low, high = confidence_interval(values, measured.freedom)
    at_floor = (2 * floor >= values**2) & (floor > 0)
    shown = np.where(floor > 0, np.sqrt(floor), np.nan)
    found = Curves(measured.taus, values, low, high, shown, at_floor, np.zeros_like(at_floor))
    if weighing:
        # The scale is its own reference.
        values[:, 0] = low[:, 0] = high[:, 0] = np.nan
        for row, freedom in enumerate(measured.freedom):
            _separate(found, row, floor[row], freedom, weighing.means())
    return found


def _separate(found: Curves, row: int, floor: Array, freedom: Array, means: Array) -> None:
    free = slice(1, 1 + means.shape[1])
    series = 1 + (clocks := np.flatnonzero(found.values[row, free] > 0))
    if len(clocks) < 2:
        # A lone clock is the scale, and shows nothing against it.
        found.values[row, free] = found.low[row, free] = found.high[row, free] = np.nan
        return
    measured, floor, freedom = found.values[row, series] ** 2, floor[series], freedom[series]
    weights, squares = means[0].diagonal()[clocks], means[1][np.ix_(clocks, clocks)]
    own, error, most = own_variances(measured, floor, freedom, weights, squares)
    # With few terms even a clock without weight has a large error. What counts is the others' part in it.
    sampling = np.sqrt(2 / freedom)
    unresolved = (own < 2 * error) & (own * sampling < 0.7 * error)
    widest = confidence_interval(np.ones(len(clocks)), freedom)[1] ** 2
    ceiling = np.minimum(np.maximum(own, 0) + 2 * error, most) * widest + floor
    trusted = np.minimum(by_weight(np.maximum(measured - floor, 0), weights) + floor, ceiling)
    variances = np.where(unresolved, trusted, own + floor)
    low, high = confidence_interval(np.sqrt(variances), np.maximum(2 * (variances / error) ** 2, 1))
    low, high = np.where(unresolved, 0.0, low), np.where(unresolved, np.sqrt(ceiling), high)
    # Under the floor there is nothing to correct.
    above = ~found.at_floor[row, series]
    for table, column in zip(
        (found.values, found.low, found.high, found.unresolved),
        (np.sqrt(variances), low, high, unresolved),
        strict=True,
    ):
        table[row, series[above]] = column[above]
