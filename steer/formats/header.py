"""Finding a table's header, and reading its delimiter, names and units."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from steer.errors import InputError
from steer.formats.cells import looks_like_number
from steer.formats.dates import looks_like_date
from steer.formats.sheet import quoted

MAX_PREAMBLE = 2000
MAX_COLUMNS = 20_000
# Keeps the search for a header short in a file of very long lines.
_MAX_PREAMBLE_CHARACTERS = 2**20
# A spreadsheet's error value, such as #REF!, starts a row whose time is lost, and not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A[,;\t]|[A-Z/0]{3,6}[!?][,;\t])|%|//|!)")
SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", SPACES)
_TIME_TITLES = {
    "t",
    "mjd",
    "time",
    "date",
    "datetime",
    "timestamp",
    "epoch",
    "seconds",
    "elapsed",
    "elapsedtime",
}
_TIME_SCALES = re.compile(r"(?<=.)(?:utc|gpst?|tai|iso(?:8601)?)$|^(?:utc|iso)(?=.)")
SECONDS_IN = {
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **{
        spelling: size
        for symbols, prefix, size in (
            ("m", "milli", 1e-3),
            ("u\u03bc", "micro", 1e-6),
            ("n", "nano", 1e-9),
            ("p", "pico", 1e-12),
            ("f", "femto", 1e-15),
        )
        for symbol in symbols
        for spelling in (f"{symbol}s", f"{symbol}sec", f"{prefix}second", f"{prefix}seconds")
    },
}
_OTHER_UNITS = {
    "hz",
    "khz",
    "mhz",
    "ppm",
    "ppb",
    "rad",
    "deg",
    "cycles",
    "m",
    "°c",
    "degc",
    "%",
    "hpa",
    "s/s",
}
_BRACKETED = re.compile(r"(.*\S)\s*[\[({]\s*(?:in )?([^\[\](){}]*?)\s*[\])}]", re.DOTALL)
_SUFFIXED = re.compile(r"(.*?[^\s,/])(?: in |\s*[/,]\s*|[_ ])(\w+)", re.DOTALL)
# Split at spaces, a unit stays with its name, and a time of day with its date.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]{1,20}[\])]|(?<=\d) \d\d?:\d\d\S*(?: [AP]M)?(?: UTC)?)?)')

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Column:
    title: str
    """As written."""
    name: str
    seconds: float | None = None
    """The size of the stated unit."""
    other_unit: bool = False
    unit: str = ""
    """The stated unit, in lower case."""

    @property
    def time_kind(self) -> str | None:
        name = re.sub(r"[\[(].*", "", self.name.lower(), flags=re.DOTALL)
        kind = _TIME_SCALES.sub("", re.sub(r"[\W_]", "", name))
        if re.fullmatch(r"(time|date|epoch)\W*mjd\W*", self.name.lower().replace("_", " ")):
            return "mjd"
        return kind if kind in _TIME_TITLES else None


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    columns: tuple[Column, ...]
    time: int


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        if any(character in line for character in '"[(:'):
            return [inside or word for inside, word in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        try:
            padded = re.search(rf'{re.escape(delimiter)} +"(?!")', line) is not None
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=padded))
        except csv.Error:
            pass
    return line.rstrip("\n").split(delimiter)


def whole_rows(lines: Lines) -> Lines:
    """Lines that are not blank, joined where a quoted cell holds a line break."""
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line):
            held = []
            for later in itertools.islice(lines, 10):
                held.append(later)
                if '"' in later[1]:
                    break
            if held and held[-1][1].count('"') % 2 and not is_comment(line):
                yield number, line.replace("\n", " ") + " ".join(text.rstrip("\n") for _, text in held) + "\n"
            else:
                yield from (row for row in [(number, line), *held] if not row[1].isspace())
        elif not line.isspace():
            yield number, line


def find_header(path: Path, rows: Lines, seen: list[tuple[int, str]] | None = None) -> tuple[Header, Lines]:
    """The header, and the rows below it. A header names a time column, and has a time below that name.

    `seen` gains the lines that were looked at.
    """
    candidates: list[Header] = []
    stray: tuple[int, str] | None = None
    first: tuple[int, str] | None = None
    characters = 0
    for number, line in itertools.islice(rows, MAX_PREAMBLE):
        if (characters := characters + len(line)) > _MAX_PREAMBLE_CHARACTERS:
            break
        if max(map(line.count, ",;\t|")) >= MAX_COLUMNS:
            raise InputError(f"{path}:{number}: the line has more than the limit of {MAX_COLUMNS:,} cells")
        if seen is not None:
            seen.append((number, line))
        commented = is_comment(line)
        if not commented:
            first = first or (number, line)
            if fitting := [header for header in candidates if _has_time(header, line)]:
                header = min(fitting, key=lambda header: _misfit(header, line))
                if stray and stray[0] > header.line:
                    return header, itertools.chain([stray, (number, line)], rows)
                return header, itertools.chain([(number, line)], rows)
            with_units = [_with_units(header, line) for header in candidates]
            if with_units != candidates:
                candidates = with_units
                continue
        if found := _headers(number, line):
            candidates = [*candidates[-20:], *found]
            stray = stray if commented else None
        elif candidates and not commented and re.search(r"\w", line):
            stray = stray or (number, line)
    if candidates and stray:
        raise InputError(
            f"{path}:{stray[0]}: expected a time and readings below the header, not {quoted(stray[1])}"
        )
    if candidates:
        raise InputError(f"{path}:{candidates[-1].line}: the table has a header but no rows")
    raise InputError(
        f"{path}: neither a RINEX clock file nor a table with a header, nor in another known format: no "
        "line names a time column (t, mjd or time) and then the clocks, as in 't,cs1,hm1'"
        + (f"; line {first[0]} is {quoted(first[1])}" if first else "")
    )


def _headers(number: int, line: str) -> list[Header]:
    """The ways in which a line can be read as a header."""
    headers = []
    if commented := is_comment(line):
        line = line.lstrip().lstrip("#%/!")
    for delimiter in _DELIMITERS:
        columns = tuple(map(parse_title, split_cells(line, delimiter)[:MAX_COLUMNS]))
        times = [position for position, column in enumerate(columns) if column.time_kind]
        # A comment that mentions the time anywhere but at its start is prose.
        if times and sum(bool(column.name) for column in columns) > 1 and not (commented and times[0]):
            headers.append(Header(number, delimiter, columns, times[0]))
    return headers


def _has_time(header: Header, line: str) -> bool:
    cells = split_cells(line, header.delimiter)
    time = cells[header.time] if len(cells) > header.time else ""
    return looks_like_number(time) or looks_like_date(time)


def _misfit(header: Header, line: str) -> tuple[bool, bool, int]:
    cells = split_cells(line, header.delimiter)
    return len(cells) < 2, len(cells) != len(header.columns), -header.line


def plain_unit(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().strip().strip("[]()")


def without_apostrophe(title: str) -> str:
    """A leading apostrophe only tells a spreadsheet that what follows is not a formula."""
    return re.sub(r"^'(?=[-=+@])", "", title)


def parse_title(title: str) -> Column:
    name = without_apostrophe(title.strip())
    if len(name) > 200:
        return Column(title, name)
    if match := _BRACKETED.fullmatch(name):
        unit = plain_unit(match[2])
        if unit in SECONDS_IN or unit in _OTHER_UNITS:
            column = Column(title, match[1], SECONDS_IN.get(unit), unit in _OTHER_UNITS, unit)
            # Maser (H) is not in hours.
            if column.time_kind or (column.seconds or 0) <= 1:
                return column
    elif (match := _SUFFIXED.fullmatch(name)) and (unit := plain_unit(match[2])) in SECONDS_IN:
        column = Column(title, match[1], SECONDS_IN[unit], unit=unit)
        if column.time_kind or (SECONDS_IN[unit] <= 1 and match[2].islower()):
            return column
    return Column(title, name)


def _with_units(header: Header, line: str) -> Header:
    """The header with the units in `line`, if that is a row of units."""
    units = [plain_unit(cell) for cell in split_cells(line, header.delimiter)]
    if len(units) != len(header.columns) or any(map(looks_like_number, units)) or _headers(0, line):
        return header
    columns = tuple(
        replace(
            column, seconds=SECONDS_IN.get(unit, column.seconds), other_unit=unit in _OTHER_UNITS, unit=unit
        )
        if unit in SECONDS_IN or unit in _OTHER_UNITS
        else column
        for column, unit in zip(header.columns, units, strict=True)
    )
    return replace(header, columns=columns)
