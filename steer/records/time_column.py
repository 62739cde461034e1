"""A table's time column: seconds, modified Julian dates, or calendar dates."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.cells import looks_like_number, read_numbers
from steer.formats.dates import DateReader, looks_like_date
from steer.formats.header import Header
from steer.formats.sheet import Floats, Integers, quoted
from steer.units import mjd_from_unix

_DAY = 86400.0
# 1900 to 2132: wide enough for any record, and for a spreadsheet's count of days too.
_PLAUSIBLE_DAYS = (15020, 100000)


class TimeColumn:
    """Reads the column block by block, as the first row shows it to be."""

    def __init__(self, path: Path, header: Header, first_row: Sequence[str]) -> None:
        self._path = path
        self._column = header.columns[header.time]
        self._kind = self._column.time_kind
        self.positions = [header.time]
        first, after = [*first_row[header.time : header.time + 2], ""][:2]
        counts = self._kind in ("t", "mjd") or self._column.seconds is not None
        is_date = looks_like_date(first) and not (counts and looks_like_number(first))
        if is_date and re.match(r"\s*\d\d?:\d\d", after):
            self.positions.append(header.time + 1)
        self._dates = DateReader(path) if is_date else None
        self._numbers: list[Floats] = []
        self.dated = is_date or self._kind == "mjd"

    def add(self, columns: Sequence[Sequence[str]], lines: Sequence[int], mark: str | None) -> None:
        cells = [columns[position] for position in self.positions]
        if self._dates:
            for line, *parts in zip(lines, *cells, strict=True):
                self._dates.add(" ".join(parts).strip(), line)
            return
        numbers = read_numbers(self._path, self._column.title, cells[0], lines, mark)
        if len(bad := np.flatnonzero(~(np.abs(numbers) < 1e20))):
            cell = quoted(cells[0][bad[0]])
            raise InputError(f"{self._path}:{lines[bad[0]]}: the row has no usable time, only {cell}")
        self._numbers.append(numbers)

    def seconds(self, lines: Integers, notes: list[str]) -> Floats:
        if self._dates:
            return self._dates.times()
        numbers = np.concatenate(self._numbers)
        days = (numbers >= _PLAUSIBLE_DAYS[0]) & (numbers < _PLAUSIBLE_DAYS[1])
        if self._kind == "mjd":
            if not days.all():
                row = np.argmin(days)
                raise InputError(
                    f"{self._path}:{lines[row]}: {numbers[row]:.12g} is not a modified Julian date"
                )
            return (numbers - mjd_from_unix(0)) * _DAY
        if self._column.seconds is None and self._kind not in ("t", "seconds"):
            title = quoted(self._column.title)
            if self._kind == "date" or days.all() or numbers.max() > 1e11:
                raise InputError(
                    f"{self._path}:{lines[0]}: {numbers[0]:.15g} under {title} is ambiguous: it could count "
                    "seconds, days or something else; head the column t, 't [ms]' or mjd, or write dates"
                )
            notes.append(f"{self._path}: took the numbers under {title} as seconds")
        return numbers * (self._column.seconds or 1.0)
