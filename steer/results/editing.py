"""What is left out of the deviations: outliers and jumps that the loop found, and pull-ins."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from steer.core.arrays import Array, Mask, medians
from steer.core.running import Deviations, RunningDeviations
from steer.events import Event
from steer.results.rows import MOVES, Basis, Rows
from steer.thresholds import CONFIRMATIONS, GATE_SIGMAS, ONSET_WINDOWS, SUM_WINDOWS
from steer.utc.follower import ADVICE

JUMPS = ("phase-jump", "frequency-jump", "erratic")
_SIGMAS_PER_MEDIAN = 1.48
_HELD_VALUES = 200_000
_HEEDED = (*JUMPS, "suspect", "outlier", "founded")
# The others keep the scale on its course. Without these it is the weighted mean of its clocks.
_STEERING_MOVES = [name for name in MOVES if name not in ("moved.handover", "moved.repair")]


class Editor:
    """Feeds the deviations. Its series are the scale, then each free-running clock, then each steered one.

    Rows are held back for as long as a jump can take to be found, so that nothing has to be taken back.
    """

    def __init__(self, clocks: Sequence[str], interval: float, basis: Basis) -> None:
        self._places, self._interval, self._live = (
            {name: n for n, name in enumerate(clocks)},
            interval,
            basis.live,
        )
        self._recorded = not (basis.live or basis.simulated)
        size = len(clocks)
        self._deviations = RunningDeviations(1 + 2 * size, interval)
        self._held: deque[Rows] = deque()
        self._delay = min(ONSET_WINDOWS * SUM_WINDOWS[-1], _HELD_VALUES // size)
        self._unsound: list[tuple[int, float, float]] = []
        """A clock, and the span in which it jumped."""
        self.missed_cycles = 0
        self.jumps: Counter[str] = Counter()
        self.outliers: Counter[str] = Counter()
        self.reference_jumps = 0
        self.pull_in: list[float] = []
        """When the scale was first steered to UTC, and then when it crossed it."""
        self._events: deque[Event] = deque()
        self._sides, self._utc_sides = np.zeros((2, size), bool), np.zeros((2, 1), bool)
        self._doubted = np.zeros(size, int)
        """How many more readings of each suspect it can take to decide."""
        self._t: float | None = None
        self._last_free = np.full((1, size), np.nan)

    def add_events(self, events: Sequence[Event]) -> None:
        self._events += (event for event in events if event.kind in _HEEDED)
        for event in events:
            if event.since is not None and event.clock in self._places:
                self._unsound.append((self._places[event.clock], event.since, event.t))

    def add_rows(self, rows: Rows) -> None:
        self._held.append(rows)
        while sum(map(len, self._held)) - len(self._held[0]) >= self._delay:
            self._edit(self._held.popleft())

    def finish(self) -> dict[str, Deviations]:
        """The deviations so far. This also brings the counts up to date."""
        while self._held:
            self._edit(self._held.popleft())
        return self._deviations.result()

    def _edit(self, rows: Rows) -> None:
        steps = np.diff(rows.t, prepend=rows.t[0] - self._interval if self._t is None else self._t)
        steps, self._t = steps / self._interval, rows.t[-1]
        free = rows.free
        if self._live:
            free = free + sum(rows.extras[name][:, None] for name in _STEERING_MOVES if name in rows.extras)
        phases, apart = np.column_stack([rows.scale, free, rows.phase]), rows.phase - rows.scale[:, None]
        # Rows from when the site had another interval are no part of a deviation at this one.
        phases[np.abs(steps - np.rint(steps)) > 1e-3] = np.nan
        holes = np.maximum(np.rint(steps).astype(int) - 1, 0)
        self.missed_cycles += int(holes.sum())
        for clock, since, until in self._unsound:
            phases[
                slice(*np.searchsorted(rows.t, [since, until], "right")), 1 + clock :: len(self._places)
            ] = np.nan
        self._unsound = [span for span in self._unsound if span[2] > rows.t[-1]]
        onset, common = self._blank_utc_pull_in(rows, phases), self._reference_jumps(rows)
        stops, start, ends = np.union1d(np.flatnonzero(holes), [*onset, *common, len(rows)]), 0, rows.t + 1e-6
        while start < len(rows):
            self._deviations.skip(int(holes[start]))
            while self._events and self._events[0].t <= ends[start]:
                self._heed(self._events.popleft())
            if start in onset or start in common:
                self._cut(scale=True, free=start in common, outputs=True)
            end = start + 1 if self._doubted.any() else int(stops[np.searchsorted(stops, start + 1)])
            if self._events:
                end = min(end, int(np.searchsorted(ends, self._events[0].t)))
            self._feed(phases[start:end], apart[start:end])
            start = end

    def _heed(self, event: Event) -> None:
        if event.kind == "founded":
            self._sides[:] = False
            return self._cut(scale=True, free=self._live, outputs=True)
        if event.clock is None or (clock := self._places.get(event.clock)) is None:
            return
        self._doubted[clock] = {"suspect": CONFIRMATIONS, "outlier": 0}.get(event.kind, 1)
        self.outliers.update([event.clock] * (event.kind == "outlier"))
        self.jumps.update([event.clock] * (event.kind in JUMPS))

    def _feed(self, phases: Array, apart: Array) -> None:
        free, outputs = np.split(phases[:, 1:], 2, axis=1)
        doubted, read = self._doubted > 0, np.isfinite(free[0])
        outputs[~_crossed(apart, self._sides)] = np.nan
        free[:, doubted] = outputs[:, doubted] = np.nan
        self._deviations.add(phases)
        self._doubted -= doubted & read
        if (jumped := doubted & (self._doubted == 0)).any():
            # Its output is now pulled in again.
            self._sides[:, jumped] = False
            self._cut(free=jumped, outputs=jumped)

    def _cut(self, scale: bool = False, free: Mask | bool = False, outputs: Mask | bool = False) -> None:
        nobody = np.zeros(len(self._places), bool)
        self._deviations.cut(np.concatenate([[scale], nobody | free, nobody | outputs]))

    def _reference_jumps(self, rows: Rows) -> list[int]:
        """The rows at which a clock became suspect, and most of the others stepped too.

        That is the record's reference. Left out of that clock alone, it would flatter it.
        """
        before, self._last_free = self._last_free, rows.free[-1:]
        suspects = np.isin(rows.t, [event.t for event in self._events if event.kind == "suspect"])
        if not (self._recorded and suspects.any()):
            return []
        steps = np.diff(rows.free, axis=0, prepend=before)
        steps -= medians(steps)
        gates = GATE_SIGMAS * _SIGMAS_PER_MEDIAN * medians(np.abs(steps))
        together = np.maximum((steps > gates).sum(axis=1), (steps < -gates).sum(axis=1))
        most = together > np.maximum(np.isfinite(steps).sum(axis=1) / 2, 1)
        found: list[int] = np.flatnonzero(suspects & most).tolist()
        self.reference_jumps += len(found)
        return found

    def _blank_utc_pull_in(self, rows: Rows, phases: Array) -> list[int]:
        """Of the scale, and of the outputs that follow it. Returns the row at which it begins, if any."""
        if self._live or "utc" not in rows.extras or ADVICE in rows.extras or len(self.pull_in) == 2:
            return []
        steered = np.logical_or.accumulate(rows.extras["utc.offset"] != 0) | bool(self.pull_in)
        crossed = _crossed(np.where(steered, rows.extras["utc"], np.nan)[:, None], self._utc_sides)[:, 0]
        phases[steered & ~crossed, 0] = phases[steered & ~crossed, 1 + len(self._places) :] = np.nan
        onset = [] if self.pull_in else np.flatnonzero(steered)[:1].tolist()
        self.pull_in += [*rows.t[onset].tolist(), *rows.t[crossed][:1].tolist()]
        return onset


def _crossed(errors: Array, sides: Mask) -> Mask:
    """From when each column has been on both sides of zero. Brings the `sides` seen so far up to date."""
    if sides.all():
        return np.ones(errors.shape, bool)
    seen = np.logical_or.accumulate([errors >= 0, errors <= 0], axis=1) | sides[:, None]
    sides[:] = seen[:, -1]
    return np.asarray(seen.all(axis=0))
