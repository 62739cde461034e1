"""Any other link to UTC, as a table with the columns mjd and phase, and perhaps published and sigma."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from steer.errors import InputError
from steer.formats import cells
from steer.formats.header import Header, Lines, find_header, is_comment, split_cells, whole_rows
from steer.formats.sheet import counted
from steer.plugin import UtcFile, UtcSource, UtcValue
from steer.sources.source import MAX_BYTES
from steer.text import read_lines

_EVIDENCE_ROWS = 20
# No phase is below 1e-29 s, so no digit can be missing from such an exponent.
_WHOLE_EXPONENT = re.compile(r".*\d\.?[eEdD](?:-[3-9]|[-+]?\d\d+(?<![-+]00))")
# In seconds. A number whose exponent is cut off comes to more, and no clock that follows UTC does.
_LOST_EXPONENT = 1e-3
_CUT_OFF = "line {} seems cut off; if it is whole, end it with a newline"
_FIXED = re.compile(r"[-+]?(\d*)(?:[.,](\d+))?")

Row = tuple[int, list[str]]


class Table(UtcSource):
    name = "table"
    summary = "the clock less UTC, from a table of mjd and phase"
    sigma = 1e-9

    def read(self, path: Path) -> UtcFile:
        lines = [unicodedata.normalize("NFKC", line) for line in read_lines(path, MAX_BYTES)]
        try:
            header, below = find_header(path, whole_rows(enumerate(lines, 1)))
        except InputError as error:
            # Its advice on a missing header is for clock records.
            if "RINEX" not in str(error):
                raise
            raise InputError("no line names the columns mjd and phase") from None
        columns, found = _columns(header), UtcFile([])
        rows, doubtful = _rows(header, columns, below, found.set_aside)
        marks = {cells.decimal_mark(row[position] for _, row in rows) for position in columns.values()}
        marks.discard(None)
        mark = cells.BOTH_MARKS if len(marks) > 1 else next(iter(marks), None)
        for number, row in rows:
            try:
                value = _value(path, header, columns, (number, row), mark)
            except InputError as error:
                found.set_aside.append(str(error))
                continue
            if value and number == doubtful and abs(value.phase) >= _LOST_EXPONENT:
                found.set_aside.append(_CUT_OFF.format(number))
            elif value:
                (found.unfinished if number == doubtful else found.values).append(value)
        return found


def _rows(
    header: Header, columns: dict[str, int], lines: Lines, problems: list[str]
) -> tuple[list[Row], int | None]:
    """Each as wide as the header; and the number of the last line, if that may be unfinished."""
    rows: list[Row] = []
    width, doubtful = len(header.columns), None
    for number, line in lines:
        row = split_cells(line.split(" #")[0], header.delimiter)
        if is_comment(line) or not "".join(row).strip() or _is_header(header, row):
            continue
        if not line.endswith("\n") and " #" not in line:
            above = [earlier for _, earlier in rows[-_EVIDENCE_ROWS:]]
            if (whole := _is_whole(row, above, width, columns)) is False:
                problems.append(_CUT_OFF.format(number))
                continue
            doubtful = None if whole else number
        if "".join(row[width:]).strip() or len(row) <= max(columns["mjd"], columns["phase"]):
            problems.append(f"line {number} has {counted(len(row), 'cell')}, and the header {width}")
        else:
            rows.append((number, [*row, *[""] * width][:width]))
    return rows, doubtful


def _columns(header: Header) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, column in enumerate(header.columns):
        name = "mjd" if column.time_kind == "mjd" else re.sub(r"[\s_(\[]+mjd[)\]]?$", "", column.name.lower())
        if name in columns:
            raise InputError(f"line {header.line}: two columns are named {name}")
        if name in ("mjd", "phase", "published", "sigma"):
            if column.other_unit:
                raise InputError(f"line {header.line}: {column.title.strip()!r} is not in a unit of time")
            columns[name] = position
    if absent := [name for name in ("mjd", "phase") if name not in columns]:
        raise InputError(f"line {header.line}: the header has no column named {' or '.join(absent)}")
    return columns


def _is_header(header: Header, row: list[str]) -> bool:
    return [cell.strip() for cell in row] == [column.title.strip() for column in header.columns]


def _is_whole(row: list[str], above: Sequence[list[str]], width: int, columns: dict[str, int]) -> bool | None:
    """Of a last line without a newline. None if only time can tell."""
    position, cell = len(row) - 1, row[-1].strip()
    if position > max(columns.values()):
        return True
    earlier = [other[position].strip() for other in above if not cells.is_missing(other[position])]
    if len(row) < width and (not above or all(other[len(row)].strip() for other in above)):
        return False
    is_date = position in (columns["mjd"], columns.get("published"))
    if not is_date and _WHOLE_EXPONENT.fullmatch(cell):
        return True if len(row) == width else None
    if cells.looks_cut_off(cell, earlier) or (is_date and cell.isdigit() and len(cell) < 5):
        return False
    shapes = [_FIXED.fullmatch(each) for each in (cell, *earlier)]
    decimals = {len(shape[2] or "") if shape else None for shape in shapes}
    uniform = len(decimals) == 1 and None not in decimals and (is_date or 0 not in decimals)
    return True if cell and uniform and len(row) == width and len(earlier) >= (2 if is_date else 3) else None


def _value(
    path: Path, header: Header, columns: dict[str, int], row: Row, mark: str | None
) -> UtcValue | None:
    numbers = {}
    for name, position in columns.items():
        number = float(cells.read_numbers(path, name, [row[1][position]], [row[0]], mark)[0])
        unit = header.columns[position].seconds if name in ("phase", "sigma") else None
        if not math.isnan(number):
            # 1e9 is exact and 1e-9 is not, so dividing rounds only once.
            numbers[name] = number / round(1 / (unit or 1))
    if "phase" not in numbers:
        return None
    if "mjd" not in numbers:
        raise InputError(f"line {row[0]} has no mjd")
    return UtcValue(**numbers)
