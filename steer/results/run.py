"""A run, as whatever writes its results sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from steer.loop.design import Design
from steer.results.rows import Sink


@dataclass(frozen=True)
class Run:
    """Something that has rows to give."""

    heading: dict[str, Any]
    """The start of its summary: at least `site`, `command` and `reference`."""
    clocks: Sequence[str]
    interval: float
    cycles: int
    feed: Callable[[Sequence[Sink]], dict[str, Any]]
    """Returns the end of its summary."""
    dated: bool = False
    design: Design | None = None
    """None for a live run, whose reference is its own scale."""
    extras: Sequence[str] = ()
    """The names of its rows' further columns."""
