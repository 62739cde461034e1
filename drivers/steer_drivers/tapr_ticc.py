"""TAPR TICC and multi-TICC, which stream a timestamp for every pulse.

Nothing is ever written to it, because a character opens its menu. Timestamps are whole picoseconds: a float
would lose half a nanosecond after a month of uptime.
"""

import math
import re
import statistics
import time
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field

from steer.plugin import Counter, Emulator, Instrument, InstrumentError, LinkOptions, Transport, hookimpl
from steer.plugin.lines import Lines
from steer.plugin.transport import VisaTransport

_SECOND = 10**12
# Debug mode puts seven raw values ahead of the timestamp. Under six decimals, all clocks would agree.
_DATA = re.compile(
    r"(?:(?:\d+ +){6}-?[\d.]+ +)?(-?)(\d{1,12})\.(\d{6,12}) +(?:ch([A-Z])|TI\(([A-Z])->([A-Z])\))",
    re.ASCII,
)
# A timestamp this close to its input's last is a ringing edge or a repeated line.
_HOLD_OFF = _SECOND // 1000
# Opening the port resets the board, which then offers its menu for about five seconds.
_START_UP = 10.0
_SILENCE_ADVICE = "check the pulses (above 1.7 V), the 10 MHz reference, and that it is in timestamp mode"


def _inputs(channel: str | None) -> tuple[str, str]:
    match = re.fullmatch(r"([A-Za-z])-([A-Za-z])", "A-B" if channel is None else channel)
    if not match or match[1].upper() == match[2].upper():
        raise ValueError(f"channel {channel!r} is not two inputs, start then stop, such as A-B")
    return match[1].upper(), match[2].upper()


def _between(start: int, stop: int) -> int:
    """`stop` less `start`, where the seconds may have wrapped at a power of ten."""
    difference = stop - start
    if abs(difference) > 5 * _SECOND:
        wrap: int = 10 ** round(math.log10(abs(difference)))
        if abs(abs(difference) - wrap) < 2.5 * _SECOND:
            return difference - wrap if difference > 0 else difference + wrap
    return difference


class TaprTiccEmulator(Emulator):
    serial = True
    # Long enough that subtracting floats would show.
    _UPTIME = 3_000_000 * _SECOND

    def respond(self, command: str) -> str:
        return ""

    def overrides(self) -> dict[str, Any]:
        return {"period": self.bench.period}

    def stream(self) -> str:
        pulse = self.bench.next_pulse()
        epoch = self._UPTIME + pulse.number * round(self.bench.period * _SECOND)
        lines = []
        for name, arrival in sorted(self._arrivals(pulse.readings).items(), key=lambda item: item[1]):
            seconds, fraction = divmod(epoch + arrival, _SECOND)
            lines.append(f"{seconds}.{fraction:012d} ch{name}\r\n")
        return "".join(lines)

    @staticmethod
    def _arrivals(readings: Mapping[str | None, float]) -> dict[str, int]:
        """When each input fires, such that every pair shows its reading."""
        pairs = {_inputs(channel): value for channel, value in readings.items()}
        live = {pair: round(value * _SECOND) for pair, value in pairs.items() if math.isfinite(value)}
        arrivals: dict[str, int] = {}
        while live:
            start, stop = next((pair for pair in live if arrivals.keys() & pair), next(iter(live)))
            interval = live.pop((start, stop))
            arrivals.setdefault(start, arrivals.get(stop, interval) - interval)
            arrivals.setdefault(stop, arrivals[start] + interval)
        # Where no pair has a signal, one input still does.
        return arrivals or {start: 0 for start, _ in list(pairs)[:1]}


