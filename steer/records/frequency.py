"""From frequency to phase. A reading is the mean over the interval that starts at its tag."""

from dataclasses import replace

import numpy as np

from steer.formats.sheet import Floats, Integers, counted, quoted
from steer.records.merge import place
from steer.records.pairs import title
from steer.records.sheet import Pair, Sheet, pair_of
from steer.records.values import FRACTIONAL

_FEWEST_BESIDE_A_GAP = 16


def integrate(sheets: list[Sheet], interval: float | None, notes: list[str]) -> list[Sheet]:
    """Sheets of phase only, in order of their starts. A phase runs on from one file to the next."""
    parts: dict[Pair, list[Sheet]] = {}
    result = []
    for sheet in sheets:
        if phases := [series for series in sheet.series if series.unit != FRACTIONAL]:
            result.append(sheet.holding(phases))
        for series in sheet.series:
            if series.unit == FRACTIONAL and np.isfinite(series.values).any():
                parts.setdefault(pair_of(series), []).append(sheet.holding([replace(series, bridge=None)]))
    for pair, (first, *later) in parts.items():
        placed = place(str(first.path), [first, *later], interval, notes)
        read = np.isfinite(placed.values[:, 0])
        cycles, sums = _sums(placed.cycles[read], placed.values[read, 0])
        notes.append(
            f"{first.path}: summed frequency to phase, each reading as the mean over the interval that "
            "starts at its tag"
        )
        if gaps := len(cycles) - read.sum() - 1:
            notes.append(
                f"{first.path}: carried the phase of {quoted(title(pair))} across {counted(gaps, 'gap')} "
                "at the mean frequency on either side"
            )
        times, values = placed.start + cycles * placed.interval, sums * placed.interval
        result.append(
            first.holding([replace(first.series[0], times=times, values=values, unit="s", lines=None)])
        )
    return sorted(result, key=lambda sheet: float(sheet.times[0]))


def _sums(cycles: Integers, values: Floats) -> tuple[Integers, Floats]:
    """The cycles at both ends of every reading, and the sum up to each."""
    totals = np.concatenate([[0.0], values.cumsum()])
    after = np.flatnonzero(np.diff(cycles) > 1) + 1
    lengths = cycles[after] - cycles[after - 1] - 1
    reach = np.maximum(lengths, _FEWEST_BESIDE_A_GAP)
    # As far on one side as on the other, so that a drift cancels.
    reach = np.minimum(reach, np.minimum(after, len(values) - after))
    bridges = lengths * (totals[after + reach] - totals[after - reach]) / (2 * reach)
    ends, steps = np.insert(cycles + 1, after, cycles[after]), np.insert(values, after, bridges)
    return np.concatenate([cycles[:1], ends]), np.concatenate([[0.0], steps.cumsum()])
