"""Opening each file, finding its format, and taking its series."""

import csv
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import MAX_BYTES, check_size, counted
from steer.plugin import RecordFile, RecordFormat, RecordOptions, Series
from steer.plugin.discovery import discover
from steer.records.kinds import GENERAL, SPECIFIC
from steer.records.names import matcher
from steer.records.pairs import splits
from steer.records.sheet import Sheet
from steer.records.values import PER_SECOND, UNITS, known_unit
from steer.text import read_lines

_HEAD_LINES, _HEAD_CHARACTERS = 2500, 2**20
_LATEST_TIME = 1e20


@dataclass
class Contents:
    files: int
    formats: dict[str, None] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    """Every name in the files, needed or not."""

    def describe(self, sheets: Sequence[Sheet]) -> str:
        units = dict.fromkeys(series.unit for sheet in sheets for series in sheet.series)
        held = [f"{'phase' if unit in PER_SECOND else 'frequency'} in {unit}" for unit in units]
        return f"{counted(self.files, 'file')} as {' and '.join(self.formats)}: {', '.join(held)}"


def read_files(
    paths: Sequence[Path],
    clocks: Sequence[str] | None,
    interval: float | None,
    options: RecordOptions,
    notes: list[str],
) -> tuple[list[Sheet], Contents]:
    options, contents, sheets = _checked(options, len(paths)), Contents(len(paths)), list[Sheet]()
    is_asked = matcher(clocks or ())

    def wants(name: str) -> bool:
        contents.names[name] = None
        # A pair of other clocks may link two of those that are asked for.
        return clocks is None or is_asked(name) or bool(splits(name, is_asked))

    for path, columns in zip(paths, itertools.cycle(options.columns or [""])):
        file = _open(path, _cells(columns), options, clocks, interval, wants, notes)
        kind, found = _read(file)
        contents.formats[kind.name] = None
        by_tags: dict[int, list[Series]] = {}
        for series in found:
            contents.names[series.name] = None
            by_tags.setdefault(id(series.times), []).append(series)
        check_size(path, 0, len(by_tags))
        sheets += [_sheet(file, group) for group in by_tags.values()]
    return sheets, contents


def _checked(options: RecordOptions, files: int) -> RecordOptions:
    if len(options.columns) not in (0, 1, files):
        raise InputError(
            f"--columns is given {len(options.columns)} times for {counted(files, 'file')}; "
            "give it once for all, or once for each"
        )
    for option, value in (("--tau", options.tau), ("--nominal", options.nominal)):
        if value is not None and not 1e-3 <= value <= 1e16:
            raise InputError(f"{option}: {value:g} is not between 0.001 and 1e16")
    if options.quantity not in (None, "phase", "frequency"):
        raise InputError(f"--quantity: {options.quantity!r} is neither phase nor frequency")
    if options.unit is None:
        return options
    if not (unit := known_unit(options.unit)):
        raise InputError(f"--unit: {options.unit!r} is none of {', '.join(UNITS)}")
    if options.quantity and (unit in PER_SECOND) != (options.quantity == "phase"):
        raise InputError(f"--unit: {unit} is no unit of {options.quantity}")
    return replace(options, unit=unit)


def _cells(columns: str) -> list[str]:
    cells = next(csv.reader([" ".join(columns[:100_000].splitlines())], skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _open(
    path: Path,
    columns: list[str],
    options: RecordOptions,
    clocks: Sequence[str] | None,
    interval: float | None,
    wants: Callable[[str], bool],
    notes: list[str],
) -> RecordFile:
    lines = enumerate(read_lines(path, MAX_BYTES, notes), start=1)
    first = list(_head(lines))
    head = [line for _, line in first if not line.isspace()]
    unpacked = path.with_suffix("") if path.suffix.lower() in (".gz", ".z") else path
    name = columns[0] if len(columns) == 1 and columns[0] else unpacked.stem
    whole = itertools.chain(first, lines)
    return RecordFile(path, head, whole, name, columns, options, clocks, interval, wants, notes)


def _head(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    count = characters = 0
    for number, line in lines:
        yield number, line
        count, characters = count + (not line.isspace()), characters + len(line) + 4
        if count >= _HEAD_LINES or characters > _HEAD_CHARACTERS:
            return


def _read(file: RecordFile) -> tuple[RecordFormat, list[Series]]:
    """A plugin cannot take a file from a built-in format, but may know more of a table than we do."""
    for kind in SPECIFIC:
        if kind.recognises(file):
            return kind, list(kind.read(file))
    for plugged in discover().formats.values():
        recognised = False
        try:
            if recognised := (kind := plugged()).recognises(file):
                return kind, [*map(_as_arrays, _sharing_tags(list(kind.read(file))))]
        except InputError:
            raise
        except Exception as error:  # a third party's code
            cause = f"the format {plugged.name} failed: {type(error).__name__}: {error}"
            if recognised:
                raise file.refusal(cause) from None
            file.note(cause)
    kind = next((kind for kind in GENERAL if kind.recognises(file)), GENERAL[-1])
    return kind, list(kind.read(file))


def _sharing_tags(found: list[Series]) -> list[Series]:
    arrays = {id(series.times): np.asarray(series.times, float) for series in found}
    return [replace(series, times=arrays[id(series.times)]) for series in found]


def _as_arrays(series: Series) -> Series:
    values = np.array(series.values, float)
    lines = None if series.lines is None else np.asarray(series.lines, np.int64)
    if not series.times.shape == values.shape == (len(values if lines is None else lines),):
        raise ValueError(f"the times, values and lines of {series.name!r} differ in length")
    if series.unit not in UNITS:
        raise ValueError(f"the unit {series.unit!r} is none of {', '.join(UNITS)}")
    if not (isinstance(series.name, str) and series.name):
        raise ValueError("a series has no name")
    return replace(series, values=values, lines=lines)


def _sheet(file: RecordFile, series: list[Series]) -> Sheet:
    sheet = Sheet(file.path, series)
    if len(bad := np.flatnonzero(~(np.abs(sheet.times) < _LATEST_TIME))):
        raise InputError(f"{sheet.where(bad[0])}: the row has no usable time")
    return sheet
