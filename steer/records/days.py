"""Taking out the steps between the days of a GNSS product. They are the solutions', not the clocks'."""

import numpy as np

from steer.formats.sheet import Floats, counted
from steer.records.record import Record
from steer.units import format_phase

_READINGS_A_SIDE, _FEWEST_A_SIDE = 24, 6
# In a clock's own intervals.
_LONGEST_GAP = 12
_SHOWS = 3.5
# In seconds. A larger step is the clock's or its receiver's, and the screen should see it.
_SMALLEST, _USUAL, _LARGEST = 1e-13, 1e-10, 1e-8
_COMMON_SHOWS = 2.5


def join_days(where: str, record: Record) -> None:
    """Changes the record's phases. A step that all clocks share is the reference's, and stays."""
    if record.start_mjd is None or record.interval * _FEWEST_A_SIDE > 86400 or len(record.clocks) < 2:
        return
    days = np.floor(record.start_mjd + (record.cycles + 0.5) * record.interval / 86400)
    bounds = [0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)]
    cycles, removed = record.cycles.astype(float), list[float]()
    shift = np.zeros(len(record.clocks))
    for start, midnight, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        record.phases[midnight:end] -= shift
        steps, errors = np.transpose(
            [_step(cycles[start:end], column[start:end], midnight - start) for column in record.phases.T]
        )
        if np.isfinite(steps).sum() > 1:
            own = steps - _common(steps, errors)
            shown = (np.abs(own) > np.maximum(_SHOWS * errors, _SMALLEST)) & (np.abs(own) < _LARGEST)
            record.phases[midnight:end, shown] -= own[shown]
            shift[shown] += own[shown]
            removed += np.abs(own[shown]).tolist()
    if removed:
        record.notes.append(
            f"{where}: took out {counted(len(removed), 'step')} at the day boundaries, of up to "
            f"{format_phase(max(removed))}: each day of such a product is solved apart"
        )


def _step(cycles: Floats, phases: Floats, midnight: int) -> tuple[float, float]:
    """One clock's step before the row `midnight`, and its uncertainty. NaN if too few readings tell."""
    rows = np.flatnonzero(np.isfinite(phases))
    before, after = rows[rows < midnight][-_READINGS_A_SIDE:], rows[rows >= midnight][:_READINGS_A_SIDE]
    if min(len(before), len(after)) < _FEWEST_A_SIDE:
        return np.nan, np.nan
    rows, across = np.concatenate([before, after]), len(before) - 1
    spans, moves = np.diff(cycles[rows]), np.diff(phases[rows])
    if spans[across] > _LONGEST_GAP * np.median(spans):
        return np.nan, np.nan
    rates = np.delete(moves / spans, across)
    departures = np.abs(rates - np.median(rates))
    rate = rates[departures <= 7 * np.median(departures)].mean()
    excess = (moves - rate * spans) / np.sqrt(spans)
    noise = np.quantile(np.abs(np.delete(excess, across)), 0.8) / 1.28
    return float(excess[across] * np.sqrt(spans[across])), float(noise * np.sqrt(spans[across]))


def _common(steps: Floats, errors: Floats) -> float:
    """The reference's step: the clocks' mean, unless their scatter explains that."""
    known = np.isfinite(steps)
    steps, errors = steps[known], errors[known]
    good = steps[errors <= max(float(np.median(errors)), _USUAL)]
    scatter = max(1.48 * float(np.median(np.abs(good - np.median(good)))), _USUAL)
    variances = errors**2 + scatter**2
    weights = ((steps - np.median(good)) ** 2 <= 7**2 * variances) / variances
    mean = float(np.average(steps, weights=weights))
    if (count := np.count_nonzero(weights)) < 3:
        return mean
    error = np.sqrt(np.average((steps - mean) ** 2, weights=weights) / (count - 1))
    return mean if abs(mean) > _COMMON_SHOWS * min(error, 2 / np.sqrt(weights.sum())) else 0.0
