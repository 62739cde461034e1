"""A table's time: seconds, modified Julian dates or calendar dates, in one column or two."""

import re
from collections.abc import Sequence

import numpy as np

from steer.formats.cells import looks_like_number
from steer.formats.dates import DateReader, looks_like_date
from steer.formats.header import Header
from steer.formats.sheet import Floats, Integers, quoted
from steer.plugin import RecordFile
from steer.records.kinds.body import Block
from steer.records.sheet import usual_step
from steer.records.tags import PLACEHOLDER_MJDS
from steer.units import mjd_from_unix

_DAY = 86400.0
# 1900 to 2132: wide enough for any record, and for a spreadsheet's count of days too.
_PLAUSIBLE_DAYS = (15020, 100000)
_RECENT_DAYS = (40000, 80000)
_PACKED = ("hhmmss", "sttime")
_TIME_OF_DAY = re.compile(
    r"(?:utc)?(?:sod|s|secs?|seconds?|sec(?:ond)?s?(?:of)?day|t|time|hhmmss|sttime)(?:utc)?"
)
_CLOCK_FACE = re.compile(r"\s*([01]?\d|2[0-3]):([0-5]\d)(?::([0-6]\d(?:\.\d*)?))?Z?\s*", re.ASCII)
# In seconds. Any other step this short is a round number of seconds only if it is in days.
_FAST_INTERVALS = np.array([0.001, 0.002, 0.004, 0.005, 0.01, 0.02, 0.025, 0.04, 0.05, 0.0625])


