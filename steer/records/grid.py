"""Placing time tags on a regular grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import MAX_CYCLES, Floats, Integers
from steer.records.sheet import SHORTEST_INTERVAL

MAX_JITTER = 0.25
"""How far a time tag may be from its place, in intervals."""
_SAME_INTERVAL = 1e-3


@dataclass(frozen=True)
class Grid:
    interval: float
    start: float
    cycles: Integers
    errors: Floats
    """Each tag less its place, in seconds."""

    @property
    def jitter(self) -> float:
        return float(np.abs(self.errors).max())


def find_grid(times: Floats, expected: float | None, where: Callable[[int], str]) -> Grid:
    """The grid of sorted `times`, at the `expected` interval if the tags allow. `where` names a row."""
    steps = np.diff(times)
    distinct = steps[steps >= SHORTEST_INTERVAL]
    if not len(distinct):
        if expected is None:
            raise InputError(
                f"{where(0)}: the record has a single epoch, so it has no interval; give --interval"
            )
        return Grid(expected, float(times[0]), np.zeros(len(times), np.int64), times - times[0])
    typical = float(np.quantile(distinct, 0.5, method="lower"))
    if (times[-1] - times[0]) / typical > MAX_CYCLES:
        row = int(np.argmax(steps)) + 1
        raise InputError(
            f"{where(row)}: this epoch is {steps[row - 1]:.6g} s after the one before, so that the record "
            f"spans more than the limit of {MAX_CYCLES:,} intervals of {typical:g} s"
        )
    grids = []
    for guess, tolerance in _guesses(distinct, typical, expected):
        grids.append(grid := _fit(times, guess, expected))
        if grid.jitter <= tolerance * grid.interval:
            return grid
    usual = next(grid for grid in grids if abs(grid.interval / typical - 1) < 0.5 or grid is grids[-1])
    odd = np.abs(steps / typical - np.round(steps / typical))
    row = (
        int(np.argmax(odd > MAX_JITTER)) + 1
        if odd.max() > MAX_JITTER
        else int(np.argmax(np.abs(usual.errors)))
    )
    raise InputError(
        f"{where(row)}: the epochs are not evenly spaced: most are {typical:.6g} s apart, but this one, "
        f"{steps[max(row, 1) - 1]:.6g} s from its neighbour, is over {MAX_JITTER:g} intervals off that grid"
    )


def _guesses(steps: Floats, typical: float, expected: float | None) -> Iterator[tuple[float, float]]:
    """Intervals to try, and the jitter to allow. A finer grid fits anything, so it has to fit closely."""
    shortest = float(steps.min())
    if shortest < 0.6 * typical:
        low = float(np.median(steps[steps < 1.5 * shortest]))
        if (steps < 1.5 * shortest).mean() > 0.05 or (expected and abs(low / expected - 1) < 0.1):
            yield low, 0.1 if low > 0.2 * typical else 1e-3
    yield typical, MAX_JITTER
    yield float(steps[steps < 1.75 * typical].mean()), MAX_JITTER
    if expected and expected < typical:
        yield expected, 1e-3


def _fit(times: Floats, guess: float, expected: float | None) -> Grid:
    elapsed, steps = times - times[0], np.diff(times)
    interval = guess
    # Short steps fix the interval well enough to count the cycles in long ones.
    for longest in (1, 10, 1000):
        counts = np.round(steps / interval)
        if (counted := (counts >= 1) & (counts <= longest)).any():
            interval = float(steps[counts <= longest].sum() / counts[counted].sum())
    cycles = np.concatenate([[0], np.cumsum(np.round(steps / interval))])
    if cycles[-1]:
        centred = cycles - cycles.mean()
        interval = float(centred @ elapsed / (centred @ centred))
    best = _place(times, interval)
    rounding = 8 * float(np.spacing(np.abs(times).max()))
    simple = [float(f"{interval:.{digits}g}") for digits in range(1, 12)]
    if expected:
        simple.insert(0, expected / max(1, round(expected / interval)))
    for candidate in simple:
        if abs(candidate / interval - 1) < 0.1:
            grid = _place(times, candidate)
            # A step in the tags puts them twice as far from the true grid as from the best line.
            if grid.jitter <= min(2.5 * best.jitter + rounding, MAX_JITTER * candidate):
                return grid
    return best


def _place(times: Floats, interval: float) -> Grid:
    elapsed = times - times[0]
    # The mean on a circle finds the grid's phase without trusting any one tag.
    phase = float(np.angle(np.exp(2j * np.pi * (elapsed / interval % 1)).sum())) / (2 * np.pi)
    cycles = np.round(elapsed / interval - phase)
    errors = elapsed - (cycles - cycles[0]) * interval
    offset = float(np.median(errors))
    return Grid(interval, float(times[0]) + offset, (cycles - cycles[0]).astype(np.int64), errors - offset)


def thinning_factor(where: str, found: float, wanted: float) -> int:
    """How many of the record's intervals make one of the site's."""
    factor = round(wanted / found)
    if factor < 1 or abs(wanted / (factor * found) - 1) > _SAME_INTERVAL:
        cause = "longer than" if found > wanted else "not a whole fraction of"
        raise InputError(
            f"{where}: the record's interval, {found:.9g} s, is {cause} the site's, {wanted:.9g} s; "
            f"set the site's interval to {found:.9g} or a multiple of it"
        )
    return factor
