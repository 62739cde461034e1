"""Free-running clocks, by the exact discretisation of the model."""

import hashlib
import math

import numpy as np

from steer.plugin import Array, Fault, Layout, Scenario
from steer_drivers.simulated.flicker import Flicker

_JUMPS = ("phase-jump", "frequency-jump", "drift-jump")

# Cholesky factors of one second's covariance for white, random-walk and random-run frequency noise.
_WALK = np.linalg.cholesky([[1 / 3, 1 / 2], [1 / 2, 1]])
_RUN = np.linalg.cholesky([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])


def stream(seed: int, *names: str) -> np.random.Generator:
    """Noise that depends on names and not on positions, so that reordering a site file changes nothing."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(repr(names).encode()).digest()[:8])])


def cycles_of(fault: Fault, interval: float) -> tuple[int, float]:
    """The first cycle that a fault touches, and the first that it no longer does."""
    start = math.ceil(fault.at / interval - 1e-9)
    return start, start + max(1, float(np.ceil(fault.duration / interval - 1e-9)))


class FreeClocks:
    def __init__(self, layout: Layout, scenario: Scenario) -> None:
        self._interval, self._levels = layout.interval, scenario.levels
        self._streams = [stream(scenario.seed, name) for name in layout.clocks]
        self._flickers = [
            (clock, level, Flicker(layout.interval, stream(scenario.seed, layout.clocks[clock], "flicker")))
            for clock, level in enumerate(() if scenario.flicker is None else scenario.flicker)
            if level
        ]
        self._state = scenario.initial.copy()
        self._cycle = 0
        self._noisy: list[tuple[int, float, int, float]] = []
        self._jumps: list[tuple[float, int, int, float]] = []
        for fault in scenario.faults:
            start, end = cycles_of(fault, layout.interval)
            if fault.clock is None:
                continue
            if fault.kind == "noise":
                self._noisy.append((start, end, fault.clock, fault.size))
            elif fault.kind in _JUMPS:
                state = _JUMPS.index(fault.kind)
                self._jumps += [
                    (start, state, fault.clock, fault.size),
                    (end, state, fault.clock, -fault.size),
                ]
            elif fault.kind == "missing":
                self._jumps.append((end, 0, fault.clock, fault.size))

    def phases(self, count: int) -> Array:
        """The next `count` cycles, as [cycle, clock]."""
        tau, first = self._interval, self._cycle
        cycles = first + np.arange(count)
        gains = np.outer(cycles > 0, np.ones(len(self._streams)))
        for start, end, clock, factor in self._noisy:
            gains[(start <= cycles) & (cycles < end), clock] *= factor
        steps = self._noise(count) * gains
        for clock, level, flicker in self._flickers:
            steps[0, :, clock] += level * flicker.draw(gains[:, clock])
        for cycle, state, clock, size in self._jumps:
            if first <= cycle < first + count:
                steps[state, int(cycle) - first, clock] += size

        def before(values: Array, state: int) -> Array:
            # No time has passed before the very first cycle.
            return np.vstack([self._state[state] * (first > 0), values[:-1]])

        drift = self._state[2] + steps[2].cumsum(axis=0)
        frequency = self._state[1] + (steps[1] + tau * before(drift, 2)).cumsum(axis=0)
        gained = steps[0] + tau * before(frequency, 1) + tau**2 / 2 * before(drift, 2)
        phase: Array = self._state[0] + gained.cumsum(axis=0)
        self._state = np.array([phase[-1], frequency[-1], drift[-1]])
        self._cycle += count
        return phase

    def _noise(self, count: int) -> Array:
        """As [state, cycle, clock]."""
        tau, (white, walk, run) = self._interval, self._levels
        factors = np.zeros((len(white), 3, 6))
        factors[:, 0, 0] = white * tau**0.5
        factors[:, :2, 1:3] = walk[:, None, None] * (tau ** np.array([[1.5], [0.5]]) * _WALK)
        factors[:, :, 3:] = run[:, None, None] * (tau ** np.array([[2.5], [1.5], [0.5]]) * _RUN)
        draws = np.array([generator.standard_normal((6, count)) for generator in self._streams])
        return np.ascontiguousarray((factors @ draws).transpose(1, 2, 0))
