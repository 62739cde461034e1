"""Mending time tags: placeholders, leap seconds, late tags, and steps of the logger's clock."""

from collections.abc import Callable

import numpy as np

from steer.core.arrays import Mask
from steer.errors import InputError
from steer.formats.sheet import Floats, counted
from steer.plugin import Series
from steer.records.grid import MAX_JITTER
from steer.records.sheet import Sheet, usual_step
from steer.units import unix_from_mjd

_DAY = 86400.0
PLACEHOLDER_MJDS = 100, 99999
"""A date before the first, or from the second on, is none."""
_STRAY_YEARS = 10 * 365 * _DAY
_FEWEST_STEPS = 20
_ODD_SIGMAS = 6.0
# A few small steps can be told from the rounding of tags, which makes many.
_SMALL_STEP, _MOST_SMALL_STEPS = 0.05, 4
# Tags that are odd more often than this are on another grid, or on none.
_ODD_SHARE = 0.05
# In intervals. Further back, the rows are out of order.
_LONGEST_STEP_BACK = 10


def put_in_order(sheets: list[Sheet], interval: float | None, notes: list[str]) -> list[Sheet]:
    """The sheets in order of their starts, each with sound tags in order."""
    if len(kinds := {sheet.dated: sheet.path for sheet in sheets}) > 1:
        raise InputError(
            f"{kinds[False]} counts seconds and {kinds[True]} has dates, so they cannot be joined"
        )
    first = sheets[0].path
    if sheets[0].dated or all(_is_posix(sheet.times) for sheet in sheets):
        sheets = _with_leap_seconds([_without_placeholders(sheet, notes) for sheet in sheets], notes)
    given = [_in_order(sheet, interval, notes) for sheet in sheets if len(sheet.times)]
    if not given:
        raise InputError(f"{first}: no row has a usable time and a reading")
    starts = dict[tuple[str, str], float]()
    for sheet in given:
        if any(sheet.times[0] < starts.get(pair, -np.inf) for pair in sheet.pairs):
            notes.append(f"{sheet.path}: the files were given out of order; read them in order of time")
            break
        starts |= dict.fromkeys(sheet.pairs, sheet.times[0])
    return sorted(given, key=lambda sheet: float(sheet.times[0]))


def _is_posix(times: Floats) -> bool:
    """Seconds that count from 1970 have the leap seconds and placeholders of dates."""
    return bool(((times > 1e9) & (times < 4e9)).sum() > 0.9 * len(times))


def _without_placeholders(sheet: Sheet, notes: list[str]) -> Sheet:
    earliest, latest = map(unix_from_mjd, PLACEHOLDER_MJDS)
    real = (sheet.times >= earliest) & (sheet.times < latest)
    if len(rows := np.flatnonzero(real)) > _FEWEST_STEPS:
        # So is a row at either end that lies further from the rest than they span, and by many years.
        low, high = sheet.times[rows[2:-2]].min(), sheet.times[rows[2:-2]].max()
        reach = max(high - low, _STRAY_YEARS)
        real &= (sheet.times > low - reach) & (sheet.times < high + reach)
    if real.all():
        return sheet
    notes.append(
        f"{sheet.where(np.argmin(real))}: dropped {counted((~real).sum(), 'placeholder row')}, "
        "dated far outside the record"
    )
    return sheet.take(real)


def _with_leap_seconds(sheets: list[Sheet], notes: list[str]) -> list[Sheet]:
    """A leap second that any sheet shows delays all the later tags."""
    shown = [_leap_seconds(sheet) for sheet in sheets]
    if not (midnights := {midnight for leaps in shown for midnight in leaps}):
        return sheets
    mended = []
    for sheet, leaps in zip(sheets, shown, strict=True):
        times = sheet.times.copy()
        for midnight in midnights:
            if midnight in leaps:
                times[leaps[midnight] :] += 1
                notes.append(
                    f"{sheet.where(leaps[midnight])}: counted a leap second, so later dates in the results "
                    "are 1 s ahead of UTC"
                )
            else:
                times[sheet.times >= midnight - MAX_JITTER] += 1
        mended.append(sheet.retimed(times))
    return mended


def _leap_seconds(sheet: Sheet) -> dict[float, int]:
    """The midnights at which the tags fall back by a second for good, and the row at which they do."""
    times, kind = sheet.times, sheet.series[0]
    if kind.daily or kind.bridge or (step := usual_step(times)) > 600:
        return {}
    excess = np.diff(times) - step
    midnights = np.round(times[1:] / _DAY) * _DAY
    close = np.abs(times[1:] - midnights) < step + 1.5
    leaps = {}
    for row in np.flatnonzero(close & (np.abs(excess + 1) < 0.4 * min(step, 1))).tolist():
        around = np.delete(excess[max(row - 2, 0) : row + 3], min(row, 2))
        regular = np.abs(around - step * np.round(around / step)) < 0.4 * min(step, 1)
        repeats = all(
            np.array_equal(each.values[row], each.values[row + 1], equal_nan=True) for each in sheet.series
        )
        # A column of zeros in a sheet of its own always repeats, and tells nothing.
        if (regular & (around > -step / 2)).all() and not (repeats and any(map(_varies, sheet.series))):
            leaps[float(midnights[row])] = row + 1
    return leaps


