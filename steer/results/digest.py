"""What the summary and the report need of a run, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from steer.core.arrays import Array
from steer.core.deviation import Deviations, RunningHadamard
from steer.events import Event
from steer.results.rows import Rows

_OPENING_ROWS = 1000
_TRACE_ROWS = 3000
_KEPT_EVENTS = 1000


class Digest:
    def __init__(self, clocks: Sequence[str], interval: float) -> None:
        self.clocks, self.interval = tuple(clocks), interval
        self.cycles = self.steady_cycles = self.missed_cycles = 0
        self.events: list[Event] = []
        """The first ones; `event_counts` covers all."""
        self.event_counts: Counter[str] = Counter()
        self._hadamard = RunningHadamard(1 + 2 * len(clocks), interval)
        self._opening: list[Rows] = []
        self._trace: list[Rows] = []
        self._stride = 1
        self._sides = np.zeros((2, len(clocks)), bool)
        self._last: Rows | None = None

    @property
    def opening(self) -> Rows:
        """The first cycles, all of them."""
        return Rows.join(self._opening)

    @property
    def trace(self) -> Rows:
        """Evenly spaced cycles over the whole run."""
        return Rows.join(self._trace)

    @property
    def last(self) -> Rows:
        assert self._last is not None
        return self._last

    def deviations(self) -> Deviations:
        """Its series are the scale, then each free-running clock, then each steered one."""
        return self._hadamard.result()

    def add_events(self, events: Sequence[Event]) -> None:
        self.event_counts.update(event.kind for event in events)
        self.events += events[: _KEPT_EVENTS - len(self.events)]

    def add_rows(self, rows: Rows) -> None:
        self._add_phases(rows)
        if self.cycles < _OPENING_ROWS:
            self._opening.append(rows.take(slice(_OPENING_ROWS - self.cycles)))
        if len(sampled := rows.take(slice(-self.cycles % self._stride, None, self._stride))):
            self._trace.append(sampled)
        self.cycles += len(rows)
        while self.cycles > _TRACE_ROWS * self._stride:
            self._trace = [self.trace.take(slice(None, None, 2))]
            self._stride *= 2
        self.steady_cycles += int(rows.steady.sum())
        self._last = rows.take(slice(-1, None))

    def _locked(self, rows: Rows) -> Array:
        """The steered phases, each from when it has been on both sides of the scale: its pull-in is over."""
        if self._sides.all():
            return rows.phase
        apart = rows.phase - rows.scale[:, None]
        sides = np.logical_or.accumulate([apart >= 0, apart <= 0], axis=1) | self._sides[:, None]
        self._sides = sides[:, -1]
        return np.where(sides.all(axis=0), rows.phase, np.nan)

    def _add_phases(self, rows: Rows) -> None:
        before = rows.t[0] - self.interval if self._last is None else self._last.t[0]
        steps = np.diff(rows.t, prepend=before) / self.interval
        phases = np.column_stack([rows.scale, rows.free, self._locked(rows)])
        # Rows from when the site had another interval are no part of a deviation at this one.
        phases[np.abs(steps - np.rint(steps)) > 1e-3] = np.nan
        holes = np.maximum(np.rint(steps).astype(int) - 1, 0)
        self.missed_cycles += int(holes.sum())
        starts = np.union1d(0, np.flatnonzero(holes))
        for start, run in zip(starts, np.split(phases, starts[1:]), strict=True):
            if holes[start]:
                self._hadamard.skip(int(holes[start]))
            self._hadamard.add(run)
