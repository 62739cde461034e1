"""TAPR TICC and multi-TICC, which stream a timestamp for every pulse.

Nothing is ever written to it, because a character opens its menu. It is reset by opening its port.
"""

import math
import re
import statistics
import time
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field

from steer.plugin import Counter, Instrument, InstrumentError, LinkOptions, Transport, hookimpl
from steer.plugin.lines import Lines
from steer.plugin.transport import VisaTransport
from steer_drivers.tapr_ticc.board import Board, Trouble
from steer_drivers.tapr_ticc.emulator import TaprTiccEmulator
from steer_drivers.tapr_ticc.stamps import SECOND, between, inputs

# Debug mode puts seven raw values ahead of the timestamp, and the TimeLab mode of 2020 leaves out `ch`.
# Under six decimals, all clocks would agree.
_DATA = re.compile(
    r"(?:(?:\d+ +){6}-?[\d.]+ +)?(-?)(\d{1,12})\.(\d{6,12}) +(?:(?:ch)?([A-Z])|TI\(([A-Z])->([A-Z])\))",
    re.ASCII,
)
# A timestamp this close to its input's last is a ringing edge or a repeated line.
_HOLD_OFF = SECOND // 1000
# However often it begins to start again.
_LONGEST_START = 40.0
_SILENCE_ADVICE = (
    "check the pulses (above 1.7 V), the 10 MHz reference, and that it is in timestamp mode; "
    "in other modes an overflow, after 106.75 days, silences it until it is reset"
)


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
        transport = transport or VisaTransport(options)
        self._lines, self._serial = Lines(transport), transport.serial
        self._board = Board(options.resource)
        self._stamps: dict[str, int] = {}
        """Each input's last timestamp, in the order in which they came."""
        self._previous: dict[str, int] = {}
        """The one before that."""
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
        inputs(channel)

    def site_warnings(self) -> list[str]:
        if not re.search(r":9191(::|$)", self.options.resource):
            return []
        return [
            "a multi-TICC holds lines back on port 9191, so that old readings pass for new; use port 9190"
        ]

    def connect(self) -> str:
        """It has no identity query: it is known by its lines."""
        if self._lines.open() and self._serial:
            self._board.opened()
        started = time.monotonic()
        deadline = started + self.options.timeout
        self._catch_up(deadline)
        self._intervals = {}
        seen, other = self._data_lines, None
        while self._data_lines == seen:
            until = max(deadline, min(self._board.ready_by, started + _LONGEST_START))
            if (line := self._lines.next(until)) is None:
                raise self._silence("no timestamp", started, other)
            self._digest(other := line)
        return "TAPR TICC in interval mode" if self._intervals else "TAPR TICC in timestamp mode"

    def close(self) -> None:
        self._lines.close()
        self._stamps.clear()
        self._previous.clear()
        self._decimals.clear()

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        pairs = [inputs(channel) for channel in channels]
        wanted = {name for pair in pairs for name in pair}
        deadline = time.monotonic() + self.options.timeout
        self._catch_up(deadline)
        self._intervals = {}
        while True:
            pulse, earlier = self._next_pulse(wanted, deadline)
            self._catch_up(deadline)
            if not self._overtaken(pulse, wanted):
                break
        late = len(earlier) > len(pulse)
        pulse, self.reading_age = (earlier, self._spacing() / SECOND) if late else (pulse, 0.0)
        if pulse:
            self._dead = wanted - pulse.keys()
        intervals = dict(self._intervals)
        for start, stop in pairs:
            if start in pulse and stop in pulse:
                intervals[start, stop] = between(pulse[start], pulse[stop])
        return [intervals.get(pair, math.nan) / SECOND for pair in pairs]

    def _catch_up(self, deadline: float) -> None:
        for line in self._lines.waiting(deadline):
            self._digest(line)

    def _next_pulse(self, wanted: set[str], deadline: float) -> tuple[dict[str, int], dict[str, int]]:
        """By input, the timestamps of the first pulse of which nothing has been seen yet.

        Then those of the pulse before it, if only now complete. The 2025 firmware prints in twos, so that
        after a missed pulse each second's last timestamp comes with the next second's first.
        """
        past, seen = self._newest(wanted), self._data_lines
        pulse: dict[str, int] = {}
        earlier: dict[str, int] = {}
        arrivals: dict[str, float] = {}
        others: list[str] = []
        first, began, until = 0, 0.0, deadline
        while pulse.keys() != wanted and not self._intervals:
            if (line := self._lines.next(until)) is None:
                if pulse:
                    break
                what = "no timestamp" if seen == self._data_lines else "no advancing timestamp"
                raise self._silence(what, deadline - self.options.timeout)
            if (name := self._digest(line)) is None:
                continue
            stamp, spacing = self._stamps[name], self._spacing()
            if name not in wanted:
                others.append(name)
                if others.count(name) > 2:
                    break
                continue
            arrivals[name] = time.monotonic()
            if not pulse:
                if past is not None and -1.5 * spacing < between(past, stamp) < 0.5 * spacing:
                    continue
                first, began = stamp, time.monotonic()
            if (lag := between(first, stamp)) > 0.5 * spacing:
                self._pace = time.monotonic() - began
                break
            if lag >= -0.5 * spacing:
                pulse.setdefault(name, stamp)
            period, missing = spacing / SECOND, wanted - pulse.keys()
            held_back = {each for each in missing if arrivals.get(each, -math.inf) > began - 0.25 * period}
            earlier = self._pulse_before(first, pulse, held_back)
            until = min(deadline, began + self._patience(missing - self._dead, earlier, period))
        return pulse, earlier

    def _pulse_before(self, stamp: int, pulse: dict[str, int], held_back: set[str]) -> dict[str, int]:
        stamps = {name: self._previous[name] for name in pulse if name in self._previous}
        stamps |= {name: self._stamps[name] for name in held_back if name in self._stamps}
        spacing = self._spacing()
        return {name: at for name, at in stamps.items() if 0.5 < between(at, stamp) / spacing < 1.5}

    def _patience(self, awaited: set[str], earlier: dict[str, int], period: float) -> float:
        """An input may be half a period behind. One that is dead or held back is not waited for long."""
        if awaited - earlier.keys():
            return 0.6 * period
        return 0.0 if awaited and self.reading_age else 0.1 * min(period, self._pace)

    def _overtaken(self, pulse: dict[str, int], wanted: set[str]) -> bool:
        """A later pulse is already here, so this one was held up on the way, and may predate the call."""
        if not pulse or (newest := self._newest(wanted)) is None:
            return False
        # It may have taken the next pulse to show that an input had missed this one.
        allowance = 0.5 if pulse.keys() == wanted else 1.5
        return between(next(iter(pulse.values())), newest) > allowance * self._spacing()

    def _newest(self, wanted: set[str]) -> int | None:
        return next((self._stamps[name] for name in reversed(self._stamps) if name in wanted), None)

    def _spacing(self) -> float:
        """Picoseconds between pulses: as declared, or as seen if that is less."""
        declared: float = self.options.period * SECOND
        return min(declared, statistics.median_low(self._advances)) if self._advances else declared

    def _digest(self, line: str) -> str | None:
        """Take in a line. Returns its input if it is a timestamp that can be believed."""
        if not (data := _DATA.fullmatch(line)):
            if trouble := self._board.heed(line):
                raise self._failure(trouble)
            return None
        self._data_lines += 1
        minus, seconds, fraction, name, start, stop = data.groups("")
        value = (-1 if minus else 1) * (int(seconds) * SECOND + int(fraction.ljust(12, "0")))
        (usual := self._decimals[name]).append(len(fraction))
        if len(fraction) != statistics.mode(usual):
            return None  # it has lost a digit
        if not name:
            (last, when), now = self._last_line, time.monotonic()
            self._last_line = line, now
            # With no timestamp to go by, a copy is known by coming at once.
            if line != last or now - when > 0.01 * self.options.period:
                self._intervals = {(start, stop): value, (stop, start): -value}
                self._board.works()
            return None
        before = self._stamps.get(name)
        advance = between(before, value) if before is not None else -1
        if 0 <= advance < _HOLD_OFF:
            return None
        if before is not None:
            self._previous[name] = self._stamps.pop(name)
        self._stamps[name] = value
        self._dead.discard(name)
        # An input's first line may lack its beginning; one that goes back in time is old, or follows a reset.
        if advance < 0:
            if before is not None:
                self._board.went_back()
            return None
        self._board.works(value)
        self._advances.append(advance)
        return name

    def _silence(self, what: str, since: float, other: str | None = None) -> InstrumentError:
        seen = f", only {other[:80]!a}" if other else ""
        return self._failure(
            self._board.reason_for_silence(),
            f"{what} from the TICC within {time.monotonic() - since:.3g} s{seen}",
        )

    def _failure(self, trouble: Trouble | None, seen: str = "") -> InstrumentError:
        """Closing a serial port makes the next `connect` reset the board."""
        if self._serial and self._board.take_reset(trouble):
            self.close()
            remedy = "its port is reopened to reset it"
        else:
            self._lines.abandon()
            if trouble:
                # Odd lines come faster than attempts to connect, and would pile up ahead of the good ones.
                self._lines.fragment = ""
            remedy = "it needs a reset" if trouble and trouble.resets else ""
        message = "; ".join(filter(None, (seen, trouble.message if trouble else "", remedy)))
        return InstrumentError(message, trouble.advice if trouble else _SILENCE_ADVICE)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [TaprTicc]
