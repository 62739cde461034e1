"""Cycles as the result files show them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Array, Mask
from steer.events import Event
from steer.scale.account import CAUSES

MOVES = tuple(f"moved.{cause}" for cause in CAUSES)
"""The extra columns with the phase that each cause has added to the scale."""
READING = "reading."
"""Starts the name of an extra column that has a measurement's raw readings."""


@dataclass(frozen=True)
class Basis:
    """What the phases of a run are."""

    live: bool = False
    """Measured against the run's own scale."""
    simulated: bool = False
    """True, and so free of any counter's noise."""
    reading_covariance: Array | None = None
    """Of the phases that one cycle's readings give, by the declared noise."""
    averaged: bool = False
    """Some readings are means over their cycle, as a phase comparator's are."""


@dataclass(frozen=True)
class Rows:
    """Time runs along the first axis and clocks along the second. What is unknown is NaN."""

    t: Array
    mjd: Array
    steady: Mask
    scale: Array
    """Less the reference, as are `free` and `phase`."""
    free: Array
    """Each clock as it would have run without steering."""
    phase: Array
    offset: Array
    weight: Array
    extras: dict[str, Array] = field(default_factory=dict)
    """Further columns, by name."""

    def __len__(self) -> int:
        return len(self.t)

    def take(self, which: slice | NDArray[np.intp] | Mask) -> "Rows":
        """A copy of some rows."""
        columns = {name: getattr(self, name)[which].copy() for name in _COLUMNS}
        return Rows(**columns, extras={name: each[which].copy() for name, each in self.extras.items()})

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        extras = {name: np.concatenate([part.extras[name] for part in parts]) for name in parts[0].extras}
        return cls(**columns, extras=extras)


_COLUMNS = [each.name for each in fields(Rows) if each.name != "extras"]


class Sink(Protocol):
    def add_rows(self, rows: Rows) -> None: ...

    def add_events(self, events: Sequence[Event]) -> None: ...
