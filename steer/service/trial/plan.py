"""How to test one actuator: by which readings, with what offset, and for how long."""

import math
from dataclasses import dataclass, replace

import numpy as np

from steer.core.actuator_gain import fit_gain
from steer.core.arrays import Array
from steer.site.resolved import Site
from steer.units import format_duration, format_phase

READINGS = 5
"""Before, between and after the two offsets."""
GROWTH = 32
"""From one trial to the next. Of the three, the first is small enough for a unit that is 1000 too large."""
WORST_UNCERTAINTY = 0.15
_GOOD_UNCERTAINTY = 0.02
_USUAL_MOVE = 1e-8
# How long an offset lasts, in pulses, unless the operator gives the move.
_SHORTEST, _LONGEST = 10, 160


class UntestableError(Exception):
    def __init__(self, seen: str, advice: str) -> None:
        super().__init__(seen)
        self.advice = advice


@dataclass(frozen=True)
class Plan:
    site: Site
    clock: int
    row: int
    """The measurement to watch."""
    offset: float
    seconds: float

    @property
    def move(self) -> float:
        return self.offset * self.seconds

    @property
    def period(self) -> float:
        return min(self.site.file.interval, 1.0)

    def trial(self, move: float) -> tuple[float, float]:
        """The offset, in whole steps, and the seconds that make a smaller move."""
        step = float(self.site.layout.resolutions[self.clock])
        offset = max(math.floor(move / self.seconds / step + 1e-6), 1) * step
        return offset, max(move / offset, self.period / 5)

    def fit(self, times: Array, phases: Array, commanded: Array) -> tuple[float, float]:
        layout, span = self.site.layout, float(times[-1] - times[0])
        wander = float(np.abs(layout.pairs[self.row]) @ self.site.model.wander(span)) / span
        return fit_gain(times, phases, commanded, float(layout.reading_sigmas[self.row]), wander)

    @property
    def uncertainty(self) -> float:
        """Of the gain, by the declared noise."""
        stage, count = np.divmod(np.arange(3 * READINGS), READINGS)
        times = stage * (self.seconds + (READINGS + 1) * self.period) + count * self.period
        return self.fit(times, np.zeros(len(times)), self.move * (stage == 1))[1]

    def describe(self, held: float) -> str:
        duration = 3 * (2 * self.seconds + 3 * (READINGS + 1) * self.period)
        return (
            f"the output of {self.site.clocks[self.clock]} will move by up to {format_phase(self.move)} and "
            f"back, by offsets of up to ±{self.offset:.3g} about its setting of {held:.12g}; "
            f"that takes about {format_duration(duration)}"
        )


def plan_for(site: Site, clock: int, held: float, move: float | None) -> Plan:
    """Within the clock's limits. Without `move`, a small one that shows the gain well."""
    layout, name = site.layout, site.clocks[clock]
    if not layout.measured_after[clock]:
        raise UntestableError(
            f"{name} is the site's only clock" if site.solo else f"no counter reads the output of {name}",
            "put the output on a counter, against any clock, and test it with a site file that says so",
        )
    step = layout.resolutions[clock]
    room = min(site.limit("max_offset")[clock], layout.ranges[clock]) - abs(held)
    largest = float(math.floor(min(site.limit("max_change")[clock], room) / step + 1e-6) * step)
    if largest <= 0:
        raise UntestableError("its setting leaves no room for an offset", "raise max_offset")
    seconds = _SHORTEST * min(site.file.interval, 1.0)
    rows = np.flatnonzero(layout.pairs[:, clock])
    plan = min((Plan(site, clock, int(row), largest, seconds) for row in rows), key=lambda it: it.uncertainty)
    if move:
        return _moving(plan, move)
    plan = _moving(plan, min(plan.move, _USUAL_MOVE))
    while plan.uncertainty > _GOOD_UNCERTAINTY and 2 * plan.seconds <= _LONGEST * plan.period * 1.001:
        plan = _moving(replace(plan, offset=largest, seconds=seconds), 2 * plan.move)
    if plan.uncertainty > WORST_UNCERTAINTY:
        raise UntestableError(
            f"within max_change the output moves only {format_phase(plan.move)} in "
            f"{format_duration(plan.seconds)}, which is lost in the noise",
            "give a larger --move, which takes longer, or raise max_change for the test",
        )
    return plan


def _moving(fastest: Plan, move: float) -> Plan:
    """By a smaller offset than that of `fastest`, or in more time."""
    offset = min(fastest.trial(move)[0], fastest.offset)
    return replace(fastest, offset=offset, seconds=move / offset)
