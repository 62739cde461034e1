"""The TICC's side of the wire, with the habits of each firmware."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from steer.plugin import Bench, Emulator
from steer_drivers.tapr_ticc.stamps import OVERFLOW, SECOND, inputs

_BANNER = "# TAPR TICC Timestamping Counter"
# Pulses from a reset to the banner, and to the first timestamp.
_START_UP = {2020: (1, 14), 2025: (3, 16)}


class TaprTiccEmulator(Emulator):
    serial = True
    firmware: Literal[2020, 2025] = 2020
    mode: Literal["timestamp", "interval", "timelab", "debug"] = "timestamp"
    decimals = 12
    jumper = False
    """JP1 is fitted, so that opening the port does not reset the board."""
    slow_start = False
    """It takes as long to start as the board does. A rehearsal is spared that."""

    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        # Long enough that subtracting floats would show.
        self._count_at_zero = 3_000_000 * SECOND
        self._resetting = False
        self._reset_at = -math.inf
        self._waiting: list[tuple[str, int]] = []

    def respond(self, command: str) -> str:
        return ""

    def overrides(self) -> dict[str, Any]:
        return {"period": self.bench.period}

    def power_cycle(self) -> str:
        self._resetting = True
        return ""

    def port_opened(self) -> str:
        return "" if self.jumper else self.power_cycle()

    def run_for(self, seconds: float) -> None:
        self._count_at_zero += round(seconds) * SECOND

    def stream(self) -> str:
        pulse = self.bench.next_pulse()
        elapsed = pulse.number * round(self.bench.period * SECOND)
        if self._resetting:
            self._resetting, self._reset_at, self._waiting = False, pulse.number, []
            self._count_at_zero = 2 * SECOND - elapsed
        banner, data = _START_UP[self.firmware] if self.slow_start else (1, 1)
        since = pulse.number - self._reset_at + 1
        lines = [_BANNER] if since == banner else []
        if since >= data:
            arrivals = sorted(_arrivals(pulse.readings).items(), key=lambda item: item[1])
            lines += self._lines([(name, self._count_at_zero + elapsed + at) for name, at in arrivals])
        return "".join(f"{line}\r\n" for line in lines)

    def _lines(self, events: list[tuple[str, int]]) -> list[str]:
        if self.firmware == 2020:
            events = [(name, (stamp + OVERFLOW) % (2 * OVERFLOW) - OVERFLOW) for name, stamp in events]
        if self.mode == "debug":
            raw = "001234 001200 000987 001820 036400 {} 98765432 {} ch{}"
            lines = [raw.format(stamp // 10**8, self._print(stamp), name) for name, stamp in events]
            return [line[:62] for line in lines] if self.firmware == 2025 else lines
        if self.mode == "timestamp":
            events = self._in_twos(events) if self.firmware == 2025 else events
            return [f"{self._print(stamp)} ch{name}" for name, stamp in events]
        stamps = dict(events)
        if min(a := stamps.get("A", 0), b := stamps.get("B", 0)) <= 0:
            return []
        interval = "-" * (b < a) + self._print(abs(b - a))
        if self.mode == "interval":
            return [f"{interval} TI(A->B)"]
        if self.firmware == 2020:
            return [f"{self._print(a)} A", f"{self._print(b)} B", f"{self._print(b)}chC (B-A)"]
        derived = self._print(b // SECOND * SECOND + b - a)
        return [f"{self._print(a)} chA", f"{self._print(b)} chB", f"{derived} chC (int(B) + (B - A))"]

    def _in_twos(self, events: list[tuple[str, int]]) -> list[tuple[str, int]]:
        """An event waits for a second one, however long that takes, and the two are printed A first."""
        printed = []
        for event in events:
            self._waiting.append(event)
            if len(self._waiting) == 2:
                printed += sorted(self._waiting)
                self._waiting = []
        return printed

    def _print(self, stamp: int) -> str:
        """The sign of an overflowed count comes out after the point."""
        seconds, fraction = divmod(abs(stamp), SECOND)
        return f"{seconds}." + ("-" * (stamp < 0) + f"{fraction:012d}")[: self.decimals]


def _arrivals(readings: Mapping[str | None, float]) -> dict[str, int]:
    """When each input fires, such that every pair shows its reading."""
    pairs = {inputs(channel): value for channel, value in readings.items()}
    live = {pair: round(value * SECOND) for pair, value in pairs.items() if math.isfinite(value)}
    arrivals: dict[str, int] = {}
    while live:
        start, stop = next((pair for pair in live if arrivals.keys() & pair), next(iter(live)))
        interval = live.pop((start, stop))
        arrivals.setdefault(start, arrivals.get(stop, interval) - interval)
        arrivals.setdefault(stop, arrivals[start] + interval)
    # Where no pair has a signal, one input still does.
    return arrivals or {start: 0 for start, _ in list(pairs)[:1]}
