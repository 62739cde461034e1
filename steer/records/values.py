"""Mending readings: their units, overflows, the wrap of 1PPS, and zeros that stand for gaps."""

from dataclasses import replace

import numpy as np

from steer.core.arrays import Mask
from steer.errors import InputError
from steer.formats.header import SECONDS_IN, plain_unit
from steer.formats.sheet import LARGEST_PHASE, Floats, Integers, counted, quoted
from steer.plugin import Series
from steer.records.pairs import title
from steer.records.sheet import Pair, Sheet, pair_of

FRACTIONAL = "s/s"
# 1e9 is exact and 1e-9 is not, so dividing rounds only once.
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15}
_PER_WHOLE = {FRACTIONAL: 1.0, "ppm": 1e6, "ppb": 1e9}
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6}
UNITS = (*PER_SECOND, *_PER_WHOLE, *_HERTZ)

_OVERFLOW_HERTZ = 1e16
# No oscillator is this far from a nominal frequency of up to five digits, such as 10.23 MHz.
_OFF_NOMINAL = 2e-6
# In seconds. Readings that move by more from one to the next are not of 1PPS.
_LARGEST_1PPS_STEP = 1e-3
_FAR_STEPS = 5.0
_NINES = [float(f"{'9' * whole}.{'9' * places}") for whole in range(2, 11) for places in range(7)]
# Fewer steps than this may all be small by chance.
_ENOUGH_STEPS = 30


def known_unit(text: str) -> str | None:
    """One of `UNITS`, from any spelling of it."""
    plain = plain_unit(text)
    per_second = round(1 / SECONDS_IN[plain]) if plain in SECONDS_IN else None
    sizes = {unit: round(1 / SECONDS_IN[unit]) for unit in PER_SECOND}
    return next((unit for unit in UNITS if plain == unit.lower() or sizes.get(unit, -1) == per_second), None)


def mend_values(where: str, sheets: list[Sheet], nominal: float | None, notes: list[str]) -> list[Sheet]:
    """Phases in seconds, and fractional frequencies. The sheets are in order of time."""
    latest: dict[Pair, float] = {}
    mended = []
    for sheet in sheets:
        sheet = sheet.holding(_converted(sheet, series, nominal, notes) for series in sheet.series)
        sheet = sheet.holding(_unwrapped(sheet, series, latest, notes) for series in sheet.series)
        mended.append(sheet.holding(_without_zeros(sheet, series, notes) for series in sheet.series))
    if not any(np.isfinite(series.values).any() for sheet in mended for series in sheet.series):
        raise InputError(f"{where}: every reading is missing")
    return mended


def _converted(sheet: Sheet, series: Series, nominal: float | None, notes: list[str]) -> Series:
    values, unit = _without_nines(sheet, series, notes), series.unit
    if unit in PER_SECOND:
        values, unit = values if unit == "s" else values / PER_SECOND[unit], "s"
    overflows = np.abs(values) >= (LARGEST_PHASE if unit == "s" else _OVERFLOW_HERTZ)
    if overflows.any():
        notes.append(
            f"{sheet.where(np.argmax(overflows))}: took {counted(overflows.sum(), 'value')} such as "
            f"{values[overflows][0]:g} as missing: no clock reads that"
        )
        values = np.where(overflows, np.nan, values)
    if unit in _HERTZ:
        values, unit = _from_hertz(sheet, series, values * _HERTZ[unit], nominal, notes), FRACTIONAL
    elif unit in _PER_WHOLE:
        values, unit = values / _PER_WHOLE[unit], FRACTIONAL
    return replace(series, values=values, unit=unit)


def _without_nines(sheet: Sheet, series: Series, notes: list[str]) -> Floats:
    """Loggers write -999, 9999.9 or the like for no reading. Only far from all the others is it that."""
    values, sizes = series.values, np.abs(series.values)
    if not series.zero_gaps or not (sizes >= _NINES[0]).any() or not (nines := np.isin(sizes, _NINES)).any():
        return values
    others = values[~nines & np.isfinite(values) & (values != 0)]
    if len(others) < 3:
        return values
    nines &= np.abs(values - np.median(others)) > _FAR_STEPS * np.ptp(others)
    if nines.any():
        notes.append(
            f"{sheet.where(np.argmax(nines))}: took {counted(nines.sum(), 'value')} such as "
            f"{values[nines][0]:.12g} as missing: it is far from all other readings"
        )
    return np.where(nines, np.nan, values)


