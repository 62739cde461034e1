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
    """In intervals. One comes twice if it was tallied in two eras."""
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

    When a clock changes for good, the sums so far are kept as an earlier era, in which it was its *former
    self*. They still tell the other clocks apart.
    """

    def __init__(self, size: int, interval: float, lags: Indices, memories: Array) -> None:
        """`memories` are the time constants of forgetting at each lag, in seconds."""
        self._size, self._interval, self._lags = size, interval, lags
        self._strides = np.maximum(lags // _STARTS_PER_LAG, 1)
        self._kept = np.exp(-self._strides * interval / memories)[:, None, None, None, None]
        self._points = np.arange(len(_THIRD_DIFFERENCE)) * (lags // self._strides)[:, None]
        # A ring for each lag, so that storing it rewrites only the newest.
        self._phases = np.full((len(lags), 3 * _STARTS_PER_LAG + 1, size), np.nan)
        self._stamps = np.full(self._phases.shape[:2], -1)
        self._sums = np.zeros((len(lags), 2, 2, size, size))
        """By lag; for this era and the earlier; of the squares and of their number."""
        self._former = np.zeros(size, bool)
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
        self._sums[:due] *= self._kept[:due]
        self._sums[:due, 0, 0] += np.where(formed, squares, 0.0)
        self._sums[:due, 0, 1] += formed * self._pairs

    def cut(self, clocks: Mask) -> None:
        """No term of theirs is to span this moment."""
        self._phases[:, :, clocks] = np.nan

    def start_anew(self, clocks: Mask) -> None:
        """End the era. A clock that was another in the earlier one keeps the self that has more terms."""
        self.cut(clocks)
        terms = self._sums[0, :, 1].max(axis=2)
        dropped = np.array([terms[0] <= terms[1], terms[0] > terms[1]]) & self._former
        kept = ~(dropped[:, :, None] | dropped[:, None, :])
        self._sums[:, 1] = (self._sums * kept[:, None]).sum(axis=1)
        self._sums[:, 0] = 0.0
        self._former[:] = dropped[0] | clocks

    def result(self) -> tuple[Tally, Indices]:
        """Of the clocks and then the former selves; and the clock that each of those is."""
        (now, earlier), size = self._sums.swapaxes(0, 1), self._size
        selves = np.append(np.arange(size), np.flatnonzero(self._former))
        places = np.where(self._former, size + self._former.cumsum() - 1, np.arange(size))
        sums = np.zeros((2 * len(now), 2, len(selves), len(selves)))
        sums[: len(now), :, :size, :size], sums[len(now) :, :, places[:, None], places] = now, earlier
        lags, strides = np.tile(self._lags, 2), np.tile(self._strides, 2)
        return Tally(self._interval, lags, strides, sums[:, 0], sums[:, 1]), selves

    def save(self) -> Data:
        sums = {"taus": (self._lags * self._interval).tolist(), "sums": self._sums}
        return sums | {"former_selves": self._former, "ring": self._phases, "stamps": self._stamps}

    def restore(self, saved: Saved) -> None:
        """Under another interval, the averaging times that both have keep their sums."""
        taus, clocks, both = (self._lags * self._interval).tolist(), saved.clocks, np.arange(2)
        lags = Match.of(taus, saved["taus"])
        stored = np.asarray(saved["sums"])[np.ix_(lags.there, both, both, clocks.there, clocks.there)]
        self._sums[np.ix_(lags.here, both, both, clocks.here, clocks.here)] = stored
        saved.fill({"former_selves": self._former})
        if saved["taus"] == taus:
            saved.fill({"ring": self._phases})
            self._stamps[:] = saved["stamps"]
