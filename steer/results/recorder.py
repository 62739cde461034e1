"""Turning the cycles of a rack that knows the true phases into rows."""

from collections.abc import Sequence

import numpy as np

from steer.core.arrays import Array, Mask
from steer.loop.cycle import Loop
from steer.plugin import Frame
from steer.results.rows import Rows, Sink
from steer.utc.follower import utc_columns

# Rows are worked out a block at a time, which costs a cycle next to nothing.
_BLOCK_VALUES = 40_000


class RowRecorder:
    def __init__(self, loop: Loop, sinks: Sequence[Sink]) -> None:
        self._loop, self._sinks = loop, sinks
        size = len(loop.site.clocks)
        self._length = max(64, _BLOCK_VALUES // size)
        self._truths, self._estimates = np.empty((2, self._length, size))
        self._ledgers = np.empty((self._length, *loop.ledger.course.shape))
        self._slots = list(zip(self._truths, self._estimates, self._ledgers, strict=True))
        self._marks: list[tuple[float, float | None, bool, Array]] = []
        self._nobody = np.zeros(size)
        self._utc: list[list[float]] = []
        self.mjd: float | None = None
        """Of the last row that was given out."""

    def intend(self, loop: Loop, frame: Frame, commands: Array, send: Mask) -> bool:
        return True

    def record(self, loop: Loop, frame: Frame) -> None:
        marks, estimator = self._marks, loop.estimator
        truth, estimate, ledger = self._slots[len(marks)]
        truth[...] = frame.truth
        estimate[...] = loop.filter.phases
        ledger[...] = loop.ledger.course
        weights = loop.scale.votes if estimator.defined else self._nobody
        marks.append((loop.log.t, frame.mjd, estimator.steady, weights))
        for follower in loop.followers:
            self._utc.append(follower.row())
        if loop.log.pending:
            events = loop.log.take()
            for sink in self._sinks:
                sink.add_events(events)
        if len(marks) == self._length:
            self.flush()

    def flush(self) -> None:
        if not (count := len(self._marks)):
            return
        times, dates, steady, weights = zip(*self._marks, strict=True)
        extras = dict(zip(utc_columns(self._loop.site), np.array(self._utc).T, strict=True))
        self._marks, self._utc, self.mjd = [], [], dates[-1]
        corrections, offsets, _ = self._ledgers[:count].transpose(1, 0, 2)
        free = self._truths[:count] - self._loop.site.layout.measured_after * corrections
        weight = np.array(weights)
        # Each clock, less its estimated offset from the scale, is a reading of the scale.
        readings = free - self._estimates[:count]
        known = np.isfinite(readings)
        share = (weight * known).sum(axis=1)
        scale = (weight * np.where(known, readings, 0.0)).sum(axis=1) / np.where(share > 0, share, np.nan)
        mjd = np.full(count, np.nan) if dates[0] is None else np.array(dates)
        phase = free + corrections
        rows = Rows(
            np.array(times), mjd, np.array(steady), scale, free, phase, offsets.copy(), weight, extras
        )
        for sink in self._sinks:
            sink.add_rows(rows)
