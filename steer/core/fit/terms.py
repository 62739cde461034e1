"""Differences of phase at one lag: the terms from which every variance is estimated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Array, Indices

Cycles = NDArray[np.int64]

# Terms that start more often than this within one lag add work but next to no confidence.
_STARTS_PER_LAG = 8


@dataclass(frozen=True)
class Terms:
    """Third differences as [term, clock]. Each row is right only up to a constant, the reference's."""

    lag: int
    stride: int
    values: Array
    """NaN where a reading is missing or faulty."""

    @property
    def counts(self) -> Array:
        return np.asarray(np.isfinite(self.values).sum(axis=0), dtype=float)

    @property
    def freedom_per_term(self) -> float:
        """Rough, and low enough for any of the noises."""
        return self.stride / max(1.3 * self.lag, 2.4)


def stride_at(lag: int) -> int:
    return max(1, lag // _STARTS_PER_LAG)


def spaced_epochs(cycles: Cycles, lag: int, order: int) -> Indices:
    """The epochs that each difference of that `order` needs, as [point, term]."""
    # Counting epochs rather than cycles keeps the work in step with the readings, however wide the holes.
    wanted = cycles[:: stride_at(lag)] + lag * np.arange(order + 1)[:, None]
    found = np.minimum(np.searchsorted(cycles, wanted), len(cycles) - 1)
    return np.asarray(found[:, (cycles[found] == wanted).all(axis=0)])


def differences(phases: Array, segments: NDArray[np.int32], epochs: Indices) -> Array:
    """Differences over `epochs`, as [term, clock]; NaN for one that spans two of a clock's `segments`."""
    values = np.diff(phases[epochs], len(epochs) - 1, axis=0)[0]
    return with_company(np.where(segments[epochs[0]] == segments[epochs[-1]], values, np.nan))


def with_company(values: Array) -> Array:
    """A clock that is alone in its row shows only the reference."""
    return np.where(np.isfinite(values).sum(axis=1, keepdims=True) > 1, values, np.nan)


def centred(values: Array, weights: Array) -> Array:
    """Each row less its weighted mean, with zero for what is missing."""
    present = np.isfinite(values)
    filled = np.where(present, values, 0.0)
    mean = filled @ weights / np.maximum(present @ weights, np.finfo(float).tiny)
    return np.asarray((filled - mean[:, None]) * present)
