"""What passes from one step of reading to the next."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from steer.formats.sheet import Floats, Integers
from steer.plugin import Series

Pair = tuple[str, str]
"""A clock and what has been subtracted from it."""
UNNAMED = ""
"""In a pair, the reference of a file that does not name it."""
SHORTEST_INTERVAL = 1e-4


def pair_of(series: Series) -> Pair:
    return series.name, series.against or UNNAMED


@dataclass(frozen=True)
class Sheet:
    """The series of one file that share their time tags."""

    path: Path
    series: Sequence[Series]

    @property
    def times(self) -> Floats:
        return self.series[0].times

    @property
    def dated(self) -> bool:
        return self.series[0].dated

    @property
    def pairs(self) -> list[Pair]:
        return [pair_of(series) for series in self.series]

    def where(self, row: int | np.integer) -> str:
        lines = self.series[0].lines
        return str(self.path) if lines is None else f"{self.path}:{lines[row]}"

    def holding(self, series: Iterable[Series]) -> "Sheet":
        return Sheet(self.path, list(series))

    def retimed(self, times: Floats) -> "Sheet":
        return self.holding(replace(series, times=times) for series in self.series)

    def take(self, rows: Integers | NDArray[np.bool_]) -> "Sheet":
        times, lines = self.times[rows], self.series[0].lines
        lines = None if lines is None else lines[rows]
        return self.holding(
            replace(series, times=times, values=series.values[rows], lines=lines) for series in self.series
        )


@dataclass(frozen=True)
class Placed:
    """Every pair on one grid."""

    pairs: list[Pair]
    interval: float
    start: float
    cycles: Integers
    values: Floats
    """As [epoch, pair]."""


def all_pairs(sheets: Iterable[Sheet]) -> list[Pair]:
    return list(dict.fromkeys(pair for sheet in sheets for pair in sheet.pairs))


def usual_step(times: Floats, share: float = 0.5) -> float:
    """The median step forwards, or another quantile. Infinite if there is none."""
    steps = np.diff(times)
    steps = steps[steps >= SHORTEST_INTERVAL]
    return float(np.quantile(steps, share, method="lower")) if len(steps) else np.inf
