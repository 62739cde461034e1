"""A record of free-running clocks, served as if their pairs were being read."""

import numpy as np
from numpy.typing import NDArray

from steer.plugin import Applied, Array, Frame, Layout, Rack, hookimpl

# A longer hole is crossed in one step, as if the service had been stopped.
_LONGEST_FILLED_HOLE = 10_000


class RecordReader(Rack):
    name = "record"
    summary = "Recorded free-running clocks, for replay"

    def __init__(
        self, layout: Layout, cycles: NDArray[np.int64], phases: Array, start_mjd: float | None
    ) -> None:
        """`phases` is [epoch, clock], NaN where missing, and `cycles` places each epoch on the grid."""
        self._layout, self._start_mjd = layout, start_mjd
        self._cycles, self._phases = cycles, phases
        self._complete = np.asarray(np.isfinite(phases).all(axis=1))
        self._nothing = np.full(len(layout.clocks), np.nan)
        self._epoch = 0
        self._cycle = -1

    def read(self) -> Frame | None:
        if self._epoch == len(self._cycles):
            return None
        ahead = int(self._cycles[self._epoch]) - self._cycle
        if 1 < ahead <= _LONGEST_FILLED_HOLE:
            elapsed, truth, complete = 1, self._nothing, False
        else:
            elapsed, truth, complete = ahead, self._phases[self._epoch], self._complete[self._epoch]
            self._epoch += 1
        self._cycle += elapsed
        # The record's reference stands in for a missing clock, so that the pairs through it still connect.
        phases = truth if complete else np.where(np.isfinite(truth), truth, 0.0)
        layout, start = self._layout, self._start_mjd
        return Frame(
            layout.pairs.dot(phases) + layout.delays,
            elapsed,
            mjd=None if start is None else start + self._cycle * layout.interval / 86400,
            truth=truth,
            recorded=True,
            absent=not complete,
        )

    def apply(self, offsets: Array, send: NDArray[np.bool_]) -> Applied:
        """A record has no actuators, so nothing can be confirmed."""
        return Applied(self._nothing)


@hookimpl
def steer_drivers() -> list[type[Rack]]:
    return [RecordReader]
