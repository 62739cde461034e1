"""Differences of phase at one lag: the terms from which every variance is estimated.

They are [term, clock], with NaN where a reading is missing or faulty. Each row is right only up to a
constant, the reference's.
"""

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Array, Indices

Cycles = NDArray[np.int64]

# Terms that start more often than this within one lag add work but next to no confidence.
_STARTS_PER_LAG = 8
_BLOCK_CELLS = 100_000


def blocks(rows: int, columns: int) -> list[slice]:
    """So few rows at a time that working on them takes no memory to speak of."""
    size = _BLOCK_CELLS // columns
    return [slice(start, start + size) for start in range(0, rows, size)]


def stride_at(lag: int) -> int:
    return max(1, lag // _STARTS_PER_LAG)


def spaced_epochs(cycles: Cycles, lag: int, order: int) -> Indices:
    """The epochs that each difference of that `order` needs, as [point, term]."""
    # Counting epochs rather than cycles keeps the work in step with the readings, however wide the holes.
    starts = cycles[:: stride_at(lag)]
    found, whole = np.empty((order + 1, len(starts)), np.intp), np.ones(len(starts), bool)
    for point in range(order + 1):
        found[point] = np.minimum(np.searchsorted(cycles, starts + lag * point), len(cycles) - 1)
        whole &= cycles[found[point]] == starts + lag * point
    return found[:, whole]


def differences(phases: Array, segments: NDArray[np.int32] | None, epochs: Indices) -> Array:
    """Over `epochs`; NaN for one that spans two of a clock's `segments`."""
    terms = np.empty((epochs.shape[1], phases.shape[1]))
    for rows in blocks(*terms.shape):
        values = np.diff(phases[epochs[:, rows]], len(epochs) - 1, axis=0)[0]
        if segments is not None:
            values[segments[epochs[0, rows]] != segments[epochs[-1, rows]]] = np.nan
        # A clock that is alone in its row shows only the reference.
        terms[rows] = np.where(np.isfinite(values).sum(axis=1, keepdims=True) > 1, values, np.nan)
    return terms


def centred(values: Array, weights: Array) -> Array:
    """Each row less its weighted mean, with zero for what is missing."""
    present = np.isfinite(values)
    filled = np.where(present, values, 0.0)
    mean = filled @ weights / np.maximum(present @ weights, np.finfo(float).tiny)
    return np.asarray((filled - mean[:, None]) * present)


def pair_sums(terms: Array, variances: Array) -> tuple[Array, Array]:
    """One lag of a `Tally`: each pair's summed squares, and their counts. `variances` are rough."""
    counts, squares, products, own = np.zeros((4, len(variances), len(variances)))
    for rows in blocks(*terms.shape):
        present, values = np.isfinite(terms[rows]).astype(float), centred(terms[rows], 1 / variances)
        counts += present.T @ present
        squares += (values**2).T @ present
        products += values.T @ values
        # The mean that was taken off hides this much of each clock's variance.
        hidden = 1 / np.maximum(present @ (1 / variances), 1 / variances.max())
        own += (values**2 + hidden[:, None] * present).T @ present
    sums = squares + squares.T - 2 * products
    # What is left of equal sums is rounding.
    sums[sums < 1e-12 * (squares + squares.T)] = 0.0
    # Gaps give each pair its own sample of a noisy clock, and the luck of that would swamp the quiet ones.
    luck = own - counts * (own.diagonal() / np.maximum(counts.diagonal(), 1))[:, None]
    np.fill_diagonal(counts, 0.0)
    return np.clip(sums - luck - luck.T, sums / 2, 2 * sums), counts
