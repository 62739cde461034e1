"""Cycles as the result files show them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from steer.core.model import Array, Mask
from steer.loop.events import Event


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

    def __len__(self) -> int:
        return len(self.t)

    def take(self, which: slice | NDArray[np.intp] | Mask) -> "Rows":
        """A copy of some rows."""
        return Rows(*(getattr(self, field.name)[which].copy() for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


class Sink(Protocol):
    def add_rows(self, rows: Rows) -> None: ...

    def add_events(self, events: Sequence[Event]) -> None: ...
