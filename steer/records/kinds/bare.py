"""Columns of numbers with no header. Comments or options say what they are."""

import itertools
from collections.abc import Iterable, Sequence

from steer.errors import InputError
from steer.formats.cells import is_missing, looks_like_number
from steer.formats.dates import looks_like_date
from steer.formats.header import (
    MAX_COLUMNS,
    SPACES,
    Header,
    Lines,
    find_header,
    is_comment,
    parse_title,
    split_cells,
    whole_rows,
)
from steer.formats.sheet import counted, quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.prose import read_prose
from steer.records.kinds.table import NO_TIME, chosen_unit, read_rows, refuse_scaled
from steer.records.values import FRACTIONAL, PER_SECOND, known_unit

_SKIP = ("-", "_", "skip")
_UNIT_BY_EXTENSION = {".phd": "s", ".frd": FRACTIONAL}
_LONGEST_TITLE = 200


class Bare(RecordFormat):
    name = "bare values"

    def recognises(self, file: RecordFile) -> bool:
        try:
            header, below = find_header(file.path, whole_rows(enumerate(file.head, 1)))
        except InputError:
            rows = (line for line in file.head if not is_comment(line))
            return any(map(_shapes, itertools.islice(rows, _LONGEST_TITLE)))
        # A comment that starts with "Time" or "Date" need not be a header.
        widths = [width for _, width in _shapes(next(below)[1])]
        overruled = len(file.columns) in widths or (widths and len(header.columns) not in widths)
        return (
            is_comment(file.head[header.line - 1])
            and bool(overruled)
            and (widths == [1] or bool(file.columns))
        )

    def read(self, file: RecordFile) -> Iterable[Series]:
        above, first, rows = split_at_numbers(file, whole_rows(file.lines))
        said = read_prose(above)
        refuse_scaled(file, said)
        header = header_for(file, first, file.columns or said.columns)
        unit = chosen_unit(file, said.unit or _UNIT_BY_EXTENSION.get(file.path.suffix.lower()))
        if not unit and (said.doubtful or file.name.lower().endswith(("_freq", "_frequency"))):
            unit = _of_frequency(file, first)
        tau = file.options.tau or said.interval or (None if unit in PER_SECOND else said.gate)
        if header.time == NO_TIME:
            titles = [parse_title(file.name), *header.columns]
            _require(file, tau, bool(unit) or any(known_unit(column.unit) for column in titles))
            if not file.options.tau:
                file.note(f"took the interval as {tau:g} s, as a comment says; --tau overrules")
        if unit and not (file.options.unit or file.options.quantity or file.options.nominal):
            quantity = f"phase in {unit}" if unit in PER_SECOND else "frequency"
            file.note(f"took the readings for {quantity}, as a comment or the name says; --unit overrules")
        return read_rows(file, header, rows, unit, tau or 1.0)


def _of_frequency(file: RecordFile, first: str) -> str | None:
    """A mere mention of frequency will do for readings that can only be hertz."""
    if not file.name.lower().endswith(("_freq", "_frequency")):
        whole = first.split()[-1].lstrip("+").partition(".")[0]
        return "Hz" if whole.isdigit() and len(whole) > 6 else None
    return FRACTIONAL


def _require(file: RecordFile, tau: float | None, knows_quantity: bool) -> None:
    needed = [
        *([] if tau else ["the interval between them (give --tau, as in --tau 60)"]),
        *([] if knows_quantity else ["whether they are phase or frequency (give --quantity)"]),
    ]
    if needed:
        raise file.refusal(
            f"the file holds values alone, and does not say {', or '.join(needed)}. The clock is taken to be "
            f"{quoted(file.name)}; --columns gives another name"
        )


def _shapes(line: str) -> list[tuple[str, int]]:
    """Each delimiter that splits the line into mostly numbers, with their count."""
    shapes: dict[int, str] = {}
    for delimiter in (SPACES, ";", "\t", "|", ","):
        row = split_cells(line.split(" #")[0].strip().rstrip(delimiter), delimiter)
        first = row[0] if 0 < len(row) <= MAX_COLUMNS else ""
        if not (looks_like_number(first) or looks_like_date(first) or first.lower() == "nan"):
            continue
        numbers = sum(looks_like_number(cell) or is_missing(cell) for cell in row)
        if 2 * numbers >= len(row) and (numbers == len(row) or delimiter != SPACES or "," not in line):
            shapes.setdefault(len(row), delimiter)
    return [(shapes[width], width) for width in sorted(shapes, reverse=True)]


def split_at_numbers(file: RecordFile, lines: Lines) -> tuple[list[str], str, Lines]:
    """The lines above the first row of numbers, that row, and the lines from it on."""
    above: list[str] = []
    for number, line in lines:
        if not is_comment(line) and _shapes(line):
            return above, line, itertools.chain([(number, line)], lines)
        if len(above) < _LONGEST_TITLE:
            above.append(line)
        if not is_comment(line) and line.lstrip().lstrip("+-.")[:1].isdigit():
            file.note(f"took {quoted(line)} for a title", number)
    raise file.refusal("the file has no row of numbers")


def header_for(file: RecordFile, first: str, names: Sequence[str]) -> Header:
    """The header that a file lacks, from its first row and the columns' names."""
    shapes = _shapes(first)
    delimiter, width = next((shape for shape in shapes if shape[1] == len(names)), shapes[0])
    if len(names) != width and (width > 1 or file.columns):
        example = ",".join(["mjd", "hm2", *"-" * min(width - 2, 6)]) if width > 1 else "hm2"
        cause = f"--columns names {len(names)}" if file.columns else "no header that names a time column"
        raise file.refusal(
            f"the file has {counted(width, 'column')}, and {cause}; name each with --columns, as in "
            f"--columns {example}, where the time is t, mjd or time, and - skips a column"
        )
    # A lone column takes the file's name, which is that of --columns if it is given.
    titles = ["value"] if width == 1 else ["" if name.lower() in _SKIP else name for name in names]
    columns = tuple(map(parse_title, titles))
    time = next((at for at, column in enumerate(columns) if column.time_kind), NO_TIME)
    return Header(0, delimiter, columns, time)
