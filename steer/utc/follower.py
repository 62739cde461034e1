"""The loop's part in following UTC: it keeps the estimate, and proposes the correction."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.saved import Part
from steer.core.states import COURSE, PHASE
from steer.events import EventLog
from steer.scale.account import Account, Cause, Move
from steer.scale.inputs.view import View
from steer.site.resolved import Site
from steer.site.schema import Utc
from steer.sources.source import Value
from steer.units import format_phase
from steer.utc.comparisons import DAY, FIRST_SOURCE
from steer.utc.estimate import Estimate
from steer.utc.free import FreeScale
from steer.utc.jumps import Jumps
from steer.utc.law import Law
from steer.utc.news import News
from steer.utc.tracks import Tracks

COLUMNS = ("utc", "utc.uncertainty", "utc.offset")
ADVICE = "utc.advice"
_SIGMAS = ("uncertainty", "frequency_uncertainty", "drift_uncertainty")


def utc_columns(site: Site) -> tuple[str, ...]:
    """Those that a site's cycles gain."""
    return (*COLUMNS, *[ADVICE] * (site.file.utc.mode == "advise")) if site.file.utc else ()


class Follower:
    def __init__(
        self,
        site: Site,
        utc: Utc,
        free: FreeScale,
        tracks: Tracks,
        law: Law,
        account: Account,
        hindrance: Callable[[], str | None],
        log: EventLog,
    ) -> None:
        """`hindrance` says why the scale may not be steered now, if it may not."""
        self._sources, self._free, self._tracks, self._law = site.sources, free, tracks, law
        self._account, self._hindrance, self._log = account, hindrance, log
        self.advising = utc.mode == "advise"
        self.columns = utc_columns(site)
        self._estimate = estimate = Estimate(site.sources, utc.settle, free, tracks, log)
        self.jumps = Jumps(site.sources, estimate, tracks, log)
        self._live: list[Value] = []
        """Receivers' values, until the cycle has placed their clocks."""
        self.parts: dict[str, Part] = {
            "utc_free": free,
            "utc_tracks": tracks,
            "utc_archive": estimate.archive,
            "utc_silence": estimate.silence,
            "utc_estimate": estimate,
            "utc_jumps": self.jumps,
            "utc_law": law,
        }

    @property
    def active(self) -> bool:
        return bool(self._estimate.forecasts) and not self.advising and not self._hindrance()

    def receive(self, news: News) -> None:
        for message in news.set_aside:
            self._log.add("utc-set-aside", message, None)
        if news.values:
            self._live += [value for value in news.values if self._sources[value.source].live]
            self._estimate.receive([value for value in news.values if not self._sources[value.source].live])

    def follow(self, mjd: float, outsiders: dict[str, float]) -> None:
        """After the cycle's other moves. `outsiders` are clocks that the site lacks, less the scale."""
        if not self._free.follow(self._log.t):
            self._tracks.forget()
            self._estimate.void()
        self._tracks.follow(self._free.added(self._log.t), outsiders)
        if self._live:
            self._estimate.receive(self.jumps.sift(self._live, mjd))
            self._live = []
        self._estimate.update(mjd)

    def propose(self, view: View) -> Move:
        return Move(Cause.UTC, frequency=self._law.step(self._error(), view))

    def row(self) -> list[float]:
        """For `columns`, with NaN for what is unknown."""
        offset, forecasts = self._offset(), self._estimate.forecasts
        if not forecasts:
            return [math.nan, math.nan, offset, math.nan][: len(self.columns)]
        row = [float((error := self._error())[PHASE]), forecasts[0].sigma(self._log.t), offset]
        return [*row, self._law.advice(error)] if self.advising else row

    def describe(self, mjd: float | None) -> dict[str, Any]:
        """For status and summaries. The phase is the scale less UTC."""
        described: dict[str, Any] = {"mode": "advise" if self.advising else "steer", "reason": self._reason()}
        described |= dict.fromkeys([*COURSE, *_SIGMAS, "advice"])
        for forecast in self._estimate.forecasts:
            error = self._error()
            known = [*error.tolist(), *forecast.sigmas(self._log.t), self._law.advice(error)]
            described |= zip([*COURSE, *_SIGMAS, "advice"], known, strict=True)
        sources = [self._describe_source(number, mjd) for number in range(len(self._sources))]
        return described | {"offset": self._offset(), "sources": sources}

    def alarms(self, mjd: float | None) -> Iterator[str]:
        silence = self._estimate.silence
        for number in np.flatnonzero(silence.silent).tolist():
            yield f"utc: {silence.complaint(number, mjd or silence.newest[number])}"
        yield from (f"utc: {alarm}" for alarm in self.jumps.alarms())
        if self.active and self._law.obstacle:
            yield f"utc: {self._law.obstacle}"
        phase, sigma, *_ = self.row()
        if abs(phase) > thresholds.FAR_FROM_UTC + 2 * sigma:
            yield f"utc: the scale is {format_phase(abs(phase))} {'ahead of' if phase > 0 else 'behind'} UTC"

    def _describe_source(self, number: int, mjd: float | None) -> dict[str, Any]:
        source, estimate = self._sources[number], self._estimate
        known = math.isfinite(newest := estimate.silence.newest[number])
        return {
            "label": source.label,
            "kind": source.kind.name,
            "clock": source.clock,
            "newest": newest if known else None,
            "age": (mjd - newest) * DAY if known and mjd else None,
            "silent": estimate.silence.silent[number],
            "noise_factor": float(np.sqrt(estimate.factors[FIRST_SOURCE + number])),
            **dict(zip(("used", "set_aside", "unchecked"), estimate.counts[number].tolist(), strict=True)),
        }

    def _offset(self) -> float:
        return self._account.frequency((Cause.UTC,))

    def _error(self) -> Array:
        """The scale's phase, frequency and drift, less UTC's."""
        return np.asarray(self._estimate.forecasts[0].at(self._log.t) + self._free.added(self._log.t))

    def _reason(self) -> str | None:
        """Why the scale is not being steered, or None."""
        if not self._estimate.forecasts:
            waiting = self._estimate.counts.any()
            return "too few values agree to check each other" if waiting else "no value can be used yet"
        return "the mode is advise" if self.advising else self._hindrance()