def _varies(series: Series) -> bool:
    return bool(np.nan_to_num(series.values).any())


def _in_order(sheet: Sheet, interval: float | None, notes: list[str]) -> Sheet:
    on_a_grid = sheet.series[0].bridge is None
    if on_a_grid:
        sheet = _mended(sheet, interval, notes)
    if len(back := np.flatnonzero(np.diff(sheet.times) < 0)):
        notes.append(f"{sheet.where(back[0] + 1)}: epochs are out of order; sorted them")
        sheet = sheet.take(np.argsort(sheet.times, kind="stable"))
        return _mended(sheet, interval, notes) if on_a_grid else sheet
    return sheet


def _mended(sheet: Sheet, interval: float | None, notes: list[str]) -> Sheet:
    if (times := mend_tags(sheet.times, interval, sheet.where, notes)) is sheet.times:
        return sheet
    return sheet.retimed(times).take(np.isfinite(times))


def mend_tags(times: Floats, expected: float | None, where: Callable[[int], str], notes: list[str]) -> Floats:
    """Tags that are regular but for a few, made regular; NaN for a row that has no place. Else `times`."""
    steps = np.diff(times)
    if (
        len(steps) < _FEWEST_STEPS
        or steps.max() - steps.min() < 1e-3 * steps.max()
        or (steps > 0).mean() < 0.9
    ):
        return times
    if not (found := _odd_steps(steps, usual_step(times))):
        return times
    odd, interval, tolerance = found
    if expected and expected < 0.9 * interval and (_off_grid(steps, expected) < 1e-3 * expected).all():
        return times
    if steps[odd].min() < -_LONGEST_STEP_BACK * interval:
        return times
    mended, shifts, late, stepped = times.copy(), np.zeros(len(times)), list[int](), list[int]()
    edges = np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2)
    # The tags at the two ends of a run of odd steps are sound, and those between them are not.
    for first, last in edges.tolist():
        span = times[last] - times[first]
        # A step of under one interval needs no lost row to explain it.
        lost_none = abs(span / interval - (last - first)) < 1 - tolerance / interval
        count = last - first if lost_none else max(round(span / interval), 1)
        if abs(span - count * interval) > tolerance:
            shifts[last] = span - count * interval
            stepped.append(last)
        places = times[first] + interval * np.arange(1, last - first)
        mended[first + 1 : last] = places if count == last - first else np.nan
        late += range(first + 1, last)
    if late:
        dropped = int(np.isnan(mended).sum())
        notes.append(
            f"{where(late[0])}: found {counted(len(late), 'time tag')} late or early; placed "
            f"{len(late) - dropped} by the rows on either side, and dropped {dropped}"
        )
    if stepped:
        others = f", and at {counted(len(stepped) - 1, 'later row')}" if stepped[1:] else ""
        notes.append(
            f"{where(stepped[0])}: the time tags step by {shifts[stepped[0]]:+.2g} s{others}; took that for "
            "the logger's clock being set, and the readings as evenly spaced"
        )
    return np.asarray(mended - shifts.cumsum())


def _off_grid(steps: Floats, interval: float) -> Floats:
    return np.asarray(np.abs(steps - interval * np.round(steps / interval)))


def _odd_steps(steps: Floats, usual: float) -> tuple[Mask, float, float] | None:
    """The steps that are off the grid, if a few are; the interval; and the tolerance."""
    if not np.isfinite(usual):
        return None
    noise = _ODD_SIGMAS * float(np.quantile(_off_grid(steps, usual), 0.8)) / 1.28
    single = steps[np.abs(steps - usual) <= min(max(noise, _SMALL_STEP * usual), usual / 2)]
    interval = float(single.mean())
    # The interval is only known so well, which adds up over a gap.
    excess = _off_grid(steps, interval) - 4 * single.std() / np.sqrt(len(single)) * np.abs(steps) / interval
    for size, most in ((_SMALL_STEP, _MOST_SMALL_STEPS), (MAX_JITTER, max(2, _ODD_SHARE * len(steps)))):
        odd = excess > (tolerance := max(noise, size * interval))
        if 0 < odd.sum() <= most:
            return odd, interval, tolerance
    return None
