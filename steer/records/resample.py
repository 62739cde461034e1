"""Putting series whose epochs differ on one grid, by straight lines between their readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import MAX_CYCLES, Floats, Integers, check_size, counted
from steer.records.pairs import title
from steer.records.sheet import Pair, Placed, Sheet, all_pairs, usual_step

_DAY = 86400.0
_BRIDGE = 2.0
# In intervals: the rounding of an MJD with five decimals, in a daily record.
_ON_THE_GRID = 2e-5
_PHASE_BINS = 50
_ROUND_INTERVALS = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * n for n in (1, 2, 5, 10, 15, 16, 20, 30, 60, 120, 180, 240, 360, 720))]
    + [_DAY * n for n in (1, 2, 3, 5, 7, 10, 30)]
)


@dataclass(frozen=True)
class _Readings:
    times: Floats
    values: Floats
    bridge: float


def resample(where: str, sheets: Sequence[Sheet], interval: float | None, notes: list[str]) -> Placed:
    pairs = all_pairs(sheets)
    readings = [_joined(pair, sheets, notes) for pair in pairs]
    present = [each for each in readings if len(each.times)]
    steps = sorted(step for each in present if np.isfinite(step := usual_step(each.times)))
    if interval is None and not steps:
        raise InputError(f"{where}: the record has a single epoch, so it has no interval; give --interval")
    interval = interval or _rounded(steps[len(steps) // 2])
    if steps and steps[0] > _BRIDGE * interval * (1 + _ON_THE_GRID):
        raise InputError(
            f"{where}: the record's interval, {steps[0]:.9g} s, is longer than the site's, {interval:.9g} s; "
            f"set the site's interval to {_rounded(steps[0]):.9g} or more"
        )
    if (
        max(each.times[-1] for each in present) - min(each.times[0] for each in present)
    ) / interval > MAX_CYCLES:
        raise InputError(f"{where}: the record spans more than the limit of {MAX_CYCLES:,} intervals")
    origin = _origin(present, interval, sheets[0].dated)
    found = [_interpolate((each.times - origin) / interval, each.values, each.bridge) for each in readings]
    cycles = np.unique(np.concatenate([places for places, _, _ in found]))
    if not len(cycles):
        raise InputError(
            f"{where}: no two readings are close enough to give a phase on a {interval:g} s grid"
        )
    check_size(where, len(cycles), len(pairs))
    table = np.full((len(cycles), len(pairs)), np.nan)
    for column, (places, values, _) in zip(table.T, found, strict=True):
        column[np.searchsorted(cycles, places)] = values
    made, total = sum(count for _, _, count in found), sum(len(places) for places, _, _ in found)
    if made or total < sum(len(each.times) for each in present):
        notes.append(
            f"{where}: put the readings on one grid of {interval:g} s; {made} of its {total} phases are on "
            "the straight line between the readings on either side"
        )
    return Placed(pairs, interval, origin + int(cycles[0]) * interval, cycles - cycles[0], table)


def _joined(pair: Pair, sheets: Sequence[Sheet], notes: list[str]) -> _Readings:
    """One pair's readings from all the files. Within a file, a date given twice marks a step."""
    parts = [
        sheet.holding([sheet.series[sheet.pairs.index(pair)]]) for sheet in sheets if pair in sheet.pairs
    ]
    parts = [part.take(np.isfinite(part.series[0].values)) for part in parts]
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.series[0].values for part in parts])
    latest = None
    for part in parts:
        if not len(part.times):
            continue
        own = part.series[0].values
        if len(steps := np.flatnonzero((np.diff(part.times) == 0) & (np.diff(own) != 0))):
            notes.append(
                f"{part.where(steps[0] + 1)}: took {counted(len(steps), 'date')} with two values as a step"
            )
        if latest and part.times[0] < latest.times[-1]:
            shared = part.times <= latest.times[-1]
            earlier = latest.times + 1j * latest.series[0].values
            if not np.isin(part.times[shared] + 1j * own[shared], earlier).all():
                raise InputError(
                    f"{part.where(0)}: {latest.path} covers the same time with other readings of "
                    f"{title(pair)!r}; remove one, or if these are two clocks, give them two names"
                )
        latest = part if not latest or part.times[-1] > latest.times[-1] else latest
    order = np.argsort(times, kind="stable")
    return _Readings(times[order], values[order], parts[0].series[0].bridge or _BRIDGE)


def _rounded(step: float) -> float:
    nearest = float(_ROUND_INTERVALS[np.argmin(np.abs(np.log(_ROUND_INTERVALS / step)))])
    return nearest if abs(nearest / step - 1) < 0.15 else float(f"{step:.2g}")


def _origin(readings: Sequence[_Readings], interval: float, dated: bool) -> float:
    """An epoch of the grid: one that most readings of every series are on, or else 0 h."""
    first = min(float(each.times[0]) for each in readings)
    midnight = first - first % (_DAY if dated else interval)
    phases = []
    for each in readings:
        turns = ((each.times - midnight) / interval + 0.5 / _PHASE_BINS) % 1
        bins = (turns * _PHASE_BINS).astype(int)
        if (usual := bins == np.bincount(bins).argmax()).mean() > 0.5:
            phases.append(float(np.median(turns[usual])) - 0.5 / _PHASE_BINS)
    agreed = len(phases) == len(readings) and np.ptp(phases) < 1 / _PHASE_BINS
    # Within a day 0 h has no claim, unless some series is on it.
    if agreed or (phases and interval < _DAY and min(map(abs, phases)) > _ON_THE_GRID):
        return midnight + round(phases[0] * interval, 3)
    return midnight


def _interpolate(positions: Floats, values: Floats, bridge: float) -> tuple[Integers, Floats, int]:
    """The cycles that have a phase, the phases, and how many of those are not readings."""
    nearest = np.round(positions)
    positions = np.where(np.abs(positions - nearest) <= _ON_THE_GRID, nearest, positions)
    cycles = np.unique(np.floor(positions)[:, None] + np.arange(min(int(bridge), 10) + 2))
    cycles = cycles[(cycles >= positions[:1]) & (cycles <= positions[-1:])] if len(cycles) else cycles
    before = np.searchsorted(positions, cycles, side="right") - 1
    after = np.minimum(before + 1, len(positions) - 1)
    width, read = positions[after] - positions[before], positions[before] == cycles
    share = (cycles - positions[before]) / np.where(read, 1.0, width)
    phases = values[before] + share * (values[after] - values[before])
    known = read | (width <= bridge + 2 * _ON_THE_GRID)
    return cycles[known].astype(np.int64), phases[known], int((known & ~read).sum())
