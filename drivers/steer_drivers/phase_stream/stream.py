"""From a comparator's bytes to dated phases. Every time here is on the monotonic clock, and is passed in."""

import math
import re
import secrets
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from steer.plugin import NUMBER, Phase
from steer_drivers.phase_stream.options import StreamOptions

_NUMBER = re.compile(NUMBER, re.ASCII | re.IGNORECASE)
_LONGEST_LINE, _MOST_LINES = 8192, 20_000
# More than a count of cycles reaches in centuries, and less than any stand-in for no result.
_LARGEST = Decimal("1e24")
# By how much this computer's clock may gain on the time tags.
_FASTEST_DRIFT = 200e-6


@dataclass(slots=True)
class _Sample:
    time: float
    fields: list[Decimal | None]
    """Decimals, since a count of cycles soon has more digits than a float."""
    origin: int
    """The stream's. A channel's own changes also with a field that is not a number."""


class Stream:
    def __init__(self, options: StreamOptions) -> None:
        self._options = options
        self._samples: deque[_Sample] = deque(maxlen=_MOST_LINES)
        """Those that have not been handed over."""
        self._widths: deque[int] = deque(maxlen=9)
        self._origin = secrets.randbits(48)
        self._breaks: dict[int, int] = {}
        """By field, how often it has not been a number."""
        self._channels: dict[tuple[int, ...], tuple[float, int]] = {}
        """Each one's last phase, unwrapped, and how often that has leapt too far to unwrap surely."""
        self.restart()

    def restart(self) -> None:
        """For a new connection, whose first line may be old, or lack its beginning."""
        self._samples.clear()
        self._fragment, self._last_line, self._first = b"", "", True
        self._tag: Decimal | None = None
        self._tag_origin = math.inf
        self._arrival = self.newest = -math.inf
        """When the last sound line was measured."""
        self.refused = ""
        """The last line that was not used, and why."""

    def doubt(self) -> None:
        """The lines from here on may have another constant, however soon they come."""
        self._origin += 1

    def take(self, data: bytes, arrival: float) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._fragment + data)
        self._fragment = rest[: _LONGEST_LINE + 1]
        for line in (each.decode("latin-1").strip() for each in lines):
            if line and not line.startswith("#"):
                first, self._first = self._first, False
                if not first and (why := self._add(line, arrival)):
                    self.refused = f"{line[:80]!a}, {why}"

    def has_news(self, since: float) -> bool:
        return bool(self._samples) and self._samples[-1].time > since

    def hand_over(self, channels: Sequence[list[int]], since: float) -> list[Phase]:
        """Each channel's mean after `since`; or else its newest phase. No sample is ever used again."""
        samples, later = list(self._samples), math.inf
        self._samples.clear()
        for sample in reversed(samples):
            # Lines that came together were not measured together.
            sample.time = later = min(sample.time, later - 1 / self._options.rate)
        return [self._mean(tuple(fields), samples, since) for fields in channels]

    @property
    def width(self) -> int:
        return self._options.columns or statistics.mode(self._widths or [0])

    def _add(self, line: str, arrival: float) -> str | None:
        options = self._options
        texts = re.split(r"\s*[,;]\s*|\s+", line.replace(",", ".") if options.decimal_comma else line)
        fields = [_number(text) for text in texts]
        if len(line) > _LONGEST_LINE or all(field is None for field in fields):
            return "which holds no phase"
        self._widths.append(len(fields))
        if len(fields) != self.width:
            return f"which does not have {self.width} fields"
        time, unbroken = arrival, arrival - self._arrival <= options.longest_gap
        if options.time_tag != "none":
            tag = fields[options.time_column - 1] if options.time_column <= len(fields) else None
            if tag is None:
                return "which has no time tag"
            step = math.inf if self._tag is None else float(tag - self._tag) * options.seconds_per_tag
            if line == self._last_line or (step < 0 and options.time_tag != "seconds"):
                return "whose time tag does not advance"
            self._tag, self._last_line = tag, line
            if step < 0:
                self._tag_origin, self._arrival = math.inf, -math.inf
                return "whose time tag has gone back"
            digit = 10.0 ** min(int(tag.as_tuple().exponent), 0) * options.seconds_per_tag
            time = min(arrival, self._date(float(tag) * options.seconds_per_tag, arrival) + digit)
            unbroken &= step <= options.longest_gap + digit
        if not unbroken:
            self._origin += 1
        self._arrival, self.newest = arrival, time
        self._samples.append(_Sample(time, fields, self._origin))
        for index, field in enumerate(fields):
            if field is None:
                self._breaks[index] = self._breaks.get(index, 0) + 1
        return None

    def _date(self, seconds: float, arrival: float) -> float:
        """The line that came soonest after its tag shows how the tags lie on this computer's clock."""
        drift = _FASTEST_DRIFT * (arrival - self._arrival)
        self._tag_origin = min(self._tag_origin + drift, arrival - seconds)
        return self._tag_origin + seconds

    def _mean(self, fields: tuple[int, ...], samples: list[_Sample], since: float) -> Phase:
        options, width = self._options, self.width
        last, leaps = self._channels.get(fields, (math.nan, 0))
        run: list[tuple[float, float]] = []
        for sample, before in zip(samples, samples[:1] + samples, strict=False):
            value = _phase(sample.fields, fields) * options.seconds_per_unit
            if math.isnan(value) or sample.origin != before.origin:
                run = []
            if math.isnan(value):
                continue
            if options.wraps and options.carrier and not math.isnan(last):
                value -= round((value - last) * options.carrier) / options.carrier
                if abs(value - last) * options.carrier > 0.25:
                    leaps, run = leaps + 1, []
            run.append((sample.time, last := value))
        self._channels[fields] = last, leaps
        if not (window := [each for each in run if each[0] > since] or run[-1:]):
            return Phase(math.nan, math.nan, 0)
        times, values = zip(*window, strict=True)
        # Each term only ever grows, so the sum cannot repeat.
        origin = samples[-1].origin + leaps + sum(self._breaks.get(field % width, 0) for field in fields)
        return Phase(statistics.fmean(values), statistics.fmean(times), origin)


def _number(text: str) -> Decimal | None:
    return number if _NUMBER.fullmatch(text) and abs(number := Decimal(text)) < _LARGEST else None


def _phase(numbers: list[Decimal | None], fields: tuple[int, ...]) -> float:
    plus, minus, *_ = *(numbers[field] if field < len(numbers) else None for field in fields), Decimal(0)
    return math.nan if plus is None or minus is None else float(plus - minus)
