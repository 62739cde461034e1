"""A run, as whatever writes its results sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from steer.core.arrays import Array
from steer.loop.design import Design
from steer.results.rows import Basis, Sink


@dataclass(frozen=True)
class Ending:
    summary: dict[str, Any]
    """The end of the run's summary."""
    design: Design | None = None
    """The one in force at the end. None for a live run."""


@dataclass(frozen=True)
class UtcMarks:
    """UTC less a run's reference, at some dates in order."""

    name: str
    mjd: Array
    phase: Array
    settle: float


@dataclass(frozen=True)
class Run:
    """Something that has rows to give."""

    heading: dict[str, Any]
    """The start of its summary: at least `site`, `command` and `reference`."""
    clocks: Sequence[str]
    interval: float
    cycles: int
    feed: Callable[[Sequence[Sink]], Ending]
    dated: bool = False
    basis: Basis = field(default_factory=Basis)
    extras: Sequence[str] = ()
    """The names of its rows' further columns."""
    utc: UtcMarks | None = None
