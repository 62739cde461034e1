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
_SECOND_OF_DAY = re.compile(r"(?:utc)?(?:sod|s|secs?|seconds?|sec(?:ond)?s?(?:of)?day)(?:utc)?")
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
        self._second_of_day = None
        if (is_date or self._kind == "mjd") and looks_like_number(after):
            title = re.sub(r"[\W_]", "", header.columns[header.time + 1].name.lower())
            if _SECOND_OF_DAY.fullmatch(title) and title not in map(str.lower, file.clocks or ()):
                self.numbers.append(header.time + 1)
                self._second_of_day = header.time + 1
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

    def seconds(self, lines: Integers) -> tuple[Floats, bool]:
        """The times, and whether they are dates."""
        columns = [np.concatenate(parts) for parts in self._parts.values()]
        for column in columns:
            if len(bad := np.flatnonzero(~(np.abs(column) < 1e20))):
                raise self._file.refusal("the row has no usable time", lines[bad[0]])
        if self._dates:
            times = self._dates.times()
        elif self._kind == "mjd" or self._counts_days(columns[0], lines):
            times = self._from_mjd(columns[0], lines)
        else:
            return columns[0] * (self._column.seconds or 1.0), False
        # After a date that has its own time of day, the second of the day only repeats that.
        if self._second_of_day is not None and (times % _DAY == 0).mean() > 0.9:
            times = times + columns[-1]
        return times, True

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
