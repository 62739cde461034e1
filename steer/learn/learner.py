"""The loop's part in learning: it tallies sound readings, says when to study them, and keeps the findings."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Indices, Mask
from steer.core.model import Model
from steer.core.saved import Data, Match, Saved
from steer.core.tally import RunningTally
from steer.events import EventLog
from steer.learn.bulletin import Bulletin
from steer.learn.study import Findings, Study
from steer.site.resolved import Site


@dataclass(frozen=True, slots=True)
class Evidence:
    """Of one cycle, by clock."""

    phases: Array
    """Free-running, as read, and without the jumps that were found. NaN unless the screen passed it."""
    breaks: Indices
    """A count that rises whenever the clock's frequency starts anew."""
    noise_factors: Array
    power: Array
    """Of its latest scores."""


class Learner:
    def __init__(self, site: Site, model: Model, log: EventLog) -> None:
        """`model` is the one in force."""
        self._declared, self._model, self._log = site.model, model, log
        size, interval = model.size, model.interval
        lags = _octaves(max(thresholds.LONGEST_LAG / interval, 16))
        memories = np.clip(thresholds.LAGS_REMEMBERED * lags * interval, *thresholds.MEMORY)
        self._tally = RunningTally(size, interval, lags, np.maximum(memories, 200 * interval))
        self._bulletin = Bulletin(model, site.measurement_labels, log)
        self._taus = interval * _octaves(1.5 * (site.horizon or interval) / interval).astype(float)
        # A design's cost grows with the cube of the clocks.
        self._soonest = max(thresholds.FIRST_STUDY, 4 * size)
        self._longest_trial = max(thresholds.LONGEST_TRIAL / interval, 2 * thresholds.FIRST_STUDY)
        self._age = self._unstudied = 0
        """Cycles since the youngest clock's tally began, and since the last study."""
        self._breaks = np.zeros(size, int)
        self._watched, self._odd = np.zeros((2, size), int)
        """The cycles in each clock's tally, and those for which it has been unlike itself."""
        self._changed = np.zeros(size, bool)
        """It is noisier for good, and its new levels are not yet in force."""
        self._learnt = np.zeros(size, bool)
        self._written = np.array([clock.sigma1 is not None for clock in site.file.clocks.values()])

    @property
    def due(self) -> bool:
        longest = thresholds.LONGEST_BETWEEN_STUDIES / self._model.interval
        return self._unstudied >= max(min(self._age / 4, longest), self._soonest)

    def add(self, cycle: int, evidence: Evidence) -> None:
        if (broken := evidence.breaks != self._breaks).any():
            self._tally.cut(broken)
            self._breaks[:] = evidence.breaks
        read, noisier = np.isfinite(evidence.phases), evidence.noise_factors > 1
        self._changed &= noisier
        on_trial = noisier & ~self._changed
        odd = on_trial | (self._learnt & (evidence.power < thresholds.QUIET_POWER))
        if odd.any() or self._odd.any():
            self._try(odd, read, noisier)
        self._tally.add(cycle, np.where(on_trial, np.nan, evidence.phases))
        self._watched += read & ~odd
        self._age, self._unstudied = self._age + 1, self._unstudied + 1

    def brief(self) -> Study:
        vouched = self._written & ~self._learnt
        return Study(*self._tally.result(), self._declared, self._model, vouched, self._taus)

    def receive(self, findings: Findings) -> None:
        """Before its model takes effect."""
        enough = thresholds.ENOUGH_TO_TELL if self._model.size >= thresholds.JURY else 0
        self._bulletin.post(findings, findings.taken & ~self._learnt, self._watched >= enough)
        self._learnt |= findings.taken
        self._unstudied = 0

    def refuse(self, why: str) -> None:
        self._unstudied = 0
        self._log.add("learning-failed", why, "the levels in force stay")

    def describe(self) -> dict[str, Any]:
        return self._bulletin.describe(self._learnt)

    def save(self) -> Data:
        model, declared = self._model, self._declared
        own = {"levels": model.levels, "sigmas": model.reading_sigmas, "counts": [self._age, self._unstudied]}
        own |= {"declared_levels": declared.levels, "declared_sigmas": declared.reading_sigmas}
        return own | self._by_clock() | self._tally.save() | self._bulletin.save()

    def restore(self, saved: Saved) -> None:
        self._tally.restore(saved)
        self._bulletin.restore(saved)
        saved.fill(self._by_clock())
        self._learnt &= (self._model.levels != self._declared.levels).any(axis=0)
        age, self._unstudied = saved["counts"]
        self._age = age if len(saved.clocks.here) == self._model.size else 0

    def _by_clock(self) -> Data:
        counts = {"breaks": self._breaks, "watched": self._watched, "odd": self._odd}
        return counts | {"changed": self._changed, "learnt": self._learnt}

    def _try(self, odd: Mask, read: Mask, noisier: Mask) -> None:
        """A spell of noise is left out. One that lasts, or as long a quiet, is what the clock now is."""
        self._odd[read] = ((self._odd + 1) * odd)[read]
        trial = np.where(noisier, np.minimum(self._watched, self._longest_trial), self._longest_trial)
        if (lasting := self._odd > trial).any():
            self._tally.start_anew(lasting)
            self._changed |= lasting & noisier
            self._odd[lasting] = self._watched[lasting] = self._age = self._unstudied = 0


def learnt_model(declared: Model, saved: Data, clocks: Match, measurements: Match) -> Model:
    """What a learner had in force, but for a clock or counter whose declared noise has been edited."""
    levels, sigmas = declared.levels.copy(), declared.reading_sigmas.copy()
    for key, now, match in (("levels", levels, clocks), ("sigmas", sigmas[None], measurements)):
        before, learnt = (np.atleast_2d(saved[name])[:, match.there] for name in (f"declared_{key}", key))
        now[:, match.here] = np.where((before == now[:, match.here]).all(axis=0), learnt, now[:, match.here])
    return replace(declared, levels=levels, reading_sigmas=sigmas)


def _octaves(longest: float) -> Indices:
    return np.asarray(2 ** np.arange(int(math.log2(longest)) + 1))
