"""UTC - UTC(k) as it turned out, in a dry run or a replay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.events import Event
from steer.results.rows import Rows
from steer.results.run import UtcMarks

# Of `settle`, after the first estimate. That takes an error of 20 us down to 1 ns.
_PULL_IN = 10


class Hindsight:
    def __init__(self, marks: UtcMarks) -> None:
        self.marks = marks
        self.errors = np.full(len(marks.mjd), np.nan)
        """UTC less the scale, at each mark."""
        self._last: Array = np.zeros((2, 0))
        self._settled = np.inf

    def add_rows(self, rows: Rows) -> None:
        dates, scale = np.hstack([self._last, [rows.mjd, rows.scale]])
        self._last = np.array([dates[-1:], scale[-1:]])
        within = slice(*np.searchsorted(self.marks.mjd, [dates[0], dates[-1] + 1e-8]))
        self.errors[within] = self.marks.phase[within] - np.interp(self.marks.mjd[within], dates, scale)
        estimated = rows.mjd[np.isfinite(rows.extras["utc"])]
        self._settled = min(
            self._settled, estimated.min(initial=np.inf) + _PULL_IN * self.marks.settle / 86400
        )

    def add_events(self, events: Sequence[Event]) -> None:
        pass

    def describe(self) -> dict[str, Any] | None:
        """None if the run ended before its pull-in did."""
        errors = self.errors[np.isfinite(self.errors) & (self.marks.mjd >= self._settled)]
        if not len(errors):
            return None
        sizes = {"rms": float(np.sqrt(np.mean(errors**2))), "median": float(np.median(np.abs(errors)))}
        return sizes | {"count": len(errors), "since": float(self._settled), "against": self.marks.name}