class TaprTicc(Counter):
    name = "tapr-ticc"
    summary = "TAPR TICC and multi-TICC timestamping counters"
    verification: ClassVar[Mapping[str, str]] = {
        "no command is sent; the serial settings; the multi-TICC's ports": "manual",
        "the forms of the lines, read in the firmware's source": "another driver",
    }
    emulator = TaprTiccEmulator

    class Options(LinkOptions):
        baud_rate: int = Field(115200, ge=50, le=4_000_000, description="serial port: bits per second")
        period: float = Field(1.0, ge=0.002, le=2, description="seconds between pulses")

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        super().__init__(options)
        self._lines = Lines(transport or VisaTransport(options))
        self._stamps: dict[str, int] = {}
        """Each input's last timestamp, in the order in which they came."""
        self._decimals: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=9))
        self._intervals: dict[tuple[str, str], int] = {}
        """In interval mode, the last result since the call."""
        self._last_line = ("", 0.0)
        self._advances: deque[int] = deque(maxlen=9)
        self._dead: set[str] = set()
        """The inputs that missed the last pulse."""
        self._pace = math.inf
        """Seconds of this host's time between pulses, where the stream has shown itself to be fast."""
        self._data_lines = 0

    def check_channel(self, channel: str | None) -> None:
        _inputs(channel)

    def connect(self) -> str:
        """It has no identity query: it is known by its lines."""
        self._lines.open()
        started = time.monotonic()
        deadline = started + self.options.timeout
        self._catch_up(deadline)
        self._intervals = {}
        seen, other = self._data_lines, None
        while self._data_lines == seen:
            if (line := self._lines.next(deadline)) is None:
                raise self._silence("no timestamp", other)
            if "TAPR TICC" in line:
                deadline = started + self.options.timeout + _START_UP
            self._digest(other := line)
        return "TAPR TICC in interval mode" if self._intervals else "TAPR TICC in timestamp mode"

    def close(self) -> None:
        self._lines.close()
        self._stamps.clear()
        self._decimals.clear()

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        pairs = [_inputs(channel) for channel in channels]
        wanted = {name for pair in pairs for name in pair}
        deadline = time.monotonic() + self.options.timeout
        self._catch_up(deadline)
        self._intervals = {}
        while True:
            pulse = self._next_pulse(wanted, deadline)
            self._catch_up(deadline)
            if not self._overtaken(pulse, wanted):
                break
        if pulse:
            self._dead = wanted - pulse.keys()
        intervals = dict(self._intervals)
        for start, stop in pairs:
            if start in pulse and stop in pulse:
                intervals[start, stop] = _between(pulse[start], pulse[stop])
        return [intervals.get(pair, math.nan) / _SECOND for pair in pairs]

    def _catch_up(self, deadline: float) -> None:
        for line in self._lines.waiting(deadline):
            self._digest(line)

    def _next_pulse(self, wanted: set[str], deadline: float) -> dict[str, int]:
        """The timestamps of the first pulse of which nothing has been seen yet, by input."""
        past, seen = self._newest(wanted), self._data_lines
        pulse: dict[str, int] = {}
        others: list[str] = []
        first, began, until = 0, 0.0, deadline
        while pulse.keys() != wanted and not self._intervals:
            if (line := self._lines.next(until)) is None:
                if pulse:
                    break
                raise self._silence("no timestamp" if seen == self._data_lines else "no advancing timestamp")
            if (name := self._digest(line)) is None:
                continue
            stamp, spacing = self._stamps[name], self._spacing()
            if name not in wanted:
                others.append(name)
                if others.count(name) > 2:
                    break
                continue
            if not pulse:
                if past is not None and -1.5 * spacing < _between(past, stamp) < 0.5 * spacing:
                    continue
                first, began = stamp, time.monotonic()
            if (lag := _between(first, stamp)) > 0.5 * spacing:
                self._pace = time.monotonic() - began
                break
            if lag >= -0.5 * spacing:
                pulse.setdefault(name, stamp)
            # An input may be half a period behind, but one that missed the last pulse is not waited for long.
            period = spacing / _SECOND
            patience = 0.1 * min(period, self._pace) if wanted - pulse.keys() <= self._dead else 0.6 * period
            until = min(deadline, began + patience)
        return pulse

    def _overtaken(self, pulse: dict[str, int], wanted: set[str]) -> bool:
        """A later pulse is already here, so this one was held up on the way, and may predate the call."""
        if not pulse or (newest := self._newest(wanted)) is None:
            return False
        # It may have taken the next pulse to show that an input had missed this one.
        allowance = 0.5 if pulse.keys() == wanted else 1.5
        return _between(next(iter(pulse.values())), newest) > allowance * self._spacing()

    def _newest(self, wanted: set[str]) -> int | None:
        return next((self._stamps[name] for name in reversed(self._stamps) if name in wanted), None)

    def _spacing(self) -> float:
        """Picoseconds between pulses: as declared, or as seen if that is less."""
        declared: float = self.options.period * _SECOND
        return min(declared, statistics.median_low(self._advances)) if self._advances else declared

    def _digest(self, line: str) -> str | None:
        """Take in a line. Returns its input if it is a timestamp that can be believed."""
        if line.startswith("#"):
            self._heed(line)
        if not (data := _DATA.fullmatch(line)):
            return None
        self._data_lines += 1
        minus, seconds, fraction, name, start, stop = data.groups("")
        value = (-1 if minus else 1) * (int(seconds) * _SECOND + int(fraction.ljust(12, "0")))
        (usual := self._decimals[name]).append(len(fraction))
        if len(fraction) != statistics.mode(usual):
            return None  # it has lost a digit
        if not name:
            (last, when), now = self._last_line, time.monotonic()
            self._last_line = line, now
            # With no timestamp to go by, a copy is known by coming at once.
            if line != last or now - when > 0.01 * self.options.period:
                self._intervals = {(start, stop): value, (stop, start): -value}
            return None
        before = self._stamps.get(name)
        advance = _between(before, value) if before is not None else -1
        if 0 <= advance < _HOLD_OFF:
            return None
        self._stamps.pop(name, None)
        self._stamps[name] = value
        self._dead.discard(name)
        # An input's first line may lack its beginning; one that goes back in time is old, or follows a reset.
        if advance < 0:
            return None
        self._advances.append(advance)
        return name

    def _heed(self, comment: str) -> None:
        if "reference lost" in comment.lower():
            # It now waits for a character. Reopening the port restarts it without one.
            self.close()
            raise InstrumentError(
                "the TICC has lost its 10 MHz reference, and has stopped",
                "restore the reference; reset the board if jumper JP1 is fitted or it is behind a server",
            )
        if re.match(r"# *period \(", comment, re.IGNORECASE):
            raise InstrumentError("the TICC is in period mode", "choose timestamp mode in its menu")

    def _silence(self, what: str, other: str | None = None) -> InstrumentError:
        seen = f", only {other[:80]!a}" if other else ""
        self._lines.abandon()
        return InstrumentError(
            f"{what} from the TICC within {self.options.timeout:g} s{seen}", _SILENCE_ADVICE
        )


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [TaprTicc]
