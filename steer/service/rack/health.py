"""Instruments' troubles as episodes: one notice when they start, and one when they have ended."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from steer.plugin import Notice
from steer.service.rack.station import Station
from steer.thresholds import QUIET_CYCLES


@dataclass
class _Watch:
    station: Station
    failures: int = 0
    late: int = 0
    """Deadlines missed."""
    counted: int = 0
    identity: str | None = None
    trouble: str | None = None
    quiet: int = 0


class Health:
    def __init__(self) -> None:
        self._watches: dict[str, _Watch] = {}
        self._overruns = 0
        self._since_overrun = QUIET_CYCLES

    def watch(self, stations: Iterable[Station]) -> None:
        known = {watch.station: watch for watch in self._watches.values()}
        self._watches = {station.name: known.get(station) or _Watch(station) for station in stations}

    def note_late(self, station: Station) -> None:
        if watch := self._watches.get(station.name):
            watch.late += 1

    def notices(self, overruns: int, elapsed: int) -> list[Notice]:
        """Once a cycle."""
        notices = [notice for watch in self._watches.values() for notice in self._check(watch)]
        self._since_overrun += 1
        if overruns > self._overruns:
            if self._since_overrun > QUIET_CYCLES:
                notices.append(Notice("overrun", f"a cycle came too late; {elapsed - 1} missed"))
            self._overruns, self._since_overrun = overruns, 0
        return notices

    def status(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "driver": watch.station.instrument.name,
                "identity": watch.identity,
                "connected": watch.station.connected,
                "trouble": watch.trouble,
                "failures": watch.failures,
                "late": watch.late,
            }
            for name, watch in self._watches.items()
        }

    def _check(self, watch: _Watch) -> Iterable[Notice]:
        station, name = watch.station, watch.station.name
        if station.identity != watch.identity:
            kind = "identified" if watch.identity is None else "instrument-changed"
            watch.identity = station.identity
            yield Notice(kind, f"it identifies as {station.identity}", name)
        trouble = None
        if station.failures > watch.failures or not station.connected:
            trouble = station.error or "it has not answered yet"
        elif watch.late > watch.counted or not station.ready:
            trouble = "no reply within the cycle's deadline"
        watch.failures, watch.counted = station.failures, watch.late
        if trouble:
            if watch.trouble is None:
                yield Notice("instrument-fault", trouble, name)
            watch.trouble, watch.quiet = trouble, 0
        elif watch.trouble:
            watch.quiet += 1
            if watch.quiet == QUIET_CYCLES:
                watch.trouble = None
                yield Notice(
                    "instrument-back", f"it answered in each of the last {QUIET_CYCLES} cycles", name
                )