def _from_hertz(
    sheet: Sheet, series: Series, hertz: Floats, nominal: float | None, notes: list[str]
) -> Floats:
    """The readings are the frequency itself, or its offset from a `nominal` one."""
    if not len(read := hertz[np.isfinite(hertz) & (hertz != 0)]):
        return hertz
    middle, name = float(np.median(read)), quoted(title(pair_of(series)))
    if nominal is None:
        nominal = float(f"{middle:.5g}")
        if nominal < 1 or np.quantile(np.abs(read / nominal - 1), 0.8) > _OFF_NOMINAL:
            raise InputError(
                f"{sheet.path}: {name} is in hertz, at about {middle:.9g}, and its nominal frequency is "
                "not plain from that; give --nominal"
            )
        notes.append(f"{sheet.path}: took the nominal frequency as {nominal:g} Hz; --nominal overrules")
    if abs(middle / nominal) < 1e-3:
        return hertz / nominal
    if abs(middle / nominal - 1) > 1e-3:
        raise InputError(f"{sheet.path}: {name} reads {middle:.9g} Hz, far from --nominal, {nominal:g} Hz")
    if (silent := hertz == 0).any():
        notes.append(
            f"{sheet.where(np.argmax(silent))}: took {counted(silent.sum(), 'zero')} of {name} as missing"
        )
    return np.where(silent, np.nan, (hertz - nominal) / nominal)


def _unwrapped(sheet: Sheet, series: Series, latest: dict[Pair, float], notes: list[str]) -> Series:
    """The first reading within half a second of zero, and each later one nearest to the one before."""
    if not series.wraps or series.unit != "s" or not 0.25 < np.fmax.reduce(np.abs(series.values)) < 2:
        return series
    rows = np.flatnonzero(np.isfinite(series.values) & (series.values != 0))
    read = series.values[rows]
    steps = np.diff(read, prepend=latest.get(pair_of(series), 0.0))
    turns = np.round(steps)
    if len(read) < 2 or (read == np.round(read)).all():
        return series
    if np.quantile(np.abs(steps - turns)[1:], 0.8) > _LARGEST_1PPS_STEP:
        return series
    values = series.values.copy()
    values[rows] -= turns.cumsum()
    latest[pair_of(series)] = float(values[rows[-1]])
    if turns.any():
        notes.append(f"{sheet.path}: took the readings of {quoted(title(pair_of(series)))} as modulo 1 s")
    return replace(series, values=values)


def _without_zeros(sheet: Sheet, series: Series, notes: list[str]) -> Series:
    """A run of zeros is a gap if the readings on both sides of it are far from zero."""
    if not series.zero_gaps or not (series.values == 0).any():
        return series
    rows = np.flatnonzero(np.isfinite(series.values))
    values = series.values[rows]
    zero = values == 0
    steps = np.abs(np.diff(values[~zero]))
    if len(steps) < 2 or not steps.any():
        return series
    # Coarse readings mostly repeat, and then their resolution is the measure.
    far = _FAR_STEPS * max(float(np.quantile(steps, 0.8)), float(steps[steps > 0].min()))
    far *= max(_ENOUGH_STEPS / len(steps), 1)
    starts, ends = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2).T
    gap = np.ones(len(starts), bool)
    for inside, outside in ((starts, starts - 1), (ends - 1, ends)):
        there = (outside >= 0) & (outside < len(rows))
        at, beside = rows[inside[there]], rows[outside[there]]
        jumps = series.values[beside]
        gap[there] &= (np.abs(jumps) > far) & ~_shared(sheet, series, at, beside)
    if not gap.any():
        return series
    missing = rows[zero][np.repeat(gap, ends - starts)]
    notes.append(
        f"{sheet.where(missing[0])}: took {counted(len(missing), 'zero')} of "
        f"{quoted(title(pair_of(series)))} as missing: the readings on either side are far from zero"
    )
    values = series.values.copy()
    values[missing] = np.nan
    return replace(series, values=values)


def _shared(sheet: Sheet, series: Series, zeros: Integers, beside: Integers) -> Mask:
    """Whether most other clocks jump alike there, as they do when this one becomes their reference."""
    jumps, votes = series.values[beside], np.zeros(len(zeros))
    for other in sheet.series:
        before, after = other.values[zeros], other.values[beside]
        alike = np.abs(after - before - jumps) < 0.1 * np.abs(jumps)
        votes += np.where(np.isfinite(after - before) & (before != 0), np.where(alike, 1, -1), 0)
    return votes > 0
