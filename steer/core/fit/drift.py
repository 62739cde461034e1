"""Each clock's constant frequency drift. Differences fix it only up to a drift common to all."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.fit.levels import READING
from steer.core.fit.screen import Screened
from steer.core.fit.terms import Cycles, Terms, centred, spaced_epochs
from steer.core.states import FLICKER, FLICKER_DENSITY, WALK, WHITE

SIGNIFICANT = 4.0
_LEAST_TERMS = 4


@dataclass(frozen=True)
class Drifts:
    values: Array
    """Per second, against the clocks that seem to have none."""
    errors: Array
    """Infinite where the record says nothing."""


def find_drifts(cycles: Cycles, record: Screened, levels: Array, steady: Mask) -> Drifts:
    """`levels` has a row for each of `NOISES`. `steady` clocks may be free of drift."""
    interval, lags = record.tally.interval, record.tally.lags.tolist()
    best = Drifts(np.zeros(len(steady)), np.full(len(steady), np.inf))
    # A long lag is the most precise, but a clock with jumps has only short ones.
    for index in range(len(lags) - 1, -1, -3)[:3]:
        epochs = spaced_epochs(cycles, lag := lags[index], 2)
        second = Terms(record.phases, record.segments, epochs)[:]
        second[:, np.isfinite(second).sum(axis=0) < _LEAST_TERMS] = np.nan
        present = np.isfinite(second)
        if (present.any(axis=0) & (steady | ~steady.any())).sum() == 0:
            continue
        scale = (lag * interval) ** 2
        errors = np.array(
            [
                _error_of_mean(cycles, interval, epochs[:, present[:, clock]], levels[:, clock]) / scale
                for clock in range(len(steady))
            ]
        )
        found = _against_zero(_clock_means(second, 1 / record.variances[index]) / scale, errors, steady)
        better = found.errors < best.errors
        best = Drifts(np.where(better, found.values, best.values), np.minimum(found.errors, best.errors))
    return best


def _clock_means(values: Array, weights: Array) -> Array:
    """Least squares for a constant per clock, beside an unknown constant per row."""
    present, roots = np.isfinite(values), np.sqrt(weights)
    links = present * roots / np.sqrt(np.maximum(present @ weights, np.finfo(float).tiny))[:, None]
    normal = np.diag(present.sum(axis=0)) - links.T @ links
    return np.asarray(np.linalg.lstsq(normal, centred(values, weights).sum(axis=0) * roots, 1e-10)[0] / roots)


def _error_of_mean(cycles: Cycles, interval: float, epochs: Indices, levels: Array) -> float:
    """The standard deviation of the mean second difference over `epochs`, whatever the gaps."""
    if not epochs.size:
        return np.inf
    used, places = np.unique(epochs, return_inverse=True)
    on_phase = np.bincount(places.ravel(), np.repeat([1.0, -2.0, 1.0], epochs.shape[1])) / epochs.shape[1]
    steps = np.diff(cycles[used]) * interval
    on_frequency = np.cumsum(on_phase)[:-1]
    after = np.cumsum(on_frequency * steps)
    before = after - on_frequency * steps
    white, walk = on_frequency**2 @ steps, (before**2 + before * after + after**2) @ steps / 3
    # Flicker's spectrum is the geometric mean of those two, so Schwarz's inequality bounds its gain.
    flicker = np.pi * FLICKER_DENSITY * np.sqrt(white * walk)
    gains = np.array([on_phase @ on_phase, white, walk, flicker])
    return float(np.sqrt(gains @ levels[[READING, WHITE, WALK, FLICKER]] ** 2))


def _against_zero(values: Array, errors: Array, steady: Mask) -> Drifts:
    """Zero is the drift on which most clocks agree: caesiums share theirs, and each maser has its own."""
    known = np.isfinite(errors)
    candidates = np.flatnonzero(known & (steady | ~steady.any()))
    # Where nothing agrees, the noisiest clock is the likeliest to be a caesium.
    candidates = candidates[np.argsort(-errors[candidates], kind="stable")]
    support = np.exp(-0.5 * ((values[known] - values[candidates, None]) / errors[known]) ** 2).sum(axis=1)
    centre = candidates[np.argmax(support.round(2))]
    agreeing = candidates[np.abs(values - values[centre])[candidates] <= 3 * errors[candidates]]
    weights = errors[agreeing] ** -2
    zero = weights @ values[agreeing] / weights.sum()
    return Drifts(np.where(known, values - zero, 0.0), np.sqrt(errors**2 + 1 / weights.sum()))
