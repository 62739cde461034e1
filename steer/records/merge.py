"""Joining files into one sequence of epochs, each of which occurs once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import Floats, Integers, Sheet, check_size, counted
from steer.records.names import match_names


@dataclass(frozen=True)
class Rows:
    """The rows of all the files, in order of time."""

    sheets: Sequence[Sheet]
    clocks: tuple[str, ...]
    times: Floats
    phases: Floats
    files: Integers
    lines: Integers

    def where(self, row: int) -> str:
        return f"{self.sheets[self.files[row]].path}:{self.lines[row]}"


def join_sheets(sheets: Sequence[Sheet], asked: Sequence[str] | None, notes: list[str]) -> Rows:
    kinds = {sheet.dated: sheet.path for sheet in sheets}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[False]} counts seconds and {kinds[True]} has dates, so they cannot be joined"
        )
    given = [sheet for sheet in sheets if len(sheet.times) and sheet.clocks]
    sheets = sorted(given, key=lambda sheet: sheet.times.min())
    if any(one is not other for one, other in zip(given, sheets, strict=True)):
        notes.append("the files were given out of order; read them in order of time")
    for sheet in sheets:
        if len(back := np.flatnonzero(np.diff(sheet.times) < 0)):
            notes.append(f"{sheet.path}:{sheet.lines[back[0] + 1]}: epochs are out of order; sorted them")

    clocks = list(asked or ())
    columns = [_columns(sheet, clocks) for sheet in sheets]
    times = np.concatenate([sheet.times for sheet in sheets])
    check_size(sheets[-1].path, len(times), len(clocks))
    files = np.repeat(np.arange(len(sheets)), [len(sheet.times) for sheet in sheets])
    order = np.argsort(times, kind="stable")
    if len(sheets) == 1 and columns[0] == list(range(len(clocks))) and (np.diff(times) >= 0).all():
        # The usual long record, which a copy would double in memory.
        return Rows(sheets, tuple(clocks), sheets[0].times, sheets[0].phases, files, sheets[0].lines)
    places = np.split(np.argsort(order), np.flatnonzero(np.diff(files)) + 1)
    phases = np.full((len(times), len(clocks)), np.nan)
    for sheet, place, column in zip(sheets, places, columns, strict=True):
        phases[place[:, None], column] = sheet.phases
    lines = np.concatenate([sheet.lines for sheet in sheets])
    return Rows(sheets, tuple(clocks), times[order], phases, files[order], lines[order])


def _columns(sheet: Sheet, clocks: list[str]) -> list[int]:
    """Where the sheet's clocks are in `clocks`, which gains those that are new."""
    matches = match_names(sheet.clocks, clocks)
    claims = [positions[0] for positions in matches.values()]
    columns = []
    for name in sheet.clocks:
        positions = matches.get(name, [])
        if len(positions) != 1 or claims.count(positions[0]) > 1:
            positions = [len(clocks)]
            clocks.append(name)
        columns.append(positions[0])
    return columns


def merge_repeats(rows: Rows, cycles: Integers, notes: list[str]) -> tuple[Integers, Floats]:
    """One row for each cycle. Rows of one epoch must agree, unless one file ends where the next starts."""
    starts = np.flatnonzero(np.diff(cycles, prepend=-1))
    if len(starts) == len(cycles):
        return cycles, rows.phases
    phases = np.fmax.reduceat(rows.phases, starts)
    differs = phases > np.fmin.reduceat(rows.phases, starts)
    ends = np.append(starts[1:], len(cycles))
    first_cycle, last_cycle = np.full(len(rows.sheets), cycles[-1]), np.zeros(len(rows.sheets), np.int64)
    np.minimum.at(first_cycle, rows.files, cycles)
    np.maximum.at(last_cycle, rows.files, cycles)
    for epoch in np.flatnonzero(differs.any(axis=1)):
        group = np.arange(starts[epoch], ends[epoch])
        early, late = group[np.argsort(rows.files[group], kind="stable")][[0, -1]]
        ending, starting = rows.files[early], rows.files[late]
        if len(group) == 2 and first_cycle[ending] < last_cycle[ending] == first_cycle[starting]:
            # The two may have different references, so their readings must not be mixed.
            phases[epoch] = rows.phases[late]
            notes.append(
                f"{rows.where(early)}: {rows.sheets[starting].path} starts at this epoch; kept that one"
            )
            continue
        clock = int(np.argmax(differs[epoch]))
        values = rows.phases[group, clock]
        one, other = sorted(group[[np.nanargmin(values), np.nanargmax(values)]])
        raise InputError(
            f"{rows.where(other)}: the same epoch as {rows.where(one)}, with another value for "
            f"{rows.clocks[clock]!r}; remove one, or check that the times are exact and never restart"
        )
    repeat = int(np.argmax(np.diff(cycles) == 0)) + 1
    if (np.add.reduceat(np.isfinite(rows.phases), starts, dtype=np.int32)[~differs.any(axis=1)] > 1).any():
        notes.append(f"{rows.where(repeat)}: merged {counted(len(cycles) - len(starts), 'repeated epoch')}")
    elif not differs.any() and len(rows.sheets) > 1:
        notes.append(f"{rows.where(repeat)}: the files share epochs; took their clocks to have one reference")
    return cycles[starts], phases