class TimeColumn:
    """Reads the time block by block, as the first row shows it to be."""

    def __init__(self, file: RecordFile, header: Header, first_row: Sequence[str]) -> None:
        self._file, self._column = file, header.columns[header.time]
        self._kind = self._column.time_kind
        first, after = [*first_row[header.time : header.time + 2], ""][:2]
        counts = self._kind in ("t", "mjd") or self._column.seconds is not None
        is_date = looks_like_date(first) and not (counts and looks_like_number(first))
        self.texts = [header.time] if is_date else []
        self.numbers = [] if is_date else [header.time]
        """The positions of the columns that it takes as text, and as numbers."""
        if is_date and re.match(r"\s*\d\d?:\d\d", after):
            self.texts.append(header.time + 1)
        self._time_of_day: str | None = None
        """The title of a second column that places a row within its day."""
        asked = [name.lower() for name in file.clocks or ()]
        for at, (column, cell) in enumerate(zip(header.columns, first_row, strict=False)):
            title = re.sub(r"[\W_]", "", column.name.lower())
            if at == header.time or len(self.texts) > 1 or column.name.lower() in asked:
                continue
            if not is_date and self._kind != "mjd":
                if column.time_kind == "mjd" and looks_like_number(cell):
                    self.numbers.append(at)
                    break
            elif not is_date and _CLOCK_FACE.fullmatch(cell):
                self.texts.append(at)
                self._time_of_day = "hh:mm:ss"
                break
            elif looks_like_number(cell) and (
                title == "sod" or (at == header.time + 1 and _TIME_OF_DAY.fullmatch(title))
            ):
                self.numbers.append(at)
                self._time_of_day = title
                break
        self._faces: list[float] = []
        self._dates = DateReader(file.path) if is_date else None
        self._parts: dict[int, list[Floats]] = {position: [] for position in self.numbers}

    def add(self, block: Block) -> None:
        for position, parts in self._parts.items():
            parts.append(block.numbers[position].copy())
        if self._dates:
            first, *second = (block.texts[position] for position in self.texts)
            self._dates.extend(
                [*map(" ".join, zip(first, *second, strict=True))] if second else first, block.lines
            )
        elif self.texts:
            for face in map(_CLOCK_FACE.fullmatch, block.texts[self.texts[0]]):
                self._faces.append(
                    3600 * int(face[1]) + 60 * int(face[2]) + float(face[3] or 0) if face else np.nan
                )

    def seconds(self, lines: Integers) -> tuple[Floats, bool]:
        """The times, and whether they are dates."""
        columns = [np.concatenate(parts) for parts in self._parts.values()]
        columns += [np.array(self._faces)] if self._faces else []
        for column in columns if self._time_of_day not in (None, "t", "time") else columns[:1]:
            if len(bad := np.flatnonzero(~(np.abs(column) < 1e20))):
                raise self._file.refusal("the row has no usable time", lines[bad[0]])
        if self._dates:
            times = self._dates.times()
        elif self._kind != "mjd" and columns[1:] and (dates := self._dated(*columns)) is not None:
            return dates, True
        elif self._kind == "mjd" or self._counts_days(columns[0], lines):
            times = self._from_mjd(columns[0], lines)
        else:
            return columns[0] * (self._column.seconds or 1.0), False
        # After a date that has its own time of day, the second of the day only repeats that.
        if self._time_of_day and (times % _DAY == 0).mean() > 0.9:
            within = columns[-1]
            if self._time_of_day in _PACKED:
                within = 3600 * (within // 10000) + 60 * (within // 100 % 100) + within % 100
            if self._time_of_day not in ("t", "time") or self._fill_days(within):
                times = times + within
        return times, True

    @staticmethod
    def _fill_days(seconds: Floats) -> bool:
        """Whether these count from midnight, and not from the record's start, nor in hours."""
        return bool(seconds.min() >= 0 and 24 < seconds.max() < _DAY + 1)

    def _dated(self, numbers: Floats, days: Floats) -> Floats | None:
        """Seconds are the exact count, and a column of MJDs beside them dates them, if the two agree."""
        if not ((days >= _PLAUSIBLE_DAYS[0]) & (days < PLACEHOLDER_MJDS[1])).all():
            return None
        seconds, dates = numbers * (self._column.seconds or 1.0), (days - mjd_from_unix(0)) * _DAY
        if (days % 1 == 0).all() and self._fill_days(seconds) and usual_step(seconds) < _DAY:
            return np.asarray(dates + seconds)
        start = round(float(np.median(dates - seconds)), 3)
        agree = np.quantile(np.abs(dates - seconds - start), 0.9) < 0.25 * usual_step(seconds)
        return seconds + start if agree else None

    def _from_mjd(self, numbers: Floats, lines: Integers) -> Floats:
        days = (numbers >= _PLAUSIBLE_DAYS[0]) & (numbers < PLACEHOLDER_MJDS[1])
        placeholders = (numbers < PLACEHOLDER_MJDS[0]) | (numbers >= PLACEHOLDER_MJDS[1])
        if len(bad := np.flatnonzero(~(days | placeholders) if days.mean() >= 0.5 else ~days)):
            raise self._file.refusal(f"{numbers[bad[0]]:.12g} is not a modified Julian date", lines[bad[0]])
        return (numbers - mjd_from_unix(0)) * _DAY

    def _counts_days(self, numbers: Floats, lines: Integers) -> bool:
        if self._column.seconds is not None or self._kind == "seconds":
            return False
        title = quoted(self._column.title)
        if self._kind != "t":
            days = (numbers >= _PLAUSIBLE_DAYS[0]) & (numbers < _PLAUSIBLE_DAYS[1])
            if self._kind == "date" or days.all() or numbers.max() > 1e11:
                raise self._file.refusal(
                    f"{numbers[0]:.15g} under {title} is ambiguous: it could count seconds, days or "
                    "something else; head the column t, 't [ms]' or mjd, or write dates",
                    lines[0],
                )
            self._file.note(f"took the numbers under {title} as seconds")
            return False
        recent = numbers[(numbers >= _RECENT_DAYS[0]) & (numbers < _RECENT_DAYS[1])]
        if len(recent) < 0.98 * len(numbers) or (step := usual_step(np.sort(recent) * _DAY) / _DAY) > 10:
            return False
        too_fine = step < 0.09 and np.abs(_FAST_INTERVALS / step - 1).min() > 0.02
        too_short = np.ptp(recent) < 3 * (self._file.interval or 0) and step * _DAY < 1.01 * (
            self._file.interval or 0
        )
        if too_fine or too_short:
            self._file.note(
                f"took the numbers under {title} as MJDs; head the column mjd, or 't [s]' for seconds"
            )
        else:
            self._file.note(
                f"took the numbers under {title} as seconds; if they are days, head the column mjd"
            )
        return bool(too_fine or too_short)
