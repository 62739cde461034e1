"""From the comparisons to the free scale's course against UTC, from now on."""

from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.regression import phase_covariance
from steer.utc.comparisons import DAY, Comparisons
from steer.utc.doubts import Doubts

_KNOTS = np.array([0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2])
_THIRDS = [0, 9, 11]
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Forecast:
    """A parabola, and its uncertainty at later and later times."""

    times: list[float]
    course: list[float]
    """Phase, frequency and drift at the first of them."""
    phase_sigmas: list[float]
    frequency_sigmas: list[float]
    """Of the mean over the following day."""
    drift_sigma: float

    def at(self, t: float) -> Array:
        (phase, frequency, drift), ahead = self.course, t - self.times[0]
        return np.array([phase + ahead * (frequency + ahead * drift / 2), frequency + ahead * drift, drift])

    def sigma(self, t: float) -> float:
        return float(np.interp(t, self.times, self.phase_sigmas))

    def sigmas(self, t: float) -> list[float]:
        return [self.sigma(t), float(np.interp(t, self.times, self.frequency_sigmas)), self.drift_sigma]


def weigh(values: Comparisons, factors: Array, least: Array) -> tuple[Doubts, Array]:
    """Screen the values, and change the `factors` on those parts of the noise that they contradict."""
    doubts, refuted = Doubts(values, factors), np.zeros(len(factors), bool)
    for _ in range(_ROUNDS if len(values.phase) >= thresholds.FEWEST_TO_JUDGE_NOISE else 0):
        parts = [factor * part for factor, part in zip(factors, values.parts, strict=True)]
        ratios, scores = doubts.fit().excess(doubts.whiten, parts)
        scores[(ratios < 1) & (factors <= least)] = 0.0
        refuted |= np.abs(scores) > thresholds.NOISE_GATE
        if not (moving := refuted & (np.abs(scores) > 0.5)).any():
            break
        factors = np.maximum(factors * np.where(moving, np.clip(ratios, 0.1, 100), 1), least)
        doubts = Doubts(values, factors)
    return doubts, factors


def forecast(
    values: Comparisons, doubts: Doubts, factors: Array, t: float, mjd: float, span: float
) -> Forecast:
    """The parabola is the one through the next `span` seconds. It lasts for twice that."""
    ahead = span * _KNOTS
    times = (mjd - values.mjd[-1]) * DAY + np.concatenate([ahead, ahead + DAY])
    columns = [values.course(times), np.zeros((len(times), values.columns.shape[1] - 3))]
    for each, _ in doubts.findings():
        columns.append(each.shape(times, values.times[each.value]) if each.followed else 0 * times)
    levels = values.scaled_levels(factors)
    cross = doubts.whiten @ phase_covariance(levels, values.times, times)
    means, covariance = doubts.fit().predict(
        np.column_stack(columns), cross, phase_covariance(levels, times, times)
    )

    now, later = np.split(np.eye(len(times)), 2)
    parabola = (
        np.array([[1, 0, 0], [-3 / span, 4 / span, -1 / span], np.array([4, -8, 4]) / span**2]) @ now[_THIRDS]
    )

    def sigmas(rows: Array) -> list[float]:
        return [float(max(row @ covariance @ row, 0)) ** 0.5 for row in rows]

    course = parabola @ (means - means[0]) + [means[0], 0, 0]
    return Forecast(
        (t + ahead).tolist(), course.tolist(), sigmas(now), sigmas((later - now) / DAY), sigmas(parabola)[2]
    )
