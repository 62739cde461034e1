"""Reading clock records: any number of files, in any of the formats, onto one grid of epochs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import LARGEST_PHASE, MAX_BYTES, Floats, Integers, Sheet, check_size, counted
from steer.records.grid import find_grid, thinning_factor
from steer.records.merge import join_sheets, merge_repeats
from steer.records.names import describe_absent, listed
from steer.records.rinex import FIRST_LABEL, read_rinex
from steer.records.table import read_table
from steer.text import read_lines
from steer.units import format_phase, mjd_from_unix

_RINEX_WITHIN_LINES = 20
_NOTED_JITTER = 1e-3


@dataclass(frozen=True)
class Record:
    """Clocks less a common reference, which may be anything and may change from epoch to epoch."""

    clocks: tuple[str, ...]
    interval: float
    cycles: Integers
    """Each epoch's position on the grid: increasing from 0, with holes where there is no epoch."""
    phases: Floats
    """Seconds, as [epoch, clock]; NaN where a reading is missing."""
    start_mjd: float | None
    notes: list[str]
    """What was done to the files that their owner should know."""


def read_records(
    paths: Sequence[Path], clocks: Sequence[str] | None = None, interval: float | None = None
) -> Record:
    """The `clocks` in `paths`, or all of them; at `interval`, or at the record's own."""
    if not paths:
        raise InputError("no record file was given")
    everywhere = listed([str(path) for path in paths], most=3)
    if clocks is not None:
        check_size(everywhere, 0, len(clocks))
        if repeated := [name for name in dict.fromkeys(clocks) if clocks.count(name) > 1]:
            raise InputError(f"clock {repeated[0]!r} is asked for twice")
    sheets = [_without_overflows(_read_sheet(Path(path), clocks)) for path in paths]
    found = {name for sheet in sheets for name in sheet.clocks}
    if absent := [name for name in clocks or () if name not in found]:
        offered = [name for sheet in sheets for name in sheet.offered]
        raise InputError(f"{everywhere}: {describe_absent(absent, offered)}")
    if not any(np.isfinite(sheet.phases).any() for sheet in sheets):
        raise InputError(f"{everywhere}: every reading is missing")

    notes = [note for sheet in sheets for note in sheet.notes]
    rows = join_sheets(sheets, clocks, notes)
    grid = find_grid(rows.times, interval, rows.where)
    if grid.jitter > _NOTED_JITTER * grid.interval:
        worst = rows.where(int(np.argmax(np.abs(grid.errors))))
        notes.append(
            f"{worst}: time tags are up to {format_phase(grid.jitter)} off the {grid.interval:g} s grid; "
            "took each reading as made on it"
        )
    cycles, phases = merge_repeats(rows, grid.cycles, notes)
    start = mjd_from_unix(grid.start) if sheets[0].dated else None
    record = Record(rows.clocks, grid.interval, cycles, phases, start, notes)
    return record if interval is None else _at_interval(everywhere, record, interval)


def _read_sheet(path: Path, clocks: Sequence[str] | None) -> Sheet:
    lines = enumerate(read_lines(path, MAX_BYTES), start=1)
    head = list(itertools.islice(lines, _RINEX_WITHIN_LINES))
    for position, (_, line) in enumerate(head):
        if FIRST_LABEL in line.upper() and not line.startswith("#"):
            return read_rinex(path, itertools.chain(head[position:], lines), clocks)
    return read_table(path, itertools.chain(head, lines), clocks)


def _without_overflows(sheet: Sheet) -> Sheet:
    overflows = np.abs(sheet.phases) >= LARGEST_PHASE
    if overflows.any():
        row, column = np.argwhere(overflows)[0]
        sheet.notes.append(
            f"{sheet.path}:{sheet.lines[row]}: took {counted(overflows.sum(), 'value')} such as "
            f"{sheet.phases[row, column]:g} as missing: no clock reads that"
        )
        sheet.phases[overflows] = np.nan
    return sheet


def _at_interval(where: str, record: Record, interval: float) -> Record:
    factor = thinning_factor(where, record.interval, interval)
    if abs(factor * record.interval / interval - 1) > 1e-9:
        record.notes.append(
            f"{where}: took the record's interval, {record.interval:.9g} s, as {interval / factor:.9g} s"
        )
    if factor == 1:
        return replace(record, interval=interval)
    # Some clocks may be there only at the longer interval: keep the epochs at which they are.
    offsets, group = np.unique(record.cycles % factor, return_inverse=True)
    readings = np.bincount(group, np.isfinite(record.phases).sum(axis=1))
    kept = record.cycles % factor == offsets[np.argmax(readings >= 0.999 * readings.max())]
    cycles = record.cycles[kept]
    record.notes.append(
        f"{where}: the record's interval is {record.interval:g} s and the site's {interval:g} s; "
        f"kept one epoch in {factor}"
    )
    start = None if record.start_mjd is None else record.start_mjd + int(cycles[0]) * record.interval / 86400
    return Record(
        record.clocks, interval, (cycles - cycles[0]) // factor, record.phases[kept], start, record.notes
    )
