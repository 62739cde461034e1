"""Taking outliers and jumps out of a record, and tallying the rest, from the shortest lag to the longest.

A fault stands out at some lag while it still spoils few terms. It is found there, and kept out of the
longer lags, where it would spoil most.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special
from numpy.typing import NDArray

from steer.core.arrays import Array, Indices, Mask
from steer.core.fit.terms import Cycles, Terms, pair_sums, spaced_epochs, stride_at
from steer.core.tally import Tally

# Six standard deviations, where the deviation is well known.
_FALSE_ALARM = 1e-9
_WIDEST_GATE = 15.0
_MEDIAN_EFFICIENCY = 0.37
# Random-run frequency, the steepest noise, gains 32 times in variance when the lag doubles.
_STEEPEST_GROWTH = 32.0
# One bad reading is in at most four terms, but a jump is in most of those that span it.
_JUMP_TERMS, _JUMP_SHARE = 5, 0.4
# A jump inside a gap shows only at lags longer than the gap. Past this share of the record, too few terms
# at those lags are clear of the gap to show what is normal, so it is taken to hide one.
_LONG_GAP_SHARE, _LONG_GAP_CYCLES = 0.005, 16
_ROUNDS = 3
# Enough for a quantile to a percent; sorting more would take time out of step with the record.
_QUANTILE_SAMPLE = 20_000
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Screened:
    phases: Array
    """With NaN for the readings at and around a fault."""
    segments: NDArray[np.int32]
    """As [epoch, clock]: a number that changes at each jump and long gap."""
    jumps: Indices
    tally: Tally
    """At lags 1, 2, 4, ..."""
    variances: Array
    """Rough, but robust and positive, as [lag, clock]."""


def rounding_variance(phases: Array) -> float:
    """What floating-point rounding may leave in a third difference; never under that of an attosecond."""
    return max(1e-18, 16 * float(np.spacing(max(np.nanmax(phases), -np.nanmin(phases))))) ** 2


def screen(cycles: Cycles, phases: Array, interval: float) -> Screened:
    """Blanks the faulty `phases` in place. Every clock must have some third differences at lag 1."""
    segments = np.zeros(phases.shape, np.int32)
    for clock, column in enumerate(phases.T):
        segments[:, clock] = _long_gaps(cycles, np.isfinite(column)).cumsum()
    cuts, floor = np.zeros(phases.shape, bool), rounding_variance(phases)
    lags: list[int] = []
    sums, variances = [], [np.full(phases.shape[1], np.inf)]
    for lag in (2**power for power in range((int(cycles[-1] - cycles[0]) // 3).bit_length())):
        epochs = spaced_epochs(cycles, lag, 3)
        terms = Terms(phases, segments, epochs)
        if not (present := terms.present()).any():
            continue
        ceiling = variances[-1] * _STEEPEST_GROWTH ** np.log2(lag / lags[-1] if lags else 1)
        faulty, variance = _find_faults(terms, present, lag, floor, ceiling)
        for clock in np.flatnonzero(faulty.any(axis=0)).tolist():
            if lag == 1:
                phases[epochs[:, faulty[:, clock]], clock] = np.nan
            else:
                found = _cuts(epochs, faulty[:, clock], present[:, clock], len(cycles))
                segments[:, clock] += found.cumsum(dtype=np.int32)
                cuts[:, clock] |= found
        sums.append(pair_sums(terms.without(faulty), variance))
        lags.append(lag)
        variances.append(variance)
        # Or they would still be held while those of the next lag are made.
        del epochs, terms, present, faulty
    squares, counts = np.swapaxes(sums, 0, 1)
    tally = Tally(interval, np.array(lags), np.array([*map(stride_at, lags)]), squares, counts)
    return Screened(phases, segments, (cuts[1:] & ~cuts[:-1]).sum(axis=0), tally, np.array(variances[1:]))


def _long_gaps(cycles: Cycles, present: Mask) -> Mask:
    """Whether each of a clock's readings ends one."""
    latest = np.maximum.accumulate(np.where(present, cycles, cycles[0]))
    longest = max(_LONG_GAP_CYCLES, _LONG_GAP_SHARE * (cycles[-1] - cycles[0]))
    return np.diff(latest, prepend=cycles[0]) > longest


