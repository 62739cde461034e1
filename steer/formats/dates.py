"""Dates and times of day, as programs and spreadsheets spell them."""

import contextlib
import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import Floats, Integers, quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?:(?P<packed>\d{8})|(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/., ]{1,2})"
    r"(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(?P<c>\d{1,4}))"
    r"(?:(?:,? (?:at )?|[t_-])?"
    r"(?:(?P<clock>\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)|(?P<digits>\d{4}(?:\d\d)?))"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?))?"
    r" ?(?:z|utc|gmt|ut|gpst?|tai)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?)?",
    re.ASCII,
)


def _stamp(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(text.lower().split()))


def looks_like_date(text: str) -> bool:
    return _stamp(text) is not None


class DateReader:
    """Collects a column of dates. Whether 01/02 is in January can only be told from the whole column."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._day_first, self._month_first = array("d"), array("d")
        self._ruled_out: dict[str, int] = {}
        self._doubt = ""

    def extend(self, texts: Sequence[str], lines: Integers) -> None:
        """Quick for ISO 8601."""
        with contextlib.suppress(ValueError, TypeError):
            if texts[0][4:5] == texts[0][7:8] == "-":
                zero = datetime(1970, 1, 1, tzinfo=UTC if datetime.fromisoformat(texts[0]).tzinfo else None)
                seconds = [(moment - zero).total_seconds() for moment in map(datetime.fromisoformat, texts)]
                self._day_first.fromlist(seconds)
                self._month_first.fromlist(seconds)
                return
        for text, line in zip(texts, lines.tolist(), strict=True):
            self.add(text.strip(), line)

    def add(self, text: str, line: int) -> None:
        if text[4:5] == text[7:8] == "-":
            with contextlib.suppress(ValueError):
                moment = datetime.fromisoformat(text)
                seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
                self._day_first.append(seconds)
                self._month_first.append(seconds)
                return
        where = f"{self._path}:{line}: {quoted(text)}"
        try:
            if not (stamp := _stamp(text)):
                raise ValueError("write it as 2024-03-31T12:00:00")
            day_first, month_first = (_midnight(*date) for date in _dates(stamp))
            if day_first is None and month_first is None:
                raise ValueError("there is no such day")
            seconds, in_second_60 = _time_of_day(stamp)
        except ValueError as error:
            raise InputError(f"{where} is not a usable date and time: {error}") from None
        if day_first is None or month_first is None:
            self._ruled_out.setdefault("day" if day_first is None else "month", line)
        elif day_first != month_first:
            self._doubt = self._doubt or where
        if len(self._ruled_out) == 2:
            other = min(self._ruled_out.values())
            raise InputError(f"{where} has day and month in the opposite order to line {other}")
        for times, midnight in ((self._day_first, day_first), (self._month_first, month_first)):
            posix = (midnight or 0.0) + seconds
            times.append(posix - (in_second_60 and _starts_a_month(posix)))

    def times(self) -> Floats:
        """POSIX seconds, among which a leap second repeats the second before it."""
        if self._doubt and not self._ruled_out:
            raise InputError(
                f"{self._doubt} is ambiguous: no date in the file shows whether the day or the month "
                "comes first; write dates as 2024-03-31"
            )
        return np.array(self._month_first if "day" in self._ruled_out else self._day_first)


def _dates(stamp: re.Match[str]) -> list[tuple[int, int, int]]:
    """Year, month and day if the day comes first, and if the month does; the same where that is plain."""
    packed = stamp["packed"]
    a, b, c = (packed[:4], packed[4:6], packed[6:]) if packed else (stamp["a"], stamp["b"], stamp["c"])
    if a.isdigit() and len(a) == 4:
        return [(int(a), _month(b), int(c))] * 2
    if len(c) not in (2, 4):
        raise ValueError("write the year with four digits")
    year = int(c) if len(c) == 4 else 1970 + (int(c) - 70) % 100
    if a.isalpha() and b.isdigit():
        return [(year, _month(a), int(b))] * 2
    if a.isdigit() and (b.isalpha() or "." in stamp["mark"]):
        return [(year, _month(b), int(a))] * 2
    if len(c) == 2 and "-" in stamp["mark"]:
        raise ValueError("the year could be first or last; write it with four digits")
    return [(year, _month(b), _month(a)), (year, _month(a), _month(b))]


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    if text[:3] not in _MONTHS:
        raise ValueError(f"{text!r} is not the English name of a month")
    return _MONTHS.index(text[:3]) + 1


def _midnight(year: int, month: int, day: int) -> float | None:
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def _starts_a_month(seconds: float) -> bool:
    day = np.datetime64(int(seconds // 86400), "D")
    return seconds % 86400 < 1 and bool(day == day.astype("datetime64[M]"))


def _time_of_day(stamp: re.Match[str]) -> tuple[float, bool]:
    """Seconds since midnight UTC, and whether the minute has run over."""
    if stamp["clock"]:
        fields = re.split("[:.]", stamp["clock"].replace(",", "."), maxsplit=2)
    else:
        fields = re.findall("..", stamp["digits"] or "0000")
    hour, minute, second = map(float, [*fields, "0"][:3])
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or (stamp["half"] and hour > 12):
        raise ValueError("there is no such time of day")
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "p")
    ahead = 3600 * int(stamp["hours"] or 0) + 60 * int(stamp["minutes"] or 0)
    seconds = 3600 * hour + 60 * minute + second - (-ahead if stamp["sign"] == "-" else ahead)
    return seconds, second >= 60
