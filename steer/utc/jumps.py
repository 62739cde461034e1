"""Keeping a live receiver that has jumped from steering, until it is back or the operator accepts it."""

from collections.abc import Iterator, Sequence

import numpy as np

from steer import thresholds
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.sources.source import Source, Value
from steer.units import format_phase
from steer.utc.archive import MJD, PHASE
from steer.utc.comparisons import DAY
from steer.utc.estimate import Estimate
from steer.utc.tracks import Tracks


class Jumps:
    """The estimate would follow a step that three values confirm, and a receiver gives three in minutes."""

    def __init__(self, sources: Sequence[Source], estimate: Estimate, tracks: Tracks, log: EventLog) -> None:
        self._sources, self._estimate, self._tracks, self._log = sources, estimate, tracks, log
        self._sizes, self._gates, self._accepted = np.zeros((3, len(sources)))
        """How far each is out, or zero; how near it must come back; the MJD up to which its past is void."""

    def sift(self, values: Sequence[Value], mjd: float) -> list[Value]:
        """Those of live sources' values that may steer."""
        return [value for value in values if self._sound(value, mjd)]

    def accept(self, clock: str) -> list[str]:
        """The labels of the clock's sources that had jumped. Their next values count as they are."""
        numbers = [n for n in np.flatnonzero(self._sizes).tolist() if self._sources[n].clock == clock]
        for number in numbers:
            self._sizes[number], self._accepted[number] = 0.0, self._estimate.archive.of(number)[-1, MJD]
        return [self._sources[number].label for number in numbers]

    def alarms(self) -> Iterator[str]:
        for number in np.flatnonzero(self._sizes).tolist():
            yield f"{self._complaint(number)}; it does not steer"

    def save(self) -> Data:
        rows = np.column_stack([self._sizes, self._gates, self._accepted]).tolist()
        return {"sources": {source.key: row for source, row in zip(self._sources, rows, strict=True)}}

    def restore(self, saved: Saved) -> None:
        for number, source in enumerate(self._sources):
            if row := saved["sources"].get(source.key):
                self._sizes[number], self._gates[number], self._accepted[number] = row

    def _sound(self, value: Value, mjd: float) -> bool:
        number, source, now = value.source, self._sources[value.source], self._log.t
        assert source.live
        rows = self._estimate.archive.of(number)
        rows = rows[rows[:, MJD] > self._accepted[number]][-thresholds.JUMP_WITNESSES :]
        times = now - (mjd - np.append(rows[:, MJD], value.mjd)) * DAY
        phases = np.append(rows[:, PHASE], value.phase) - self._tracks.at(number, times)[0]
        if np.isnan(phases[-1]):
            return False
        if np.isfinite(phases[:-1]).sum() < thresholds.CONFIRMING_VALUES:
            self._sizes[number] = 0.0
            return True
        gate = source.live.jump
        for forecast in self._estimate.forecasts:
            phases -= np.array([forecast.at(each)[0] for each in times])
            # After a long silence the clocks may have gone anywhere themselves.
            gate += thresholds.UTC_GATE * forecast.sigmas(now)[1] * (times[-1] - np.median(times[:-1]))
        if not (self._estimate.forecasts or self._sizes[number]):
            return True
        was_out, size = bool(self._sizes[number]), float(phases[-1] - np.nanmedian(phases[:-1]))
        # Waiting must not make a jump acceptable.
        self._gates[number] = max(self._gates[number], source.live.jump) if was_out else gate
        self._sizes[number] = size if abs(size) > self._gates[number] else 0.0
        if self._sizes[number] and not was_out:
            action = f"it does not steer until it is back; if it is right, `steer ctl clear {source.clock}`"
            self._log.add("utc-jump", self._complaint(number), action, size=size)
        elif was_out and not self._sizes[number]:
            self._log.add("utc-back", f"{source.label} is back from its jump", None)
        return not self._sizes[number]

    def _complaint(self, number: int) -> str:
        source, size = self._sources[number], format_phase(self._sizes[number])
        return f"{source.label} has jumped: {source.clock} less its pulse has changed by {size}"
