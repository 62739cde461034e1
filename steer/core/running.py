"""Hadamard, Allan, modified Allan and time deviations of phases as they arrive, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.confidence import degrees_of_freedom, noise_mixes
from steer.core.stability import averaging_factors

KINDS = ("hdev", "adev", "mdev", "tdev")

# The phases kept at the full rate, in all series together: 19 MB.
_KEPT_VALUES = 2_400_000
_LONGEST_EXACT = 200_000
_LONGEST_COARSE_LAG = 500
_THINNING = 10
# Small enough for the processor's cache.
_CHUNK_VALUES = 16_000
# The share of a modified Allan term's second differences that must be there.
_FULL_ENOUGH = 0.75


@dataclass(frozen=True)
class Deviations:
    """Estimates as [tau, series], NaN where there is none."""

    taus: Array
    values: Array
    freedom: Array


class RunningDeviations:
    """Every overlapping term counts, as far as memory allows. Beyond, 100 to 500 start per averaging time.

    A Hadamard or Allan term that needs a missing phase is skipped. A modified Allan term makes do with the
    rest of its phases, and the noise which that adds is taken out again.
    """

    def __init__(self, series: int, interval: float, factors: Sequence[int] = ()) -> None:
        """Without `factors`, at 1, 2, 5, 10 and so on."""
        self._series, self._interval = series, interval
        longest = max(min(_KEPT_VALUES // (3 * series), _LONGEST_EXACT), _LONGEST_COARSE_LAG)
        self._finest = _Level(series, list(factors) or averaging_factors(5e9), 1, longest)

    def add(self, phases: Array) -> None:
        """Take consecutive cycles, as [cycle, series]."""
        self._finest.add(phases)

    def skip(self, cycles: int) -> None:
        """Take a gap of any length."""
        self._finest.skip(cycles)

    def cut(self, series: Mask) -> None:
        """No term of these may span this moment."""
        self._finest.cut(series)

    def result(self) -> dict[str, Deviations]:
        """For each of `KINDS`."""
        sums = self._finest.sums()
        factors = np.array([each.lag * each.stride for each in sums], dtype=float)
        shape, taus = (len(sums), 3, self._series), factors * self._interval
        squares = np.reshape([each.mean_squares() for each in sums], shape)
        counts = np.reshape([each.term_counts() for each in sums], shape)
        variances = squares / np.array([6, 2, 2])[:, None] / taus[:, None, None] ** 2
        spans = counts[:, 0] * np.array([each.stride for each in sums])[:, None]
        mixes = [noise_mixes(factors, variances[:, 0, n], spans[:, n], factors) for n in range(self._series)]
        found = {}
        for k, kind in enumerate(KINDS[:3]):
            shown = [row for row, each in enumerate(sums) if counts[row, k].max() >= each.lag]
            freedom = np.full((len(sums), self._series), np.nan)
            for row in shown:
                for n in np.flatnonzero(counts[row, k]):
                    terms, each = counts[row, k, n], sums[row]
                    freedom[row, n] = degrees_of_freedom(terms, each.lag, mixes[n][row], kind, each.stride)
            found[kind] = Deviations(taus[shown], np.sqrt(variances[shown, k]), freedom[shown])
        mdev = found["mdev"]
        return found | {
            "tdev": Deviations(mdev.taus, mdev.values * mdev.taus[:, None] / 3**0.5, mdev.freedom)
        }


class _Sums:
    """At one lag. The rows of `squares` and `counts` are Hadamard, Allan and modified Allan."""

    def __init__(self, lag: int, stride: int, columns: int) -> None:
        self.lag, self.stride = lag, stride
        self.squares, self.counts = np.zeros((2, 3, columns))
        self.window = np.zeros((2, columns))
        """The sum and the number of the last `lag` second differences."""
        self._shortfall = np.zeros(columns)
        """Over the modified terms, the sum of 1 / that number - 1 / lag."""

    def add(self, phases: Sequence[Array], ages: Array) -> None:
        """`phases` are the new ones, and those 1, 2 and 3 lags before. `ages` count those since a cut."""
        lag, rows = self.lag, len(phases[0])
        middle = phases[1] - phases[2]
        new, old = phases[0] - phases[1] - middle, middle - (phases[2] - phases[3])
        third = new - old
        if np.isfinite(squares := _squared(third)).all() and (self.window[1] == lag).all():
            third[0] += self.window[0]
            totals = np.cumsum(third, axis=0, out=third)
            self.squares += [squares, _squared(new), _squared(totals) / lag**2]
            self.counts += rows
            self.window[0] = totals[-1]
            return
        has_new, has_old = np.isfinite(new), np.isfinite(old)
        new[~has_new] = old[~has_old] = 0.0
        third, has_third = new - old, has_new & has_old
        totals = self.window[0] + np.cumsum(third, axis=0)
        numbers = self.window[1] + np.cumsum(
            has_new.view(np.int8) - has_old.view(np.int8), axis=0, dtype=float
        )
        usable = (numbers >= _FULL_ENOUGH * lag) & (np.arange(1, rows + 1)[:, None] >= 3 * lag - ages)
        inverse = usable / np.maximum(numbers, 1)
        self.squares += [_squared(third * has_third), _squared(new), _squared(totals * inverse)]
        self.counts += (counts := [np.count_nonzero(each, axis=0) for each in (has_third, has_new, usable)])
        self._shortfall += inverse.sum(axis=0) - counts[2] / lag
        self.window[:] = totals[-1] * (numbers[-1] > 0), numbers[-1]

    def mean_squares(self) -> Array:
        counts = np.where(self.counts > 0, self.counts, np.nan)
        means = self.squares / counts
        # The mean of a sample scatters about that of its window by this share of the Allan term's excess.
        share = self._shortfall / counts[2] * self.lag / max(self.lag - 1, 1)
        modified = (means[2] - share * means[1]) / (1 - share)
        means[2] = np.where(modified > 0, modified, means[2])
        return self._by_series(means)

    def term_counts(self) -> Array:
        return self._by_series(self.counts)

    def _by_series(self, table: Array) -> Array:
        if self.stride == 1:
            return table
        samples, means = np.split(table, 2, axis=1)
        return np.array([samples[0], samples[1], means[2]])


class _Level:
    """A ring of the latest phases, one per `stride` cycles.

    Beyond a stride of 1 each series has two columns: a sample, and the mean over the stride.
    """

    def __init__(self, series: int, factors: list[int], stride: int, longest: int) -> None:
        self._series, self._stride = series, stride
        columns, lags = (
            series * min(stride, 2),
            [each // stride for each in factors if each <= longest * stride],
        )
        self._sums = [_Sums(lag, stride, columns) for lag in lags]
        self._chunk = max(_CHUNK_VALUES // columns, 64)
        self._ring = np.empty((3 * max(lags, default=0) + self._chunk, columns))
        self._written = self._summed = 0
        self._starts = np.zeros(columns)
        """Where each column was last cut."""
        self._ungrouped = np.empty((0, columns))
        self._beyond = factors[len(lags) :]
        self._coarser: _Level | None = None

    def add(self, phases: Array) -> None:
        while len(phases):
            position = self._written % len(self._ring)
            count = min(len(phases), len(self._ring) - position, self._summed + self._chunk - self._written)
            self._ring[position : position + count], phases = phases[:count], phases[count:]
            self._written += count
            if self._written == self._summed + self._chunk:
                self._catch_up()

    def skip(self, count: int) -> None:
        # Once the ring is empty, more of the gap matters only to the coarser levels.
        groups = max(count - len(self._ring), 0) // _THINNING
        self.add(np.broadcast_to(np.nan, (count - groups * _THINNING, self._ring.shape[1])))
        if groups:
            self._catch_up()
            if self._coarser:
                self._coarser.skip(groups)

    def cut(self, series: Mask) -> None:
        self._catch_up()
        columns = np.tile(series, min(self._stride, 2))
        self._ring[: self._written, columns] = self._ungrouped[:, columns] = np.nan
        self._starts[columns] = self._written
        for sums in self._sums:
            sums.window[:, columns] = 0.0
        if self._coarser:
            self._coarser.cut(series)

    def sums(self) -> list[_Sums]:
        self._catch_up()
        return [each for each in self._sums if each.counts.any()] + (
            self._coarser.sums() if self._coarser else []
        )

    def _catch_up(self) -> None:
        if self._summed == self._written:
            return
        fresh, ages = self._before(0), self._summed - self._starts
        with np.errstate(invalid="ignore", over="ignore"):
            for sums in self._sums:
                if self._written > 2 * sums.lag:
                    sums.add([fresh, *(self._before(n * sums.lag) for n in (1, 2, 3))], ages)
            self._summed = self._written
            if self._beyond:
                self._pass_on(np.concatenate([self._ungrouped, fresh]))

    def _before(self, lag: int) -> Array:
        """The phases `lag` before those that are not yet summed."""
        start, end, size = self._summed - lag, self._written - lag, len(self._ring)
        if start < 0:
            absent = np.full((min(end, 0) - start, self._ring.shape[1]), np.nan)
            return np.concatenate([absent, self._ring[: max(end, 0)]])
        if start % size + end - start <= size:
            return self._ring[start % size :][: end - start]
        return np.concatenate([self._ring[start % size :], self._ring[: end % size]])

    def _pass_on(self, phases: Array) -> None:
        whole = len(phases) - len(phases) % _THINNING
        self._ungrouped = phases[whole:].copy()
        if whole:
            groups, stride = phases[:whole].reshape(-1, _THINNING, phases.shape[1]), self._stride * _THINNING
            self._coarser = self._coarser or _Level(self._series, self._beyond, stride, _LONGEST_COARSE_LAG)
            self._coarser.add(
                np.hstack([groups[:, 0, : self._series], _means(groups[:, :, -self._series :])])
            )


def _squared(terms: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", terms, terms))


def _means(groups: Array) -> Array:
    """Along the second axis. With gaps it is the middle of a straight line, which a frequency cannot bias."""
    if np.isfinite(means := groups.mean(axis=1)).all():
        return np.asarray(means)
    present, places = np.isfinite(groups), np.arange(_THINNING)[:, None] - (_THINNING - 1) / 2
    values, counts = np.where(present, groups, 0.0), present.sum(axis=1)
    counts = np.where(counts > _THINNING / 2, counts, np.nan)
    mean, centre = values.sum(axis=1) / counts, (present * places).sum(axis=1) / counts
    apart = present * (places - centre[:, None])
    return np.asarray(mean - centre * (apart * (values - mean[:, None])).sum(axis=1) / (apart**2).sum(axis=1))
