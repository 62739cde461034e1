"""Which values to believe. What noise cannot explain is a wild value, or a step that others confirm."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.regression import Fit, phase_covariance, whitener
from steer.utc.comparisons import FIRST_SOURCE, Comparisons, standing


class Kind(Enum):
    """The value is the prior of its size."""

    WILD = 2.0
    PHASE = 1.0
    FREQUENCY = 1e-6
    DRIFT = 1e-14


@dataclass(frozen=True)
class Departure:
    kind: Kind
    value: int
    """Where it begins. At the first value, a frequency or drift is only beyond its prior, and no step."""
    source: int | None = None
    """None if it is in the scale, and so in every source."""
    followed: bool = True
    """It is part of the scale less UTC, not an error of its source."""

    def shape(self, times: Array, start: float) -> Array:
        since = np.maximum(times - start, 0)
        shapes = {Kind.PHASE: times >= start, Kind.FREQUENCY: since, Kind.DRIFT: since**2 / 2}
        return np.asarray(self.kind.value * shapes[self.kind])


class Doubts:
    def __init__(self, values: Comparisons, factors: Array) -> None:
        """`factors` multiply the variance of each part of the noise."""
        self._values, self._factors = values, factors
        self.whiten = whitener(np.tensordot(factors, values.parts, 1))
        self._candidates, self._penalties, self._shapes = _candidates(values)
        self._whitened = self.whiten @ self._shapes
        self._phases, self._columns = self.whiten @ values.phase, self.whiten @ values.columns
        self._count = len(values.phase)
        self._ramps = np.array(
            [each.kind is Kind.FREQUENCY and not each.followed for each in self._candidates]
        )
        # The first candidates are the values themselves, each as wild.
        self._chosen = np.flatnonzero(values.zero).tolist()
        if self._chosen:
            self._explain()
            self._keep(~values.zero, all_at_once=True)
        self._explain()
        while unconfirmed := self._unconfirmed():
            self._chosen = sorted({each for each in self._chosen if each < self._count} | unconfirmed)
            self._explain()
        self._keep(np.zeros(self._count, bool), all_at_once=False)
        self.wild = ~self.used
        while unchecked := self._unchecked():
            self._chosen += unchecked

    @property
    def used(self) -> Mask:
        return ~np.isin(np.arange(self._count), self._chosen)

    def findings(self) -> list[tuple[Departure, float]]:
        """Each with its size, in the order of the fit's last columns."""
        departures, sizes = (
            (self._candidates[each] for each in self._chosen),
            self._sizes(self.fit().coefficients),
        )
        return [(each, each.kind.value * size) for each, size in zip(departures, sizes, strict=True)]

    def fit(self) -> Fit:
        return Fit.of(self._phases, np.hstack([self._columns, self._whitened[:, self._chosen]]))

    def _sizes(self, by_column: Array) -> Array:
        return by_column[self._columns.shape[1] :]

    def _explain(self) -> None:
        """Add the likeliest departure while any is needed. If too many are, it is the noise that is wrong."""
        for _ in range(min(max(self._count // 4, 4), thresholds.MOST_DEPARTURES)):
            scores, sigmas = self.fit().test(self._whitened)
            gains = scores**2 - self._penalties
            if self._values.unguarded:
                # A lone clock is likelier to have changed its frequency than a link is.
                small = np.abs(scores * sigmas) * Kind.FREQUENCY.value < thresholds.LIKELY_JUMP
                gains -= thresholds.SCALE_STEP_COST * (self._ramps & small)
            gains[self._chosen] = 0.0
            if gains.max() < thresholds.UTC_GATE**2:
                return
            self._chosen.append(int(gains.argmax()))

    def _keep(self, anyway: Mask, all_at_once: bool) -> None:
        """Only the departures that are needed now that the others are known; and wild values `anyway`."""
        while self._chosen:
            gains = self._sizes(self.fit().significance) ** 2 - np.minimum(self._penalties[self._chosen], 0)
            gains[np.isin(self._chosen, np.flatnonzero(anyway))] = np.inf
            needless = (gains < thresholds.UTC_GATE**2) & (all_at_once | (gains == gains.min()))
            self._chosen = [each for each, drop in zip(self._chosen, needless, strict=True) if not drop]
            if all_at_once or not needless.any():
                return

    def _unconfirmed(self) -> set[int]:
        """The values that follow a step which too few confirm. Zeros confirm nothing."""
        steps, used = [each for each in self._chosen if each >= self._count], self.used
        jumps = [each for each in steps if self._candidates[each].kind is Kind.PHASE]
        for step in steps:
            after = used & (self._shapes[:, step] != 0)
            for later in jumps if step in jumps else ():
                if self._candidates[later].value > self._candidates[step].value:
                    after &= self._shapes[:, later] == 0
            if after.any() and (after & ~self._values.zero).sum() < thresholds.CONFIRMING_VALUES:
                return set(np.flatnonzero(after).tolist())
        return set()

    def _unchecked(self) -> list[int]:
        """Each source's last value, if it could be far wrong without the others showing it."""
        values, used, found = self._values, self.used, []
        sigmas, levels = (
            self.fit().test(self._whitened[:, : self._count])[1],
            values.scaled_levels(self._factors),
        )
        for number in np.unique(values.source[used]):
            own = np.flatnonzero(values.source == number)
            gaps, last = np.diff(values.times[own[-8:]]), own[used[own]][-1]
            spacing = np.array([np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else 0.0])
            usual = self._factors[FIRST_SOURCE + number] * values.parts[FIRST_SOURCE + number][last, last]
            usual += phase_covariance(levels, spacing, spacing).item()
            if Kind.WILD.value * sigmas[last] > thresholds.UNCHECKED * usual**0.5:
                found.append(int(last))
        return found


def _candidates(values: Comparisons) -> tuple[list[Departure], Array, Array]:
    """Every departure that there might be, what it costs in chi-squared, and its column."""
    times, count = values.times, len(values.times)
    since = np.maximum(times[:, None] - times, 0)
    shapes = {Kind.WILD: np.eye(count), Kind.PHASE: times[:, None] >= times, Kind.FREQUENCY: since}
    shapes[Kind.DRIFT] = since[:, :1] ** 2 / 2
    departures: list[Departure] = []
    penalties, columns = [], []

    def offer(
        kind: Kind, starts: Mask, penalty: float, source: int | None = None, followed: bool = True
    ) -> None:
        rows = values.source[:, None] == source if source is not None else 1.0
        departures.extend(
            Departure(kind, start, source, followed) for start in np.flatnonzero(starts).tolist()
        )
        penalties.extend([penalty] * starts.sum())
        columns.append(kind.value * shapes[kind][:, np.flatnonzero(starts)] * rows)

    first, fresh = np.arange(count) == 0, np.diff(times, prepend=times[0]) > 0
    offer(Kind.WILD, first | True, 0.0, followed=False)
    for kind in (Kind.FREQUENCY, Kind.DRIFT):
        offer(kind, first, thresholds.PRIOR_GATE**2 - thresholds.UTC_GATE**2)
    for kind in (Kind.PHASE, Kind.FREQUENCY):
        offer(kind, fresh, thresholds.SCALE_STEP_COST)
    present = sorted(set(values.source.tolist()), key=lambda number: standing(values.sources[number]))
    for place, number in enumerate(present if len(present) > 1 else ()):
        own = values.source == number
        if not place:
            offer(Kind.PHASE, own & fresh, thresholds.SCALE_STEP_COST + 1, number)
            continue
        # A step that only a lesser source shows is its own, unless no better source is left to say.
        overseen = (
            values.mjd < values.mjd[np.isin(values.source, present[:place])].max() + thresholds.OVERSIGHT
        )
        for kind in (Kind.PHASE, Kind.FREQUENCY):
            offer(kind, own & overseen, thresholds.SOURCE_STEP_COST, number, followed=False)
    return departures, np.array(penalties), np.hstack(columns)
