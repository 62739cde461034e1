"""What the summary and the report need of a run, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from steer.events import Event
from steer.results.curves import Curves, Weighing, curves, reading_noise
from steer.results.editing import Editor
from steer.results.rows import Basis, Rows

_LIVE = Basis(live=True)
_OPENING_ROWS = 1000
_TRACE_ROWS = 3000
_KEPT_EVENTS = 1000


class Digest:
    def __init__(self, clocks: Sequence[str], interval: float, basis: Basis = _LIVE) -> None:
        self.clocks, self.interval, self.basis = tuple(clocks), interval, basis
        self.cycles = self.steady_cycles = 0
        self.events: list[Event] = []
        """The first ones; `event_counts` covers all."""
        self.event_counts: Counter[str] = Counter()
        self.noisy: Counter[str] = Counter()
        """How often each clock was found to be noisier than it should be."""
        self.editor = Editor(clocks, interval, basis)
        self._weighing = Weighing(len(clocks)) if basis.live else None
        self._curves: dict[str, Curves] = {}
        self._opening: list[Rows] = []
        self._trace: list[Rows] = []
        self._stride = 1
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

    def deviations(self, kind: str = "hdev") -> Curves:
        """`kind` is hdev, adev, mdev or tdev."""
        if not self._curves:
            measured, declared = self.editor.finish(), np.zeros(len(self.clocks))
            if self._weighing and self.basis.reading_covariance is not None:
                declared = self._weighing.reading_variances(self.basis.reading_covariance)
            noise = reading_noise(measured["hdev"], self.interval, declared) * (not self.basis.simulated)
            self._curves = {
                key: curves(key, each, self.interval, noise, self._weighing) for key, each in measured.items()
            }
        return self._curves[kind]

    def add_events(self, events: Sequence[Event]) -> None:
        """Before the rows of their cycles, or else their jumps stay in the deviations."""
        self.editor.add_events(events)
        self.event_counts.update(event.kind for event in events)
        self.noisy.update(event.clock for event in events if event.kind == "noisy" and event.clock)
        self.events += events[: _KEPT_EVENTS - len(self.events)]

    def add_rows(self, rows: Rows) -> None:
        self.editor.add_rows(rows)
        self._curves = {}
        if self._weighing:
            self._weighing.add(rows)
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
