"""What readings show of the clocks' noise: the mean square of each pair's third difference, at each lag.

Third differences are free of phase, frequency and drift. Pairs are free of any reference, so no clock is
ever judged against a scale that it is part of.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.saved import Data, Match, Saved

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
    """A tally that is added to cycle by cycle, and forgets.

    It has the clocks, and then each one's *former self*: what it was before it changed for good. That still
    tells the other clocks apart.
    """

    def __init__(self, size: int, interval: float, lags: Indices, memories: Array) -> None:
        """`memories` are the time constants of forgetting at each lag, in seconds."""
        self._size, self._interval, self._lags = size, interval, lags
        self._strides = np.maximum(lags // _STARTS_PER_LAG, 1)
        self._kept = np.exp(-self._strides * interval / memories)[:, None, None, None]
        self._points = np.arange(len(_THIRD_DIFFERENCE)) * (lags // self._strides)[:, None]
        # A ring for each lag, so that storing it rewrites only the newest.
        self._phases = np.full((len(lags), 3 * _STARTS_PER_LAG + 1, size), np.nan)
        self._stamps = np.full(self._phases.shape[:2], -1)
        self._sums = np.zeros((len(lags), 2, 2 * size, 2 * size))
        """Of the squares, and of their number."""
        self._pairs = 1 - np.eye(size)

    def add(self, cycle: int, phases: Array) -> None:
        """`phases` need be right only up to a constant. NaN is no reading."""
        due, size = int(np.count_nonzero(cycle % self._strides == 0)), self._size
        rows, steps = np.arange(due), cycle // self._strides[:due, None] - self._points[:due]
        slots = steps % self._stamps.shape[1]
        self._phases[rows, slots[:, 0]], self._stamps[rows, slots[:, 0]] = phases, steps[:, 0]
        terms = _THIRD_DIFFERENCE @ self._phases[rows[:, None], slots]
        terms[(self._stamps[rows[:, None], slots] != steps).any(axis=1)] = np.nan
        squares = (terms[:, :, None] - terms[:, None, :]) ** 2
        formed = np.isfinite(squares)
        self._sums[:due] *= self._kept[:due]
        self._sums[:due, 0, :size, :size] += np.where(formed, squares, 0.0)
        self._sums[:due, 1, :size, :size] += formed * self._pairs

    def cut(self, clocks: Mask) -> None:
        """No term of theirs is to span this moment."""
        self._phases[:, :, clocks] = np.nan

    def start_anew(self, clocks: Mask) -> None:
        """What they have shown so far becomes their former selves', unless those have more terms."""
        self.cut(clocks)
        sums, terms = self._sums, self._sums[0, 1].max(axis=1)
        for clock in np.flatnonzero(clocks):
            if terms[clock] > terms[former := clock + self._size]:
                sums[:, :, former] = sums[:, :, clock]
                sums[..., former] = sums[..., clock]
            sums[:, :, clock] = sums[..., clock] = 0.0

    def result(self) -> tuple[Tally, Indices]:
        """Of the clocks and those former selves that have terms; and the clock that each of them is."""
        kept = np.flatnonzero(self._sums[:, 1].any(axis=(0, 1)) | (np.arange(2 * self._size) < self._size))
        squares, counts = self._sums[:, :, kept][..., kept].swapaxes(0, 1)
        return Tally(self._interval, self._lags, self._strides, squares, counts), kept % self._size

    def save(self) -> Data:
        taus = (self._lags * self._interval).tolist()
        return {"taus": taus, "sums": self._sums, "ring": self._phases, "stamps": self._stamps}

    def restore(self, saved: Saved) -> None:
        """Under another interval, the averaging times that both have keep their sums."""
        taus, clocks, stored = (self._lags * self._interval).tolist(), saved.clocks, np.asarray(saved["sums"])
        lags, here = Match.of(taus, saved["taus"]), np.append(clocks.here, clocks.here + self._size)
        there = np.append(clocks.there, clocks.there + stored.shape[-1] // 2)
        both = np.arange(2)
        self._sums[np.ix_(lags.here, both, here, here)] = stored[np.ix_(lags.there, both, there, there)]
        if saved["taus"] == taus:
            saved.fill({"ring": self._phases})
            self._stamps[:] = saved["stamps"]
