"""The arbitrary constants in the readings of simulated phase comparators, and their restarts."""

import math

import numpy as np

from steer.plugin import Array, Layout, Scenario
from steer_drivers.simulated.clocks import cycles_of, stream

_USUAL_PERIOD = 1e-7
_USUAL_GAP = 5


class Comparators:
    def __init__(self, layout: Layout, scenario: Scenario) -> None:
        names = np.array(layout.comparators)
        self._spans = np.array([period or _USUAL_PERIOD for period in layout.carrier_periods]) * names.astype(
            bool
        )
        self._noise = stream(scenario.seed, "comparators")
        self._constants, self._origins = self._draw(), np.zeros(len(names))
        self._restarts = []
        for fault in scenario.faults:
            if fault.kind == "comparator-restart":
                start, end = cycles_of(fault, layout.interval)
                self._restarts.append(
                    (start, start + _USUAL_GAP if math.isinf(end) else end, names == fault.instrument)
                )

    def at(self, cycle: int) -> tuple[Array, Array]:
        """In each cycle: the constants, NaN while their comparator is down, and the counts of restarts."""
        down = np.zeros(len(self._spans), bool)
        for start, end, rows in self._restarts:
            if cycle == start:
                self._constants = np.where(rows, self._draw(), self._constants)
                self._origins = self._origins + rows
            down |= rows & (start <= cycle < end)
        return np.where(down, np.nan, self._constants), self._origins

    def _draw(self) -> Array:
        return np.asarray(self._spans * self._noise.uniform(-0.5, 0.5, len(self._spans)))
