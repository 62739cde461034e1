"""The overlapping Hadamard deviation of measured phases, at once or as they arrive."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from steer.core.arrays import Array

_ONE_SIGMA = 0.6826894921370859
_FIRST_LAGS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_LATER_LAGS = (10, 20, 50)


def _square_sums(phase: Array, lag: int) -> tuple[Array, Array]:
    """The sum of squared third differences, and their number. One that needs a missing phase is skipped."""
    if len(phase) <= 3 * lag:
        return np.zeros(phase.shape[1:]), np.zeros(phase.shape[1:])
    third = (phase[3 * lag :] - phase[: -3 * lag]) - 3 * (phase[2 * lag : -lag] - phase[lag : -2 * lag])
    total = np.einsum("i...,i...->...", third, third)
    if np.isfinite(total).all():
        return total, np.full(phase.shape[1:], float(len(third)))
    present = np.isfinite(third)
    return (np.where(present, third, 0.0) ** 2).sum(axis=0), present.sum(axis=0).astype(float)


def _deviation(total: Array, count: Array, tau: float) -> Array:
    return np.asarray(np.sqrt(total / np.where(count > 0, count, np.nan) / 6) / tau)


def hadamard_deviation(phase: ArrayLike, interval: float, factors: Sequence[int]) -> Array:
    """The overlapping Hadamard deviation at each of `factors` times `interval`.

    `phase` is in seconds, with time along its first axis and NaN in gaps. The result is NaN where the
    record is too short.
    """
    if not interval > 0 or any(factor < 1 for factor in factors):
        raise ValueError("the interval and the averaging factors must be positive")
    samples = np.asarray(phase, dtype=float)
    return np.array([_deviation(*_square_sums(samples, factor), factor * interval) for factor in factors])


def degrees_of_freedom(terms: float, lag: int, slope: float) -> float:
    """Of a variance from `terms` overlapping third differences, where the deviation goes as tau^slope."""
    shifts = np.arange(min(terms, 3 * lag + 1), dtype=float)
    distances = np.abs(shifts[:, None] + lag * np.arange(-3, 4))
    # The phase's generalised autocovariance: white phase, or white, random-walk or random-run frequency.
    power = 0 if slope < -0.75 else 1 if slope < 0 else 3 if slope < 1 else 5
    shape = distances**power if power else distances == 0
    covariance = shape @ np.array([-1.0, 6, -15, 20, -15, 6, -1])
    return float(terms / (2 * (1 - shifts / terms) @ (covariance / covariance[0]) ** 2 - 1))


def confidence_interval(deviation: Array, freedom: Array, level: float = _ONE_SIGMA) -> tuple[Array, Array]:
    """The chi-squared interval around an estimated deviation."""
    low, high = (scipy.special.chdtri(freedom, tail) for tail in ((1 - level) / 2, (1 + level) / 2))
    return deviation * np.sqrt(freedom / low), deviation * np.sqrt(freedom / high)


@dataclass(frozen=True)
class Deviations:
    """Estimates as [tau, series], NaN where there is none."""

    taus: Array
    values: Array
    freedom: Array


@dataclass
class _Level:
    """Every `stride`th sample, and the sums at `lags` of those."""

    stride: int
    lags: tuple[int, ...]
    tail: Array
    sums: dict[int, Array] = field(default_factory=dict)

    def add(self, samples: Array) -> None:
        joined = np.concatenate([self.tail, samples])
        for lag in self.lags:
            fresh = joined[max(0, len(self.tail) - 3 * lag) :]
            self.sums[lag] = np.array(_square_sums(fresh, lag)) + self.sums.get(lag, 0.0)
        self.tail = joined[-3 * self.lags[-1] :].copy()


class RunningHadamard:
    """Deviations at factors 1, 2, 5, 10, ... in memory that does not grow with the record.

    Up to a factor of 500 every third difference counts. Beyond, they start 10 to 50 times per averaging
    time, which loses next to no confidence.
    """

    def __init__(self, series: int, interval: float) -> None:
        self._interval = interval
        self._seen = 0
        empty = np.empty((0, series))
        self._levels = [_Level(1, _FIRST_LAGS, empty)]
        self._levels += [_Level(10**power, _LATER_LAGS, empty) for power in range(2, 9)]

    def add(self, phases: Array) -> None:
        """Take consecutive cycles, as [cycle, series]."""
        for level in self._levels:
            if len(samples := phases[-self._seen % level.stride :: level.stride]):
                level.add(samples)
        self._seen += len(phases)

    def skip(self, cycles: int) -> None:
        """Take a gap of any length."""
        for level in self._levels:
            count = min(len(range(-self._seen % level.stride, cycles, level.stride)), 3 * level.lags[-1])
            gap = np.full((count, level.tail.shape[1]), np.nan)
            level.tail = np.concatenate([level.tail, gap])[-3 * level.lags[-1] :]
        self._seen += cycles

    def result(self) -> Deviations:
        rows = [
            (lag, lag * level.stride * self._interval, sums[0], sums[1])
            for level in self._levels
            for lag, sums in level.sums.items()
            if sums[1].max() >= lag
        ]
        taus = np.array([tau for _, tau, _, _ in rows])
        values = np.array([_deviation(total, count, tau) for _, tau, total, count in rows])
        values = values.reshape(len(rows), self._levels[0].tail.shape[1])
        slopes = np.full(values.shape, -0.5)
        if len(rows) > 1:
            with np.errstate(all="ignore"):
                slopes = np.nan_to_num(np.gradient(np.log(values), np.log(taus), axis=0), nan=-0.5)
        freedom = [
            [degrees_of_freedom(n, lag, slope) if n else np.nan for n, slope in zip(count, row, strict=True)]
            for (lag, _, _, count), row in zip(rows, slopes, strict=True)
        ]
        return Deviations(taus, values, np.reshape(freedom, values.shape))
