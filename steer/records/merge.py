"""Joining sheets into one sequence of epochs, each of which occurs once."""

from collections.abc import Sequence

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import Floats, Integers, check_size, counted
from steer.records.grid import MAX_JITTER, Grid, find_grid
from steer.records.pairs import title
from steer.records.resample import resample
from steer.records.sheet import UNNAMED, Pair, Placed, Sheet, all_pairs, usual_step
from steer.records.tags import mend_tags
from steer.units import format_phase

_NOTED_JITTER = 1e-3


def place(where: str, sheets: Sequence[Sheet], interval: float | None, notes: list[str]) -> Placed:
    """On the grid that the tags share, or else by interpolation. The sheets are in order of their starts."""
    abreast = _abreast(sheets)
    irregular = any(sheet.series[0].bridge for sheet in sheets)
    if irregular or not (found := _shared_grid(sheets, abreast, interval, notes)):
        placed = resample(where, sheets, interval, notes)
    else:
        placed = _fill(where, sheets, *found, notes)
    unnamed = {sheet.path for sheet in sheets if any(pair[1] == UNNAMED for pair in sheet.pairs)}
    if abreast and len(unnamed) > 1:
        notes.append(f"{where}: the files share epochs; took their clocks to have one reference")
    return placed


def _abreast(sheets: Sequence[Sheet]) -> bool:
    """Whether some sheets cover the same time with different clocks."""
    longest = sheets[0]
    for sheet in sheets[1:]:
        overlaps = sheet.times[0] < longest.times[-1] or sheet.times[0] == longest.times[0]
        if overlaps and set(sheet.pairs) != set(longest.pairs):
            return True
        longest = max(longest, sheet, key=lambda each: float(each.times[-1]))
    return False


def _shared_grid(
    sheets: Sequence[Sheet], abreast: bool, interval: float | None, notes: list[str]
) -> tuple[Grid, list[Integers]] | None:
    """The grid, and the cycle of each sheet's rows. None if the sheets' epochs differ."""
    tags = np.concatenate([sheet.times for sheet in sheets])
    bounds = np.cumsum([0, *(len(sheet.times) for sheet in sheets)])
    order = np.argsort(tags, kind="stable")
    tags = tags[order]
    # A switched counter reads its channels in turn.
    step = min(usual_step(sheet.times, 0.1) for sheet in sheets) if abreast else 0.0
    step = step if np.isfinite(step) else 0.0
    is_first = np.diff(tags, prepend=-np.inf) > MAX_JITTER * step
    starts, epoch = np.flatnonzero(is_first), is_first.cumsum() - 1
    times = tags[starts]
    lags = tags - times[epoch]
    if step and (lags.max() > 2 * MAX_JITTER * step or usual_step(times) < (1 - MAX_JITTER) * step):
        return None

    def where(tag: int | np.integer) -> str:
        number = int(np.searchsorted(bounds, order[tag], side="right")) - 1
        return sheets[number].where(order[tag] - bounds[number])

    if len(sheets) > 1:
        # A logger that is started again for each file need not keep to its grid.
        mended = mend_tags(times, interval, lambda row: where(starts[row]), said := list[str]())
        if np.isfinite(mended).all():
            times = mended
            notes += said
    try:
        grid = find_grid(times, interval, lambda row: where(starts[row]))
    except InputError:
        if step:
            return None
        raise
    errors = np.abs(grid.errors[epoch] + lags)
    if errors.max() > _NOTED_JITTER * grid.interval:
        notes.append(
            f"{where(errors.argmax())}: time tags are up to {format_phase(errors.max())} off the "
            f"{grid.interval:g} s grid; took each reading as made on it"
        )
    cycles = np.empty(len(tags), np.int64)
    cycles[order] = grid.cycles[epoch]
    return grid, np.split(cycles, bounds[1:-1])


def _fill(
    where: str, sheets: Sequence[Sheet], grid: Grid, places: list[Integers], notes: list[str]
) -> Placed:
    """Readings of one epoch must agree, unless one file ends where the next starts."""
    pairs, cycles = all_pairs(sheets), grid.cycles[np.diff(grid.cycles, prepend=-1) > 0]
    check_size(where, len(cycles), len(pairs))
    table = np.full((len(cycles), len(pairs)), np.nan)
    columns = dict(zip(pairs, table.T, strict=True))
    rows = [np.searchsorted(cycles, each) for each in places]
    endings: dict[int, list[Sheet]] = {}
    repeats, repeated_at = 0, ""
    for number, (sheet, at) in enumerate(zip(sheets, rows, strict=True)):
        _take_over(sheet, int(at[0]), endings.get(int(at[0]), []), columns, notes)
        if at[-1] > at[0]:
            endings.setdefault(int(at[-1]), []).append(sheet)
        if number == 0 and len(at) == len(cycles) == at[-1] + 1 and np.diff(at).all():
            # The usual long record, in which there is nothing to compare.
            for pair, series in zip(sheet.pairs, sheet.series, strict=True):
                columns[pair][:] = series.values
            continue
        repeated = np.zeros(len(at), bool)
        for pair, series in zip(sheet.pairs, sheet.series, strict=True):
            read = np.flatnonzero(np.isfinite(series.values))
            column, to, values = columns[pair], at[read], series.values[read]
            before = column[to]
            column[to] = values
            if (clash := (column[to] != values) | (np.isfinite(before) & (before != values))).any():
                raise _disagreement(sheets, rows, pair, int(to[clash.argmax()]))
            repeated[read] |= np.isfinite(before) | (np.diff(to, prepend=-1) == 0)
        if repeated.any():
            repeats, repeated_at = repeats + repeated.sum(), repeated_at or sheet.where(repeated.argmax())
    if repeats:
        notes.append(f"{repeated_at}: merged {counted(repeats, 'repeated epoch')}")
    return Placed(pairs, grid.interval, grid.start, cycles, table)


def _take_over(
    sheet: Sheet, row: int, ending: list[Sheet], columns: dict[Pair, Floats], notes: list[str]
) -> None:
    """Two files may have different references, so their readings of one epoch must not be mixed."""
    firsts = {pair: series.values[0] for pair, series in zip(sheet.pairs, sheet.series, strict=True)}
    for earlier in ending:
        common = [pair for pair in earlier.pairs if pair in firsts]
        if earlier.path != sheet.path and any(abs(columns[pair][row] - firsts[pair]) > 0 for pair in common):
            notes.append(f"{earlier.where(-1)}: {sheet.path} starts at this epoch; kept that one")
            for pair in earlier.pairs:
                columns[pair][row] = np.nan


def _disagreement(sheets: Sequence[Sheet], rows: list[Integers], pair: Pair, epoch: int) -> InputError:
    places: dict[float, str] = {}
    for sheet, at in zip(sheets, rows, strict=True):
        if pair in sheet.pairs:
            values = sheet.series[sheet.pairs.index(pair)].values
            for row in np.flatnonzero((at == epoch) & np.isfinite(values)):
                places.setdefault(float(values[row]), sheet.where(row))
    one, other, *_ = places.values()
    return InputError(
        f"{other}: the same epoch as {one}, with another value for {title(pair)!r}; remove one, or check "
        "that the times are exact and never restart"
    )
