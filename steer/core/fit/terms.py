"""Differences of phase at one lag: the terms from which every variance is estimated.

They are [term, clock], with NaN where a reading is missing or faulty. Each row is right only up to a
constant, the reference's.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Array, Indices, Mask

Cycles = NDArray[np.int64]

# Terms that start more often than this within one lag add work but next to no confidence.
_STARTS_PER_LAG = 8
_BLOCK_CELLS = 100_000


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
    return found if whole.all() else found[:, whole]


@dataclass(frozen=True, eq=False)
class Terms:
    """Over `epochs`. They are worked out when asked for, since together they are as large as the record."""

    phases: Array
    segments: NDArray[np.int32] | None
    """No term spans two of a clock's."""
    epochs: Indices

    def __getitem__(self, rows: slice | Mask) -> Array:
        epochs = self.epochs[:, rows]
        values = np.diff(self.phases[epochs], len(epochs) - 1, axis=0)[0]
        if self.segments is not None:
            values[self.segments[epochs[0]] != self.segments[epochs[-1]]] = np.nan
        # A clock that is alone in its row shows only the reference.
        return np.where(np.isfinite(values).sum(axis=1, keepdims=True) > 1, values, np.nan)

    @property
    def blocks(self) -> list[slice]:
        """So few rows at a time that working on them takes no memory to speak of. Never none."""
        size = _BLOCK_CELLS // self.phases.shape[1]
        return [slice(start, start + size) for start in range(0, max(self.epochs.shape[1], 1), size)]

    def present(self) -> Mask:
        return np.concatenate([np.isfinite(self[rows]) for rows in self.blocks])

    def without(self, faulty: Mask) -> Iterator[Array]:
        """A block at a time."""
        return (np.where(faulty[rows], np.nan, self[rows]) for rows in self.blocks)


def centred(values: Array, weights: Array) -> Array:
    """Each row less its weighted mean, with zero for what is missing."""
    present = np.isfinite(values)
    filled = np.where(present, values, 0.0)
    mean = filled @ weights / np.maximum(present @ weights, np.finfo(float).tiny)
    return np.asarray((filled - mean[:, None]) * present)


def pair_sums(blocks: Iterable[Array], variances: Array) -> tuple[Array, Array]:
    """One lag of a `Tally`: each pair's summed squares, and their counts. `variances` are rough."""
    counts, squares, products, own = np.zeros((4, len(variances), len(variances)))
    for terms in blocks:
        present, values = np.isfinite(terms).astype(float), centred(terms, 1 / variances)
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
