"""The sources' values as one regression: the free scale less UTC, seen through each source's errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Indices, Mask
from steer.core.regression import phase_covariance
from steer.core.states import FLICKER, RUN, WALK, WHITE
from steer.sources.source import Source

DAY = 86400.0
QUICK, SLOW, FIRST_SOURCE = range(3)
"""The parts of the noise: the scale's white and flicker noise, its walk and run, each source's, then
each source's wander."""


def standing(source: Source) -> tuple[int, float]:
    """The sources for which this is least are taken for UTC itself."""
    return source.kind.rank, source.usual_sigma


@dataclass(frozen=True, eq=False)
class Unseen:
    """How a source's clock may have run against the free scale before its trail began."""

    frequency: float
    drift: float
    levels: Array


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The arrays have an entry for each value, oldest first."""

    sources: Sequence[Source]
    levels: Array
    """The free scale's."""
    drifts: bool
    unguarded: bool
    """It is one clock's, so only these values would show a step in it."""
    unseen: Sequence[Unseen]
    """By source."""
    source: Indices
    mjd: Array
    phase: Array
    """The free scale less UTC."""
    variance: Array
    zero: Mask
    """It was published as exactly zero, which is also how some files say that there is none."""
    before: Array
    """The seconds by which it dates from before the trail, or zero."""

    @cached_property
    def times(self) -> Array:
        """Seconds from the newest."""
        return np.asarray((self.mjd - self.mjd[-1]) * DAY)

    @cached_property
    def unbiased(self) -> Mask:
        """By source."""
        standings = [standing(source) for source in self.sources]
        return np.array([each == min(standings) for each in standings])

    def course(self, times: Array) -> Array:
        """Columns for the free scale's phase, frequency and drift, each in units of its prior."""
        drift = thresholds.PRIOR_DRIFT if self.drifts else thresholds.PRIOR_DRIFT / 300
        return np.column_stack([times**0, thresholds.PRIOR_FREQUENCY * times, drift * times**2 / 2])

    @cached_property
    def columns(self) -> Array:
        """`course`, then what is particular to a source."""
        columns = list(self.course(self.times).T)
        for number, source in enumerate(self.sources):
            own, unseen = self.source == number, self.unseen[number]
            columns.append(own * source.kind.bias * (not self.unbiased[number]))
            columns += [own * self.before * unseen.frequency, own * self.before**2 / 2 * unseen.drift]
        return np.column_stack(columns[:3] + [column for column in columns[3:] if column.any()])

    @cached_property
    def parts(self) -> list[Array]:
        """The covariance of each part of the noise."""
        parts = [phase_covariance(levels, self.times, self.times) for levels in self.split_levels()]
        for number in range(len(self.sources)):
            part = np.diag(self.variance * (own := self.source == number))
            if (early := own & (self.before > 0)).any():
                before = self.before[early]
                part[np.ix_(early, early)] += phase_covariance(self.unseen[number].levels, before, before)
            parts.append(part)
        for number, source in enumerate(self.sources):
            own, (size, days) = self.source == number, source.kind.wander
            parts.append(part := np.zeros_like(parts[0]))
            # Minutes apart, a receiver's errors are far from independent, even if nothing better shows them.
            if source.live or not self.unbiased[number]:
                part[np.ix_(own, own)] = size**2 * np.exp(-np.abs(self.mjd[own, None] - self.mjd[own]) / days)
        return parts

    def split_levels(self) -> list[Array]:
        rows = np.arange(len(self.levels))
        return [self.levels * np.isin(rows, kinds) for kinds in ([WHITE, FLICKER], [WALK, RUN])]

    def scaled_levels(self, factors: Array) -> Array:
        """`factors` multiply the variance of each part."""
        return np.asarray(np.sqrt(factors[:FIRST_SOURCE]) @ self.split_levels())
