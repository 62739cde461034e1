"""The overlapping Hadamard deviation of a record that is all in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from steer.core.arrays import Array


def hadamard_deviation(phase: ArrayLike, interval: float, factors: Sequence[int]) -> Array:
    """The overlapping Hadamard deviation at each of `factors` times `interval`.

    `phase` is in seconds, with time along its first axis and NaN in gaps. The result is NaN where the
    record is too short.
    """
    if not interval > 0 or any(factor < 1 for factor in factors):
        raise ValueError("the interval and the averaging factors must be positive")
    samples = np.asarray(phase, dtype=float)
    return np.array([np.sqrt(_mean_square(samples, factor) / 6) / (factor * interval) for factor in factors])


def _mean_square(phase: Array, lag: int) -> Array:
    """Of the third differences. One that needs a missing phase is skipped."""
    if len(phase) <= 3 * lag:
        return np.full(phase.shape[1:], np.nan)
    third = (phase[3 * lag :] - phase[: -3 * lag]) - 3 * (phase[2 * lag : -lag] - phase[lag : -2 * lag])
    count = (present := np.isfinite(third)).sum(axis=0)
    return np.asarray((np.where(present, third, 0.0) ** 2).sum(axis=0) / np.where(count > 0, count, np.nan))
