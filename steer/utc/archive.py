"""The values that have been published. Older ones are thinned, so that years of them take a fixed room."""

from collections.abc import Sequence

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Match, Saved
from steer.events import EventLog
from steer.sources.source import Source, Value
from steer.units import format_phase

MJD, PUBLISHED, PHASE, SIGMA, ASIDE = range(5)
"""The columns. `ASIDE` is 1 once a value has been reported as set aside."""

_ROOM = 400
_SECOND = 2.0**-16


class Archive:
    def __init__(self, sources: Sequence[Source], log: EventLog) -> None:
        self._sources, self._log = sources, log
        self._table = np.full((len(sources), _ROOM, ASIDE + 1), np.nan)

    def of(self, source: int) -> Array:
        """A row for each value, oldest first."""
        rows = self._table[source]
        return np.asarray(rows[np.isfinite(rows[:, MJD])])

    def add(self, values: Sequence[Value]) -> bool:
        """True if that changed anything. A value that comes again, as after a restart, does not."""
        changed = False
        for source in sorted({value.source for value in values}):
            before = self.of(source)
            after = self._merged(before, [value for value in values if value.source == source])
            after = after[_kept(after[:, MJD])][-_ROOM:]
            if not np.array_equal(before, after):
                changed, self._table[source] = True, np.nan
                self._table[source, : len(after)] = after
                if not self._sources[source].live:
                    self._report(self._sources[source].label, before, after)
        return changed

    def mark_aside(self, source: int, mjd: float) -> bool:
        """True the first time."""
        row = self._table[source, np.flatnonzero(self._table[source, :, MJD] == mjd)[0]]
        fresh, row[ASIDE] = not row[ASIDE], 1.0
        return fresh

    def save(self) -> Data:
        return {"sources": [source.key for source in self._sources], "values": self._table}

    def restore(self, saved: Saved) -> None:
        match = Match.of([source.key for source in self._sources], saved["sources"])
        self._table[match.here] = np.asarray(saved["values"])[match.there]

    @staticmethod
    def _merged(rows: Array, values: list[Value]) -> Array:
        before = {row[MJD]: row for row in rows.tolist()}
        held = dict(before)
        for value in values:
            if (old := held.get(value.mjd)) is None or value.published >= old[PUBLISHED]:
                same = (old := before.get(value.mjd)) and old[PHASE] == value.phase and old[ASIDE]
                held[value.mjd] = [value.mjd, value.published, value.phase, value.sigma, float(bool(same))]
        return np.array(sorted(held.values()))

    def _report(self, label: str, before: Array, after: Array) -> None:
        dates, old, new = np.intersect1d(before[:, MJD], after[:, MJD], return_indices=True)
        changes = after[new, PHASE] - before[old, PHASE]
        if count := int(np.count_nonzero(changes)):
            most = np.abs(changes).argmax()
            seen = (
                f"{label}: the value for MJD {dates[most]:.10g} was revised by {format_phase(changes[most])}"
            )
            others = f", and {count - 1} others by less" * (count > 1)
            self._log.add("utc-revised", seen + others, "the new replaces the old", size=changes[most])
        # A source that gives its values singly would flood the log.
        if len(fresh := np.delete(after[:, MJD], new)) > 1:
            self._log.add(
                "utc-values", f"{label}: new values for MJD {fresh[0]:.10g} to {fresh[-1]:.10g}", None
            )


def _kept(dates: Array) -> Mask:
    """The first value in each bin. Bins widen with age and nest, so the order of arrival cannot matter."""
    ages = dates[-1] - dates
    widths = 2.0 ** np.floor(np.log2(np.maximum(ages / thresholds.VALUES_PER_OCTAVE, _SECOND)))
    first = np.append(True, dates[1:] // widths[1:] != dates[:-1] // widths[1:])
    return np.asarray(first & (ages <= thresholds.UTC_MEMORY))
