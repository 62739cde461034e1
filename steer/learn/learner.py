"""The loop's part in learning: it tallies sound readings, says when to study them, and keeps the findings."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Indices, Mask
from steer.core.model import Model
from steer.core.saved import Data, Match, Saved
from steer.core.stability import clock_deviations
from steer.core.states import LEVELS
from steer.core.tally import RunningTally
from steer.events import EventLog
from steer.learn.study import Findings, Study
from steer.site.resolved import Site
from steer.units import format_duration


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
        self._labels, size, interval = site.measurement_labels, model.size, model.interval
        lags = _octaves(max(thresholds.LONGEST_LAG / interval, 16))
        memories = np.clip(thresholds.LAGS_REMEMBERED * lags * interval, *thresholds.MEMORY)
        self._tally = RunningTally(size, interval, lags, np.maximum(memories, 200 * interval))
        self._taus = interval * _octaves(1.5 * (site.horizon or interval) / interval)
        # A design's cost grows with the cube of the clocks.
        self._soonest = max(thresholds.FIRST_STUDY, 4 * size)
        self._longest_trial = max(thresholds.LONGEST_TRIAL / interval, 2 * thresholds.FIRST_STUDY)
        self._age = self._unstudied = 0
        """Cycles since any clock's tally began, and since the last study."""
        self._breaks, self._watched, self._odd = np.zeros((3, size), int)
        """The second is the cycles in a clock's tally; the third those for which it has been unlike itself."""
        self._changed = np.zeros(size, bool)
        """It is noisier for good, and its new levels are not yet in force."""
        self._learnt, self._told_apart, self._said_alike = np.zeros((3, size), bool)
        self._announced = model.levels.copy()
        self._found = np.full((2, len(LEVELS), size), np.nan)
        self._found_readings = np.full((2, len(model.pairs)), np.nan)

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
        return Study(self._tally.result(), self._declared, self._model, self._learnt.copy(), self._taus)

    def receive(self, findings: Findings) -> None:
        """Before its model takes effect."""
        count, self._unstudied = self._model.levels.size, 0
        found = np.array([findings.values, findings.uncertainties])
        self._found[:], self._found_readings[:] = (
            found[:, :count].reshape(self._found.shape),
            found[:, count:],
        )
        self._told_apart[:] = findings.told_apart
        for clock in map(int, np.flatnonzero(findings.taken)):
            self._announce(clock, findings.model.levels[:, [clock]])
        self._learnt |= findings.taken
        ratios = findings.model.reading_sigmas / self._model.reading_sigmas
        for row in np.flatnonzero(np.abs(np.log(ratios)) > math.log(thresholds.LARGE_CHANGE)):
            sigma = findings.model.reading_sigmas[row]
            seen = f"{self._labels[row]} has a noise of {sigma:.2g}, {ratios[row]:.2g} times what was taken"
            first = self._model.reading_sigmas[row] == self._declared.reading_sigmas[row]
            self._log.add("learnt" if first else "levels-changed", seen, "taking it", size=ratios[row])
        alike = self._alike()
        if (alike & ~self._said_alike).any():
            names = ", ".join(np.array(self._log.clocks)[alike])
            seen = f"the readings cannot tell the noise of {names} apart; that takes three comparable clocks"
            self._log.add("indistinguishable", seen, "keeping the declared levels")
        self._said_alike |= alike

    def refuse(self, why: str) -> None:
        self._unstudied = 0
        self._log.add("learning-failed", why, "the levels in force stay")

    def describe(self) -> dict[str, Any]:
        """Each level in force, and what the last study made of it."""
        alike, clocks = self._alike(), {}
        for clock, name in enumerate(self._log.clocks):
            state = "learnt" if self._learnt[clock] else "as declared"
            if not self._learnt[clock] and not self._told_apart[clock]:
                state = "cannot be told apart" if alike[clock] else "learning"
            levels = zip(LEVELS, self._model.levels[:, clock], *self._found[:, :, clock], strict=True)
            clocks[name] = {"state": state} | {key: _level(*each) for key, *each in levels}
        readings = zip(self._model.reading_sigmas, *self._found_readings, strict=True)
        return {"clocks": clocks, "measurements": [_level(*each) for each in readings]}

    def save(self) -> Data:
        tally = {f"tally_{key}": value for key, value in self._tally.save().items()}
        models = {"levels": self._model.levels, "sigmas": self._model.reading_sigmas}
        models |= {"declared_levels": self._declared.levels, "declared_sigmas": self._declared.reading_sigmas}
        counts = {"counts": [self._age, self._unstudied], "found_readings": self._found_readings}
        return tally | models | counts | self._by_clock()

    def restore(self, saved: Saved) -> None:
        self._tally.restore(
            {key.removeprefix("tally_"): saved[key] for key in saved.data if "tally_" in key}, saved.clocks
        )
        self._age, self._unstudied = saved["counts"]
        saved.fill(self._by_clock())
        saved.fill({"found_readings": self._found_readings}, saved.measurements)
        self._learnt &= (self._model.levels != self._declared.levels).any(axis=0)
        self._announced[:, ~self._learnt] = self._model.levels[:, ~self._learnt]
        if len(saved.clocks.here) < self._model.size:
            self._age = 0

    def _by_clock(self) -> Data:
        counts = {"breaks": self._breaks, "watched": self._watched, "odd": self._odd}
        flags = {"changed": self._changed, "learnt": self._learnt, "told_apart": self._told_apart}
        return (
            counts
            | flags
            | {"said_alike": self._said_alike, "announced": self._announced, "found": self._found}
        )

    def _try(self, odd: Mask, read: Mask, noisier: Mask) -> None:
        """A spell of noise is left out. One that lasts, or as long a quiet, is what the clock now is."""
        self._odd[read] = ((self._odd + 1) * odd)[read]
        trial = np.where(noisier, np.minimum(self._watched, self._longest_trial), self._longest_trial)
        if (lasting := self._odd > trial).any():
            self._tally.forget(lasting)
            self._changed |= lasting & noisier
            self._odd[lasting] = self._watched[lasting] = self._age = self._unstudied = 0

    def _alike(self) -> Mask:
        enough = thresholds.ENOUGH_TO_TELL if self._model.size >= thresholds.JURY else 0
        return np.asarray(~self._told_apart & (self._watched >= enough))

    def _announce(self, clock: int, levels: Array) -> None:
        new, old = (
            clock_deviations(each, self._taus)[:, 0] for each in (levels, self._announced[:, [clock]])
        )
        worst = int(np.abs(np.log(new / old)).argmax())
        ratio, first = new[worst] / old[worst], not self._learnt[clock]
        if first or max(ratio, 1 / ratio) > thresholds.LARGE_CHANGE:
            seen = f"its deviation at {format_duration(self._taus[worst])} is {new[worst]:.2g}, {ratio:.2g} times "
            seen += "the declared" if first else "what it was"
            action = "new levels in force; the scale keeps its phase and frequency"
            self._log.add("learnt" if first else "levels-changed", seen, action, clock, ratio)
            self._announced[:, clock] = levels[:, 0]


def learnt_model(declared: Model, saved: Data, clocks: Match, measurements: Match) -> Model:
    """What a learner had in force, but for any clock or counter whose declared noise has since been edited."""
    levels, sigmas = declared.levels.copy(), declared.reading_sigmas.copy()
    for key, now, match in (("levels", levels, clocks), ("sigmas", sigmas[None], measurements)):
        before, learnt = (np.atleast_2d(saved[name])[:, match.there] for name in (f"declared_{key}", key))
        now[:, match.here] = np.where((before == now[:, match.here]).all(axis=0), learnt, now[:, match.here])
    return replace(declared, levels=levels, reading_sigmas=sigmas)


def _octaves(longest: float) -> Indices:
    return np.asarray(2 ** np.arange(int(math.log2(longest)) + 1))


def _level(in_force: float, value: float, share: float) -> dict[str, float | None]:
    shown = math.isfinite(value)
    estimate = {
        "value": float(value) if shown else None,
        "uncertainty": float(value * share) if shown else None,
    }
    return {"in_force": float(in_force)} | estimate
