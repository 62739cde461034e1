"""Tables: a time column, then a column of phases for each clock."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats import cells
from steer.formats.header import (
    SPACES,
    Column,
    Header,
    Lines,
    find_header,
    is_comment,
    split_cells,
    whole_rows,
    without_apostrophe,
)
from steer.formats.sheet import Sheet, check_size, counted, quoted
from steer.records.names import listed, select
from steer.records.time_column import TimeColumn

_BLOCK_CELLS = 200_000
_EVIDENCE_ROWS = 20

Row = tuple[int, list[str]]


def read_table(path: Path, lines: Lines, asked: Sequence[str] | None) -> Sheet:
    notes: list[str] = []
    header, below = find_header(path, whole_rows(lines))
    blocks = _blocks(_rows(path, header, below, notes), max(100, _BLOCK_CELLS // len(header.columns)))
    if not (first := next(blocks, None)):
        raise InputError(f"{path}:{header.line}: the table has no whole row below its header")
    time = TimeColumn(path, header, [column[0] for column in first[1]])
    others = {
        position: column for position, column in enumerate(header.columns) if position not in time.positions
    }
    if asked is None:
        chosen = _every_clock(f"{path}:{header.line}", others, first[1], notes)
    else:
        chosen = _asked_clocks(f"{path}:{header.line}", others, asked)

    # These grow in place, where a list of blocks would be held twice over while it is joined.
    numbers, values = array("q"), array("d")
    mark = None
    for block_lines, columns in itertools.chain([first], blocks):
        numbers.extend(block_lines)
        check_size(path, len(numbers), len(chosen))
        mark = mark or _decimal_mark(header, [columns[position] for position, _ in chosen.values()])
        time.add(columns, block_lines, mark)
        part = np.empty((len(block_lines), len(chosen)))
        for index, (name, (position, seconds)) in enumerate(chosen.items()):
            part[:, index] = cells.read_numbers(path, name, columns[position], block_lines, mark)
            # 1e9 is exact and 1e-9 is not, so dividing rounds only once.
            part[:, index] /= round(1 / seconds) if seconds < 1 else 1 / seconds
        values.frombytes(part.tobytes())
    row_lines, phases = np.array(numbers), np.frombuffer(values).reshape(len(numbers), len(chosen))
    times = time.seconds(row_lines, notes)
    if not (placed := np.isfinite(times)).all():
        notes.append(
            f"{path}:{row_lines[~placed][0]}: dropped {counted((~placed).sum(), 'row')} in a leap second"
        )
        times, row_lines, phases = times[placed], row_lines[placed], phases[placed]
    offered = tuple(column.name for column in others.values() if column.name)
    return Sheet(path, time.dated, times, row_lines, tuple(chosen), phases, offered, notes)


def _decimal_mark(header: Header, columns: Sequence[Sequence[str]]) -> str | None:
    if marks := {mark for mark in map(cells.decimal_mark, columns) if mark}:
        return marks.pop() if len(marks) == 1 else cells.BOTH_MARKS
    if header.delimiter == ";" and any("," in cell for column in columns for cell in column):
        return ","
    return None


def _asked_clocks(
    where: str, columns: dict[int, Column], asked: Sequence[str]
) -> dict[str, tuple[int, float]]:
    """Each clock's position and unit. What looks like a unit is none if it is part of the name asked for."""
    names, positions = set(asked), list(columns)
    readings = [_as_asked(column, names) for column in columns.values()]
    chosen = {}
    for name, index in select(where, asked, [column.name for column in readings]).items():
        if readings[index].other_unit:
            raise InputError(f"{where}: {quoted(readings[index].title)} is not a phase in a unit of time")
        chosen[name] = positions[index], readings[index].seconds or 1.0
    return chosen


def _as_asked(column: Column, names: set[str]) -> Column:
    for name in (column.title, without_apostrophe(column.title), column.title.strip()):
        if name in names:
            return column if name == column.name else Column(column.title, name)
    return column


def _every_clock(
    where: str, columns: dict[int, Column], sample: Sequence[Sequence[str]], notes: list[str]
) -> dict[str, tuple[int, float]]:
    chosen: dict[str, tuple[int, float]] = {}
    skipped = []
    for position, column in columns.items():
        filled = [cell for cell in sample[position][:100] if not cells.is_missing(cell)]
        is_text = bool(filled) and not any(map(cells.looks_like_number, filled))
        if not column.name or column.time_kind or column.other_unit or is_text:
            skipped += [column.title.strip() or f"column {position + 1}"] if column.name or filled else []
        elif column.name in chosen:
            raise InputError(f"{where}: two columns are named {quoted(column.name)}")
        else:
            chosen[column.name] = position, column.seconds or 1.0
    if not chosen:
        raise InputError(f"{where}: no column holds phases as numbers: {listed(skipped)}")
    if skipped:
        notes.append(f"{where}: left out what is not a clock's phase: {listed(skipped)}")
    return chosen


def _blocks(rows: Iterator[Row], size: int) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
    """Line numbers and columns, a few rows at a time."""
    while block := list(itertools.islice(rows, size)):
        yield [number for number, _ in block], list(zip(*(row for _, row in block), strict=True))


def _rows(path: Path, header: Header, lines: Lines, notes: list[str]) -> Iterator[Row]:
    """The rows of readings, each as wide as the header."""
    width = len(header.columns)
    titles = [column.title.strip() for column in header.columns]
    recent: list[list[str]] = []
    short = []
    for number, line in lines:
        if is_comment(line):
            continue
        row = split_cells(
            line.split(" #")[0] if " # " in line and '"' not in line else line, header.delimiter
        )
        if not "".join(row).strip():
            continue
        if not row[min(header.time, len(row) - 1)][:1].isdigit() and [cell.strip() for cell in row] == titles:
            continue
        if not line.endswith("\n") and _is_cut_off(row, recent[-_EVIDENCE_ROWS:]):
            notes.append(f"{path}:{number}: the file seems cut off; dropped its unfinished last line")
            continue
        if len(recent) > 10 * _EVIDENCE_ROWS:
            del recent[:-_EVIDENCE_ROWS]
        recent.append(row)
        if len(row) != width:
            # Spaces cannot show which cell is the absent one.
            if "".join(row[width:]).strip() or (len(row) < width and header.delimiter == SPACES):
                raise InputError(f"{path}:{number}: {_describe_width(header, row)}")
            if any(titles[len(row) :]):
                short.append(number)
            row = [*row, *[""] * width][:width]
        yield number, row
    if short:
        notes.append(
            f"{path}:{short[0]}: took the absent last cells of {counted(len(short), 'short row')} as missing"
        )


def _is_cut_off(row: list[str], earlier: list[list[str]]) -> bool:
    if earlier and len(row) < min(map(len, earlier)):
        return True
    return cells.looks_cut_off(row[-1], [other[len(row) - 1] for other in earlier if len(other) >= len(row)])


def _describe_width(header: Header, row: list[str]) -> str:
    width = len(header.columns)
    counts = f"the row has {counted(len(row), 'cell')}, but the header on line {header.line} has {width}"
    if header.delimiter == ",":
        return f"{counts}; with decimal commas, separate the cells by semicolons or tabs"
    return f"{counts}; write nan for a missing reading" if len(row) < width else counts
