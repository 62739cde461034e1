"""Taking one counter's readings, directly or through a switch, and an actuator's read-back."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from steer.plugin import Actuator, Comparator, Counter, InstrumentError, Phase
from steer.site.resolved import Site

# A counter's stand-in for no result, such as 9.91e37, is a whole number of seconds: it would wrap to zero.
_LONGEST_READING = 1e6
# Of the time for readings. A stream whose line comes later than this has it taken in the next cycle.
_STREAM_WAIT = 0.5


@dataclass
class Sweep:
    """One cycle's work for one counter. It fills as readings come, so a deadline loses only the rest."""

    asked: float
    deadline: float
    since: float = -math.inf
    """When the last commands had landed. An average begins there, so that one offset holds throughout."""
    readings: list[tuple[int, float, float]] = field(default_factory=list)
    """The measurement's position, its value, and when it arrived."""
    ages: dict[int, float] = field(default_factory=dict)
    """By position, how old a reading was as it arrived."""
    phases: dict[int, Phase] = field(default_factory=dict)
    """A comparator's, in place of `readings`. They set no pace."""


class Readout:
    def __init__(self, site: Site, counter: str) -> None:
        self.counter = counter
        self._measurements = site.inputs
        self._routes: dict[str | None, list[int]] = {}
        for row, each in enumerate(site.inputs):
            if each.instrument == counter:
                self._routes.setdefault(each.route, []).append(row)
                self.switch = each.switch
        self._order = list(self._routes)

    @property
    def steps(self) -> int:
        return len(self._order)

    def take(self, counter: Counter, select: Callable[[str], bool], sweep: Sweep) -> None:
        """`select` moves the switch, and says whether the route is verified."""
        if isinstance(counter, Comparator):
            return self._average(counter, sweep)
        for route in list(self._order):
            if time.monotonic() > sweep.deadline:
                return
            rows = self._routes[route]
            values = None
            try:
                # After a failed switch the previous clock is still connected, and would read believably.
                if route is None or select(route):
                    values = counter.read([self._measurements[row].channel for row in rows])
            finally:
                # A sweep that is cut short resumes here, so that no clock is always the one left out.
                if (arrival := time.monotonic()) <= sweep.deadline or not sweep.readings:
                    self._order.append(self._order.pop(0))
            if values is not None:
                sweep.ages |= dict.fromkeys(rows, counter.reading_age)
                pairs = zip(rows, map(float, values), strict=True)
                sweep.readings += [(row, self._unwrap(row, value), arrival) for row, value in pairs]

    def _average(self, comparator: Comparator, sweep: Sweep) -> None:
        rows, wait = self._routes[None], _STREAM_WAIT * (sweep.deadline - sweep.asked)
        until = sweep.asked + (wait if math.isinf(wait) else min(wait, comparator.options.timeout))
        phases = comparator.average([self._measurements[row].channel for row in rows], sweep.since, until)
        sweep.phases = dict(zip(rows, phases, strict=True))

    def _unwrap(self, row: int, value: float) -> float:
        """Pulses repeat every second, so take the reading within half a second of the delay."""
        if not abs(value) < _LONGEST_READING:
            return math.nan
        return value - round(value - self._measurements[row].delay)


def believable(actuator: Actuator, offset: float) -> float:
    """A read-back, unless the actuator cannot hold it."""
    if not abs(offset) <= max(10 * actuator.range, 1e-6):
        raise InstrumentError(f"it reports an offset of {offset:g}, which it cannot hold")
    return float(offset)


def readouts_of(site: Site) -> list[Readout]:
    return [Readout(site, name) for name in dict.fromkeys(str(each.instrument) for each in site.inputs)]
