"""What the sources give the loop in one cycle, and the holding of each value until it is published."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from steer.plugin.rack import Frame
from steer.sources.source import Value

# Days. A record's dates and a table's differ by their rounding.
_SLACK = 1e-8


@dataclass(frozen=True, slots=True)
class News:
    values: Sequence[Value] = ()
    set_aside: Sequence[str] = ()
    outsiders: dict[str, float] = field(default_factory=dict)
    """In a replay, the recorded phases of sources' clocks that are not in the site."""


NO_NEWS = News()
Courier = Callable[[Frame], News]
"""Brings what has been published by each frame."""


def no_news(frame: Frame) -> News:
    return NO_NEWS


class Embargo:
    def __init__(self, live: bool) -> None:
        """In a `live` run, a value whose date of publication is only presumed is published by being there."""
        self._live, self._order = live, itertools.count()
        self._waiting: list[tuple[float, int, Value]] = []

    def add(self, values: Iterable[Value]) -> None:
        for value in values:
            release = value.mjd if self._live and value.presumed else value.published
            heapq.heappush(self._waiting, (release, next(self._order), value))

    def release(self, mjd: float) -> list[Value]:
        due = []
        while self._waiting and self._waiting[0][0] <= mjd + _SLACK:
            due.append(heapq.heappop(self._waiting)[-1])
        return due
