"""What readings show of the clocks' noise: the mean square of each pair's third difference, at each lag.

Third differences are free of phase, frequency and drift. Pairs are free of any reference, so no clock is
ever judged against a scale that it is part of.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.saved import Data, Match

_THIRD_DIFFERENCE = np.array([1.0, -3.0, 3.0, -1.0])
# Terms that start more often than this within one lag add next to no confidence.
_STARTS_PER_LAG = 4


@dataclass(frozen=True, eq=False)
class Tally:
    interval: float
    lags: Indices
    """In intervals."""
    strides: Indices
    """The intervals between the starts of two terms at each lag."""
    squares: Array
    """Summed over the terms, as [lag, clock, clock]."""
    counts: Array
    """Of those terms. Zero on the diagonal."""

    @property
    def taus(self) -> Array:
        return np.asarray(self.lags * self.interval, dtype=float)

    @property
    def freedom_per_term(self) -> Array:
        """Rough, and low enough for any of the noises."""
        return np.asarray(self.strides / np.maximum(1.3 * self.lags, 2.4))


class RunningTally:
    """A tally that is added to cycle by cycle, and forgets."""

    def __init__(self, size: int, interval: float, lags: Indices, memories: Array) -> None:
        """`memories` are the time constants of forgetting at each lag, in seconds."""
        self._interval, self._lags = interval, lags
        self._strides = np.maximum(lags // _STARTS_PER_LAG, 1)
        self._kept = np.exp(-self._strides * interval / memories)[:, None, None]
        self._points = np.arange(len(_THIRD_DIFFERENCE)) * (lags // self._strides)[:, None]
        # A ring for each lag, so that storing it rewrites only the newest.
        self._phases = np.full((len(lags), 3 * _STARTS_PER_LAG + 1, size), np.nan)
        self._stamps = np.full(self._phases.shape[:2], -1)
        self._squares, self._counts = np.zeros((2, len(lags), size, size))
        self._pairs = 1 - np.eye(size)

    def add(self, cycle: int, phases: Array) -> None:
        """`phases` need be right only up to a constant. NaN is no reading."""
        due = int(np.count_nonzero(cycle % self._strides == 0))
        rows, steps = np.arange(due), cycle // self._strides[:due, None] - self._points[:due]
        slots = steps % self._stamps.shape[1]
        self._phases[rows, slots[:, 0]], self._stamps[rows, slots[:, 0]] = phases, steps[:, 0]
        terms = _THIRD_DIFFERENCE @ self._phases[rows[:, None], slots]
        terms[(self._stamps[rows[:, None], slots] != steps).any(axis=1)] = np.nan
        squares = (terms[:, :, None] - terms[:, None, :]) ** 2
        formed = np.isfinite(squares)
        self._squares[:due] = self._kept[:due] * self._squares[:due] + np.where(formed, squares, 0.0)
        self._counts[:due] = self._kept[:due] * self._counts[:due] + formed * self._pairs

    def cut(self, clocks: Mask) -> None:
        """No term of theirs is to span this moment."""
        self._phases[:, :, clocks] = np.nan

    def forget(self, clocks: Mask) -> None:
        self.cut(clocks)
        for sums in (self._squares, self._counts):
            sums[:, clocks] = sums[:, :, clocks] = 0.0

    def result(self) -> Tally:
        return Tally(self._interval, self._lags, self._strides, self._squares.copy(), self._counts.copy())

    def save(self) -> Data:
        sums = {"squares": self._squares, "counts": self._counts}
        return sums | {
            "taus": (self._lags * self._interval).tolist(),
            "ring": self._phases,
            "stamps": self._stamps,
        }

    def restore(self, data: Data, clocks: Match) -> None:
        """Under another interval, the averaging times that both have keep their sums."""
        taus = Match.of((self._lags * self._interval).tolist(), data["taus"])
        for key, sums in (("squares", self._squares), ("counts", self._counts)):
            stored = np.asarray(data[key])[np.ix_(taus.there, clocks.there, clocks.there)]
            sums[np.ix_(taus.here, clocks.here, clocks.here)] = stored
        if data["taus"][0] == self._interval and len(data["taus"]) == len(self._lags):
            self._phases[..., clocks.here] = np.asarray(data["ring"])[..., clocks.there]
            self._stamps[:] = data["stamps"]
