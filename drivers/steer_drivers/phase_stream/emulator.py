"""A comparator that writes its lines as the driver's options describe them."""

import math
import time
from collections.abc import Mapping
from typing import Any

from steer.plugin import Bench, Emulator
from steer_drivers.phase_stream.options import StreamOptions

_MOST_LINES_PER_PULSE = 20


class PhaseStreamEmulator(Emulator):
    """Each pulse releases the lines since the last. Without any signal it is off, and then starts anew."""

    options: StreamOptions

    def __init__(self, options: StreamOptions, bench: Bench) -> None:
        super().__init__(options, bench)
        self._lines = min(max(round(options.rate * bench.period), 1), _MOST_LINES_PER_PULSE)
        self._epoch, self._leapt = time.time(), 0.0
        self._started: float | None = None
        self._last: Mapping[str | None, float] = {}

    def respond(self, command: str) -> str:
        return ""

    def overrides(self) -> dict[str, Any]:
        gap = self.options.gap if self.options.rate * self.bench.period >= 1 else None
        return {"rate": self._lines / self.bench.period, "gap": gap or 2.5 * self.bench.period}

    def power_cycle(self) -> str:
        self._started = None
        return ""

    def run_for(self, seconds: float) -> None:
        self._leapt += seconds

    def stream(self) -> str:
        pulse = self.bench.next_pulse()
        last, self._last = self._last, pulse.readings
        if all(map(math.isnan, pulse.readings.values())):
            return self.power_cycle()
        now, lines = pulse.number * self.bench.period + self._leapt, []
        if (started := self._started) is None:
            self._started = started = now
        for back in reversed(range(1 if now == started else self._lines)):
            share = back / self._lines
            phases = {
                channel: value + (share and share * (last.get(channel, math.nan) - value))
                for channel, value in pulse.readings.items()
            }
            lines.append(self._line(phases, now - share * self.bench.period, started))
        return "".join(lines)

    def _line(self, phases: Mapping[str | None, float], now: float, started: float) -> str:
        options, numbers = self.options, self._numbers(phases)
        tagged = options.time_tag != "none"
        highest = max(max(numbers, default=0) + 1, options.time_column * tagged)
        width = options.columns or highest + (-1 in numbers)
        if -1 in numbers:
            numbers[width - 1] = numbers.pop(-1)
        fields = [self._text(numbers.get(index, math.nan)) for index in range(width)]
        if tagged:
            unix = self._epoch + now
            tags = {
                "seconds": f"{now - started:.6f}",
                "unix": f"{unix:.3f}",
                "mjd": f"{unix / 86400 + 40587:.6f}",
            }
            fields[options.time_column - 1] = tags[options.time_tag]
        return " ".join(fields).replace(".", "," if options.decimal_comma else ".") + "\r\n"

    def _numbers(self, phases: Mapping[str | None, float]) -> dict[int, float]:
        """By field, such that each channel shows its phase. A field that is only subtracted is zero."""
        wanted = [(self.options.fields(channel), value) for channel, value in phases.items()]
        numbers = {fields[0]: value for fields, value in wanted if len(fields) == 1}
        pairs = [(*fields, value) for fields, value in wanted if len(fields) == 2]
        while pairs:
            pairs.sort(key=lambda pair: (math.isnan(pair[2]), not numbers.keys() & pair[:2]))
            plus, minus, value = pairs.pop(0)
            numbers.setdefault(int(minus), numbers[int(plus)] - value if plus in numbers else 0.0)
            numbers.setdefault(int(plus), numbers[int(minus)] + value)
        return numbers

    def _text(self, seconds: float) -> str:
        if math.isnan(seconds):
            return "NaN"
        if self.options.wraps and self.options.carrier:
            seconds = math.remainder(seconds, 1 / self.options.carrier)
        return f"{seconds / self.options.seconds_per_unit:.15E}"
