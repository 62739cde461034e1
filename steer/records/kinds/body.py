"""The rows below a table's header, a block at a time: by numpy where they are plain, else cell by cell."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from steer.formats import cells
from steer.formats.header import SPACES, Header, Lines, is_comment, split_cells
from steer.formats.sheet import Floats, Integers, counted
from steer.plugin import RecordFile

_BLOCK_CELLS = 100_000
_SAMPLE_ROWS = 100
_EVIDENCE_ROWS = 20

_Line = tuple[int, str]


@dataclass(frozen=True)
class Block:
    """Columns by their positions."""

    lines: Integers
    numbers: dict[int, Floats]
    texts: dict[int, Sequence[str]]


class Body:
    def __init__(self, file: RecordFile, header: Header, lines: Lines) -> None:
        self._file, self._header = file, header
        self._titles = [column.title.strip() for column in header.columns]
        self._mark: str | None = None
        self._recent: list[list[str]] = []
        self._short: list[int] = []
        self._cut_off: int | None = None
        seen: list[_Line] = []
        rows = list(itertools.islice(self._rows(_keeping(lines, seen)), _SAMPLE_ROWS))
        if not rows:
            raise file.refusal("the table has no whole row below its header", header.line)
        self.sample: list[Sequence[str]] = list(zip(*(row for _, row in rows), strict=True))
        """The first cells of each column."""
        self._lines, self._recent, self._short = itertools.chain(seen, lines), [], []

    def is_wordy(self, position: int) -> bool:
        filled = [cell for cell in self.sample[position] if not cells.is_missing(cell)]
        return bool(filled) and not any(map(cells.looks_like_number, filled))

    def is_tiny(self, position: int) -> bool:
        """Whether it starts as phases in seconds do, and no thermometer."""
        sizes = [abs(cells.to_number(cell) or 0.0) for cell in self.sample[position]]
        return any(size > 0 for size in sizes) and not any(size > 1e-3 for size in sizes)

    def blocks(self, readings: Sequence[int], times: Sequence[int], texts: Sequence[int]) -> Iterator[Block]:
        """`readings` and `times` are columns of numbers, but only the first show the decimal mark."""
        size = max(_SAMPLE_ROWS, _BLOCK_CELLS // len(self._titles))
        while lines := list(itertools.islice(self._lines, size)):
            # A last line with no line end needs a closer look, and the others need not wait for that.
            for part in (lines,) if lines[-1][1].endswith("\n") else (lines[:-1], lines[-1:]):
                block = self._plain(part, [*times, *readings], texts)
                if block := block or self._by_cell(part, readings, times, texts):
                    yield block
        if self._cut_off:
            self._file.note("the file seems cut off; dropped its unfinished last line", self._cut_off)
        if self._short:
            rows = counted(len(self._short), "short row")
            self._file.note(f"took the absent last cells of {rows} as missing", self._short[0])

    def _plain(self, lines: list[_Line], numeric: list[int], texts: Sequence[int]) -> Block | None:
        """None if anything in the lines needs thought."""
        delimiter, rows = self._header.delimiter, [line for _, line in lines]
        text = "".join(rows)
        if any(mark in text for mark in "#%!/"):
            lines = [each for each in lines if not is_comment(each[1])]
            text = "".join(rows := [line for _, line in lines])
        if not text.endswith("\n") or '"' in text or "#" in text or self._mark == cells.BOTH_MARKS:
            return None
        changed = text
        if self._mark == ",":
            if "." in text or delimiter == "," or any("," in self.sample[at][0] for at in texts):
                return None
            changed = text.replace(",", ".")
        kinds = dict.fromkeys(numeric, "f8") | dict.fromkeys(texts, "O")
        form = np.dtype([(str(at), kinds.get(at, "U1")) for at in range(len(self._titles))])
        table = _load(rows if changed is text else changed.split("\n"), form, delimiter)
        if table is None and delimiter != SPACES and (filled := _filled(changed, delimiter)) != changed:
            table = _load(filled.split("\n"), form, delimiter)
        if table is None or len(table) != len(lines):
            return None
        words: dict[int, Sequence[str]] = {at: table[str(at)].tolist() for at in texts}
        if any(not {"", "nan", self._titles[at]}.isdisjoint(column) for at, column in words.items()):
            return None
        if self._header.time in numeric and np.isnan(table[str(self._header.time)]).any():
            return None
        self._recent = [self._cells(line) for line in rows[-_EVIDENCE_ROWS:]]
        self._mark = self._mark or cells.decimal_mark(
            row[at] for row in self._recent for at in numeric if at != self._header.time and at < len(row)
        )
        numbers = np.fromiter((number for number, _ in lines), np.int64, len(lines))
        return Block(numbers, {at: table[str(at)] for at in numeric}, words)

    def _by_cell(
        self, lines: list[_Line], readings: Sequence[int], times: Sequence[int], texts: Sequence[int]
    ) -> Block | None:
        if not (rows := list(self._rows(lines))):
            return None
        numbers, columns = [number for number, _ in rows], list(zip(*(row for _, row in rows), strict=True))
        self._mark = self._mark or self._decimal_mark([columns[at] for at in readings])
        values = {
            at: cells.read_numbers(self._file.path, self._name(at), columns[at], numbers, self._mark)
            for at in (*times, *readings)
        }
        return Block(np.array(numbers), values, {at: columns[at] for at in texts})

    def _name(self, position: int) -> str:
        return self._header.columns[position].name or f"column {position + 1}"

    def _decimal_mark(self, columns: Sequence[Sequence[str]]) -> str | None:
        if marks := {mark for mark in map(cells.decimal_mark, columns) if mark}:
            return marks.pop() if len(marks) == 1 else cells.BOTH_MARKS
        if self._header.delimiter == ";" and any("," in cell for column in columns for cell in column):
            return ","
        return None

    def _cells(self, line: str) -> list[str]:
        line = line.split(" #")[0] if " # " in line and '"' not in line else line
        row = split_cells(line, self._header.delimiter)
        # A date and its time of day are one cell, unless the header has a title for each.
        if self._header.delimiter == SPACES and len(row) + 1 == len(self._titles) == len(line.split()):
            return line.split() if ":" in line and '"' not in line else row
        return row

    def _rows(self, lines: Iterable[_Line]) -> Iterator[tuple[int, list[str]]]:
        """The rows of readings, each as wide as the header."""
        width = len(self._titles)
        for number, line in lines:
            if is_comment(line) or not "".join(row := self._cells(line)).strip():
                continue
            starts_with_digit = row[min(self._header.time, len(row) - 1)][:1].isdigit()
            if not starts_with_digit and [cell.strip() for cell in row] == self._titles:
                continue
            if not line.endswith("\n") and is_cut_off(row, self._recent[-_EVIDENCE_ROWS:]):
                self._cut_off = number
                continue
            if len(self._recent) > 10 * _EVIDENCE_ROWS:
                del self._recent[:-_EVIDENCE_ROWS]
            self._recent.append(row)
            if len(row) != width:
                # Spaces cannot show which cell is the absent one.
                if "".join(row[width:]).strip() or (len(row) < width and self._header.delimiter == SPACES):
                    raise self._file.refusal(self._describe_width(row), number)
                if any(self._titles[len(row) :]):
                    self._short.append(number)
                row = [*row, *[""] * width][:width]
            yield number, row

    def _describe_width(self, row: list[str]) -> str:
        width, header = len(self._titles), self._header
        model = f"the header on line {header.line}" if header.line else "the first row"
        counts = f"the row has {counted(len(row), 'cell')}, but {model} has {width}"
        if header.delimiter == ",":
            return f"{counts}; with decimal commas, separate the cells by semicolons or tabs"
        return f"{counts}; write nan for a missing reading" if len(row) < width else counts


def is_cut_off(row: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Of a last line that has no line end."""
    if earlier and len(row) < min(map(len, earlier)):
        return True
    return cells.looks_cut_off(row[-1], [other[len(row) - 1] for other in earlier if len(other) >= len(row)])


def _keeping(lines: Lines, seen: list[_Line]) -> Lines:
    for line in lines:
        if not is_comment(line[1]):
            seen.append(line)
            yield line


def _filled(text: str, delimiter: str) -> str:
    """With nan in the empty cells. One pass leaves every other one of a run."""
    for _ in range(2):
        text = text.replace(delimiter * 2, f"{delimiter}nan{delimiter}")
    return text.replace(f"{delimiter}\n", f"{delimiter}nan\n")


def _load(rows: list[str], form: np.dtype[np.void], delimiter: str) -> NDArray[np.void] | None:
    try:
        return np.loadtxt(rows, form, comments=None, delimiter=delimiter.strip(SPACES) or None, ndmin=1)
    except ValueError:
        return None
