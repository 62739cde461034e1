"""The estimate of the free scale less UTC, made anew from the whole archive whenever that changes."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.sources.source import Source, Value
from steer.units import format_phase, format_rate
from steer.utc.archive import MJD, PHASE, PUBLISHED, SIGMA, Archive
from steer.utc.comparisons import DAY, FIRST_SOURCE, Comparisons
from steer.utc.doubts import Departure, Doubts, Kind
from steer.utc.forecast import Forecast, forecast, weigh
from steer.utc.free import FreeScale
from steer.utc.silence import Silence
from steer.utc.tracks import Tracks

_NOISE_PARTS = ("the scale's white and flicker noise", "the scale's random walk and run")


class Estimate:
    def __init__(
        self, sources: Sequence[Source], settle: float, free: FreeScale, tracks: Tracks, log: EventLog
    ) -> None:
        self._sources, self._free, self._tracks, self._log = sources, free, tracks, log
        self._span = max(2 * settle, DAY)
        self.archive, self.silence = Archive(sources, log), Silence(sources, log)
        self.forecasts: list[Forecast] = []
        """The one in force, if there is any."""
        self.counts = np.zeros((len(sources), 3), int)
        """Of each source's values: those in use, those set aside, and those that nothing can check yet."""
        self.factors = np.ones(FIRST_SOURCE + 2 * len(sources))
        """By how much the values have shown each part of the noise to be greater, in variance."""
        # A sigma that the site file gives is not second-guessed downwards. Nor is a slow wander.
        own = [1.0 if source.sigma else thresholds.QUIETEST for source in sources]
        self._least = np.array([thresholds.QUIETEST] * FIRST_SOURCE + own + [1.0] * len(sources))
        self._unplaced = np.zeros(len(sources), bool)
        """It has values for which its clock has not been read since."""
        self._stale, self._steps_told = False, 0.0

    def receive(self, values: Sequence[Value]) -> None:
        self._stale |= bool(values) and self.archive.add(values)

    def update(self, mjd: float) -> None:
        expired = self.forecasts and self._log.t > self.forecasts[0].times[-1]
        if self._stale or expired or (self._unplaced.any() and self._tracks.read[self._unplaced].any()):
            self._stale = False
            try:
                self._renew(mjd)
            except np.linalg.LinAlgError as error:
                self.forecasts, self.factors[:] = [], 1.0
                self._log.add("utc-failed", f"UTC could not be estimated: {error}", "the correction stays")
        self.silence.check(mjd)

    def void(self) -> None:
        """The scale is no longer the one that was estimated."""
        self.forecasts, self._stale = [], True

    def save(self) -> Data:
        own = {"factors": self.factors, "counts": self.counts, "unplaced": self._unplaced}
        marks = {"stale": self._stale, "steps_told": self._steps_told, "span": self._span}
        sources = [[source.key, source.sigma] for source in self._sources]
        return own | marks | {"sources": sources, "forecasts": [asdict(each) for each in self.forecasts]}

    def restore(self, saved: Saved) -> None:
        self._stale, self._steps_told = saved["stale"], saved["steps_told"]
        self.forecasts = [Forecast(**each) for each in saved["forecasts"]]
        if all(saved[key] == self.save()[key] for key in ("sources", "span")):
            self.factors[: len(saved["factors"])], self.counts[:] = saved["factors"], saved["counts"]
            self._unplaced[:] = saved["unplaced"]
        else:
            self._stale = True

    def _renew(self, mjd: float) -> None:
        self.forecasts, self.counts[:] = [], 0
        rows = np.vstack([self._place(number, mjd) for number in range(len(self._sources))])
        if not len(rows):
            return
        source, dates, published, raw, phase, variance, before = rows[np.argsort(rows[:, 1], kind="stable")].T
        free = self._free.levels, self._free.drifts, self._free.unguarded
        unseen = [self._tracks.unseen(number) for number in range(len(self._sources))]
        values = Comparisons(
            self._sources, *free, unseen, source.astype(int), dates, phase, variance, raw == 0, before
        )
        doubts, factors = weigh(values, self.factors, self._least)
        self._report(values, doubts)
        self._take_factors(factors)
        for number in range(len(self._sources)):
            own, used = source == number, doubts.used
            self.counts[number] = [(own & kind).sum() for kind in (used, doubts.wild, ~used & ~doubts.wild)]
            self.silence.hear(number, dates[own & ~doubts.wild], published[own & ~doubts.wild], mjd)
        if doubts.used.any():
            self.forecasts = [forecast(values, doubts, factors, self._log.t, mjd, self._span)]

    def _place(self, number: int, mjd: float) -> Array:
        """A source's values, with the steering and the clock's own wander taken out."""
        rows, now = self.archive.of(number), self._log.t
        times = now - (mjd - rows[:, MJD]) * DAY
        apart, variance, before = self._tracks.at(number, times)
        self._unplaced[number] = np.isnan(apart).any() and not self._tracks.read[number]
        columns = [0 * times + number, *rows.T[[MJD, PUBLISHED, PHASE]], rows[:, PHASE] - apart]
        placed = np.column_stack([*columns, rows[:, SIGMA] ** 2 + variance, before])
        return np.asarray(placed[np.isfinite(apart)])

    def _report(self, values: Comparisons, doubts: Doubts) -> None:
        told = self._steps_told
        for each, size in doubts.findings():
            number, date = values.source[each.value], values.mjd[each.value]
            if each.kind is not Kind.WILD:
                # As the archive thins, an old step comes to begin at a later value.
                if date - (values.mjd[-1] - date) / thresholds.VALUES_PER_OCTAVE > told and each.value > 0:
                    self._steps_told = float(values.mjd[-1])
                    self._report_step(each, date, size)
            elif doubts.wild[each.value] and self.archive.mark_aside(number, date):
                seen = f"the value for MJD {date:.10g} is {format_phase(size)} from what the others imply"
                seen, action = (
                    f"{self._sources[number].label}: {seen}",
                    "set aside, unless later values confirm it",
                )
                self._log.add("utc-set-aside", seen, action, size=size)

    def _report_step(self, step: Departure, date: float, size: float) -> None:
        where = "the scale less UTC" if step.source is None else self._sources[step.source].label
        what = format_phase(size) if step.kind is Kind.PHASE else f"{size:.2g} ({format_rate(size)})"
        action = (
            "followed by the estimate; any steering removes it by frequency alone"
            if step.followed
            else "taken for that source's error"
        )
        self._log.add("utc-step", f"{where} stepped by {what} about MJD {date:.10g}", action, size=size)

    def _take_factors(self, factors: Array) -> None:
        own = [f"the {part} of {source.label}" for part in ("noise", "wander") for source in self._sources]
        names = [*_NOISE_PARTS, *own]
        for name, old, new in zip(names, np.sqrt(self.factors), np.sqrt(factors), strict=True):
            if new > thresholds.LARGE_CHANGE * max(old, 1):
                seen = f"the values show {name} to be {new:.2g} times what was expected"
                self._log.add("utc-noisy", seen, "the estimate and its uncertainty allow for that", size=new)
        self.factors[:] = factors
