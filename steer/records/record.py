"""A record as `fit` and `replay` take it, and what there is to say about it."""

from dataclasses import dataclass, replace

import numpy as np

from steer.formats.sheet import Floats, Integers, counted
from steer.records.names import listed
from steer.units import format_duration

REFERENCE = "reference"
"""As a clock's name, the reference of files that do not name theirs."""


@dataclass(frozen=True)
class Record:
    """Clocks less a common reference, which may be anything and may change from epoch to epoch."""

    clocks: tuple[str, ...]
    interval: float
    cycles: Integers
    """Each epoch's position on the grid: increasing from 0, with holes where there is no epoch."""
    phases: Floats
    """Seconds, as [epoch, clock]; NaN where a reading is missing."""
    start_mjd: float | None
    notes: list[str]
    """What was done to the files that their owner should know."""
    reference: str | None = None
    """Its name, if it has one. It may be one of the clocks."""
    origin: str = "a record"
    """The files, their formats and their units, in words."""
    unused: tuple[str, ...] = ()
    """The other names in the files."""

    def with_reference(self) -> "Record":
        """The reference as one more clock."""
        name = self.reference if self.reference and self.reference not in self.clocks else REFERENCE
        zeros = np.where(np.isfinite(self.phases).any(axis=1), 0.0, np.nan)
        phases = np.column_stack([self.phases, zeros])
        return replace(self, clocks=(*self.clocks, name), phases=phases, reference=name)

    def describe(self) -> list[str]:
        """What was understood, in a few lines."""
        span = int(self.cycles[-1]) * self.interval
        dates = "with no dates"
        if self.start_mjd is not None:
            dates = f"MJD {self.start_mjd:.10g} to {self.start_mjd + span / 86400:.10g}"
        against = "the files' own reference" if self.reference is None else listed([self.reference])
        return [
            f"read {self.origin}",
            f"{counted(len(self.clocks), 'clock')}: {listed(self.clocks)}; against {against}",
            f"{counted(len(self.cycles), 'epoch')} at {self.interval:.9g} s over {format_duration(span)}, "
            f"{dates}; {self._gaps()}",
            *([f"left out: {listed(self.unused)}"] if self.unused else []),
        ]

    def _gaps(self) -> str:
        size, missing, longest = int(self.cycles[-1]) + 1, 0, (0, "")
        for name, column in zip(self.clocks, self.phases.T, strict=True):
            present = self.cycles[np.isfinite(column)]
            missing += size - len(present)
            longest = max(longest, (int(np.diff(present, prepend=-1, append=size).max()) - 1, name))
        if not missing:
            return "no gaps"
        return (
            f"{missing} of {size * len(self.clocks)} readings are missing, and the longest gap is "
            f"{format_duration(longest[0] * self.interval)} ({listed([longest[1]])})"
        )