def _find_faults(terms: Terms, present: Mask, lag: int, floor: float, ceiling: Array) -> tuple[Mask, Array]:
    """The terms that are far out, and each clock's variance without them."""
    freedom = _MEDIAN_EFFICIENCY * present.sum(axis=0) * stride_at(lag) / max(1.3 * lag, 2.4)
    gates = np.minimum(-scipy.special.stdtrit(np.maximum(freedom, 1), _FALSE_ALARM), _WIDEST_GATE)
    # Steps of the golden ratio fall in with no pattern of gaps, and give all clocks the same rows to sample.
    ranks, sampled = np.arange(len(present)) * _GOLDEN % 1, np.zeros(len(present), bool)
    for column in present.T:
        sampled |= column & (ranks * column.sum() < _QUANTILE_SAMPLE)
    values = _less_median(terms[sampled])
    variances = np.maximum(np.fmin(_robust_variance(values), ceiling), floor)
    # The middle clock of a few is often the median itself, and so seems quieter than it can be shown to be.
    variances = np.maximum(variances, np.sort(variances)[1])
    for _ in range(_ROUNDS - 1):
        trusted = np.isfinite(values) & ~_sift(values, variances, gates)
        departures, others = _departures(values, trusted, variances)
        total = _robust_variance(departures)
        own = np.maximum(total - _quantiles(others, 0.5)[0], total / 2)
        # A median of few terms can be far too low, but no noise makes third differences shrink with the lag.
        lowest = np.where(np.isfinite(ceiling), ceiling / (2 * _STEEPEST_GROWTH), 0.0)
        variances = np.maximum(np.fmin(np.where(np.isnan(own), variances, own), ceiling), lowest + floor)
    faulty = [_sift(_less_median(terms[rows]), variances, gates) for rows in terms.blocks]
    return np.concatenate(faulty), variances


def _less_median(terms: Array) -> Array:
    return np.asarray(terms - _quantiles(terms.T, 0.5).T)


def _robust_variance(values: Array) -> Array:
    median, high = _quantiles(np.abs(values), 0.5, 0.8)
    # Coarsely rounded readings make most terms zero, and then the median says nothing.
    return np.asarray(np.where(median > 0.02 * high, median / 0.6745, high / 1.2816) ** 2)


def _quantiles(values: Array, *shares: float) -> Array:
    """As [share, column], of what each column has; NaN for an empty one. Far quicker than numpy's own."""
    positions = np.outer(shares, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    below, above = (ordered[rounded(positions).astype(int), columns] for rounded in (np.floor, np.ceil))
    return np.asarray((below + above) / 2)


def _departures(values: Array, trusted: Mask, variances: Array) -> tuple[Array, Array]:
    """Each term less the weighted mean of the other trusted clocks, and the variance of that mean."""
    weights = trusted / variances
    total = np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    mean = (np.where(trusted, values, 0.0) * weights).sum(axis=1, keepdims=True) / total
    rest = np.where((total - weights > 1e-12 * total) & np.isfinite(values), total - weights, np.nan)
    return (values - mean) * total / rest, 1 / rest


def _sift(values: Array, variances: Array, gates: Array) -> Mask:
    """In each row, drop the worst clock until the rest agree: one fault shifts everyone's mean."""
    trusted, rows = np.isfinite(values), np.arange(len(values))
    while len(rows):
        departures, others = _departures(values[rows], trusted[rows], variances)
        scores = np.nan_to_num(np.abs(departures) / np.sqrt(variances + others)) * trusted[rows]
        out = (scores > gates).any(axis=1)
        rows, scores = rows[out], scores[out]
        # Two clocks that disagree have one score but for rounding, and neither can be cleared.
        trusted[rows] &= scores < (1 - 1e-6) * scores.max(axis=1, keepdims=True)
    return np.asarray(np.isfinite(values) & ~trusted)


def _cuts(epochs: Indices, faulty: Mask, present: Mask, count: int) -> Mask:
    """Whether a clock may have jumped between each epoch and the one before."""

    def spanning(chosen: Mask) -> Indices:
        starts, ends = (np.bincount(epochs[end, chosen] + 1, minlength=count + 1) for end in (0, -1))
        return np.asarray(np.cumsum(starts - ends)[:count])

    bad = spanning(faulty)
    return (bad >= _JUMP_TERMS) & (bad >= _JUMP_SHARE * spanning(present))
