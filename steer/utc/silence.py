"""Noticing that a source has stopped giving usable values."""

import math
from collections.abc import Sequence

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.sources.source import Source
from steer.units import format_duration
from steer.utc.comparisons import DAY


class Silence:
    def __init__(self, sources: Sequence[Source], log: EventLog) -> None:
        self._sources, self._log = sources, log
        self._due = [math.nan] * len(sources)
        """The MJD by which each should have been heard again."""
        self.newest = [math.nan] * len(sources)
        """The epoch of each one's last usable value."""
        self.silent = [False] * len(sources)

    def hear(self, number: int, dates: Array, published: Array, mjd: float) -> None:
        """All of a source's usable values, oldest first."""
        if not len(dates) or dates[-1] == self.newest[number]:
            return
        # A table keeps a schedule of its own, which its past shows.
        gaps = np.diff(np.unique(published))[-5:]
        wait = thresholds.LONGEST_SILENCE
        if len(gaps):
            period = max(float(np.median(gaps)), self._sources[number].kind.period)
            wait = period + max(period / 3, thresholds.GRACE)
        if (source := self._sources[number]).live:
            wait = thresholds.LIVE_SILENCE + source.kind.period
        self.newest[number] = float(dates[-1])
        self._due[number] = float(min(published[-1], mjd) + wait)

    def check(self, mjd: float) -> None:
        for number, source in enumerate(self._sources):
            if math.isnan(self._due[number]):
                wait = thresholds.LIVE_SILENCE if source.live else thresholds.LONGEST_SILENCE
                self._due[number] = mjd + wait + source.latency
            if (silent := mjd > self._due[number]) != self.silent[number]:
                self.silent[number] = silent
                if silent:
                    self._log.add("utc-silent", self.complaint(number, mjd), "going on with the prediction")
                else:
                    self._log.add("utc-back", f"{source.label} gives values again", None)

    def complaint(self, number: int, mjd: float) -> str:
        label, age = self._sources[number].label, (mjd - self.newest[number]) * DAY
        if math.isnan(age):
            return f"{label} has given no usable value"
        return f"{label} is overdue: its last usable value is {format_duration(age)} old"

    def save(self) -> Data:
        rows = zip(self._sources, self._due, self.newest, self.silent, strict=True)
        return {"sources": {source.key: row for source, *row in rows}}

    def restore(self, saved: Saved) -> None:
        for number, source in enumerate(self._sources):
            if row := saved["sources"].get(source.key):
                self._due[number], self.newest[number], self.silent[number] = row
