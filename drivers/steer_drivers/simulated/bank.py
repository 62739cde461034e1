"""The simulated clock bank: clocks, counters and actuators, each of which can be made to fail."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from steer.plugin import Applied, Array, Fault, Frame, Layout, Rack, Scenario
from steer_drivers.simulated.clocks import FreeClocks, cycles_of, stream
from steer_drivers.simulated.comparators import Comparators

_BLOCK = 512
_ONCE = ("outlier", "actuator-reset", "actuator-changed")
_LASTING = ("reading-step", "frozen", "missing", "actuator-stuck", "actuator-dead", "actuator-sign")


class SimulatedBank(Rack):
    name = "simulated"
    summary = "Simulated clocks, counters and actuators, for dry-run and emulate"

    def __init__(self, layout: Layout, scenario: Scenario, cycles: float) -> None:
        self._layout, self._cycles = layout, cycles
        self._clocks = FreeClocks(layout, scenario)
        self._sigmas = scenario.reading_sigmas
        seen: Counter[tuple[str, str]] = Counter()
        self._streams = []
        for row in layout.pairs:
            pair = layout.clocks[row.argmax()], layout.clocks[row.argmin()]
            seen[pair] += 1
            self._streams.append(stream(scenario.seed, *pair, str(seen[pair])))
        size = len(layout.clocks)
        self._cycle = -1
        self._phases: list[Array] = []
        self._readings: list[Array] = []
        self._previous = np.full(len(layout.pairs), np.nan)

        self._any_actuator = bool(layout.actuated.any())
        self._held = np.zeros(size)
        self._effect = np.zeros(size)
        self._added = np.zeros(size)
        self._after = layout.measured_after.astype(float)
        self._stepped = np.flatnonzero(layout.resolutions)

        self._faults: list[tuple[int, float, Fault]] = []
        for fault in scenario.faults:
            start, end = cycles_of(fault, layout.interval)
            if fault.kind in _ONCE + _LASTING:
                brief = fault.kind in _ONCE and (fault.kind != "outlier" or np.isinf(end))
                self._faults.append((start, start + 1 if brief else end, fault))
        self._active: list[Fault] = []
        self._comparators = Comparators(layout, scenario) if layout.comparators else None

    def read(self) -> Frame | None:
        self._cycle += 1
        if self._cycle >= self._cycles:
            return None
        if not (row := self._cycle % _BLOCK):
            self._draw()
        frame = Frame(self._readings[row], truth=self._phases[row])
        if self._any_actuator:
            self._added += self._layout.interval * self._effect
            seen = self._after * self._added
            frame.values = frame.values + self._layout.pairs.dot(seen)
            frame.truth = self._phases[row] + seen
            frame.held = self._held
        if self._comparators:
            constants, frame.origins = self._comparators.at(self._cycle)
            frame.values = frame.values + constants
        if self._faults:
            self._active = [fault for start, end, fault in self._faults if start <= self._cycle < end]
            self._spoil(frame)
        return frame

    def apply(self, offsets: Array, send: NDArray[np.bool_], lag: float = 0.0) -> Applied:
        """The commands land `lag` seconds after the last reading."""
        layout, before = self._layout, self._effect
        taken = np.minimum(np.maximum(offsets, -layout.ranges), layout.ranges)
        if len(self._stepped):
            steps = layout.resolutions[self._stepped]
            taken[self._stepped] = np.rint(taken[self._stepped] / steps) * steps
        for fault in self._active:
            if fault.kind == "actuator-stuck":
                taken[fault.clock] = self._held[fault.clock]
        np.copyto(self._held, taken, where=send)
        self._take_effect()
        if lag:
            self._added += (before - self._effect) * lag
        return Applied(self._held)

    @property
    def outputs(self) -> Array:
        """Each clock's true phase after its actuator. Ask straight after `read`."""
        return self._phases[self._cycle % _BLOCK] + self._added

    @property
    def free(self) -> Array:
        """The same, ahead of the actuators."""
        return self._phases[self._cycle % _BLOCK]

    def _draw(self) -> None:
        phases = self._clocks.phases(_BLOCK)
        noise = (
            np.array([generator.standard_normal(_BLOCK) for generator in self._streams]).reshape(-1, _BLOCK).T
        )
        self._phases = list(phases)
        self._readings = list(phases @ self._layout.pairs.T + self._layout.delays + noise * self._sigmas)

    def _take_effect(self) -> None:
        effect = self._held.copy()
        for fault in self._active:
            if fault.kind == "actuator-dead":
                effect[fault.clock] = self._effect[fault.clock]
            elif fault.kind == "actuator-sign":
                effect[fault.clock] *= -1
        self._effect = effect

    def _spoil(self, frame: Frame) -> None:
        pairs = self._layout.pairs
        for fault in self._active:
            signs = (
                pairs[:, fault.clock]
                if fault.clock is not None
                else np.arange(len(pairs)) == fault.measurement
            )
            if fault.kind in ("outlier", "reading-step"):
                frame.values = frame.values + signs * fault.size
            elif fault.kind in ("frozen", "missing"):
                frame.values = np.where(
                    signs, self._previous if fault.kind == "frozen" else np.nan, frame.values
                )
            elif fault.kind == "actuator-reset":
                self._held[fault.clock] = 0.0
            elif fault.kind == "actuator-changed":
                self._held[fault.clock] += fault.size
        self._previous = frame.values
        self._take_effect()
