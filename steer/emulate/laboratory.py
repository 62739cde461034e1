"""The simulated bank in real time, as emulated instruments see it."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.emulate.receivers import Receivers
from steer.plugin import Fault, Receiver
from steer.plugin.discovery import discover
from steer.plugin.emulator import Pulse
from steer.site.resolved import Site
from steer.site.schema import WIRE_FAULTS


class Laboratory:
    """It is advanced by whoever looks at it, so its time is right however the threads are scheduled."""

    def __init__(self, site: Site, seed: int | None, watch: Callable[[float, Array], None] | None) -> None:
        """`watch` gets each pulse's time and the true phases of the steered outputs."""
        self.site, self._watch = site, watch
        self.period = _pulse_period(site)
        self.routes: dict[str, list[str]] = {}
        """The routes that each switch has closed, the latest last."""
        scenario = site.scenario(seed)
        factory: Callable[..., Any] = discover().get("simulated")
        self._bank = factory(replace(site.layout, interval=self.period), scenario, math.inf)
        self._faults = [fault for fault in scenario.faults if fault.kind in WIRE_FAULTS]
        self.receivers = Receivers(site, scenario, self.period)
        self._lock = threading.RLock()
        self._pulse = -1
        self._start = time.monotonic()

    @property
    def now(self) -> float:
        return time.monotonic() - self._start

    def advance(self) -> float:
        """Up to the present. Returns the time since the last pulse."""
        with self._lock:
            now = self.now
            while (self._pulse + 1) * self.period <= now:
                self._pulse += 1
                self._frame = self._bank.read()
                pulses = self.receivers.readings(self._pulse, self._bank.outputs, self._bank.free)
                self._readings = np.append(self._frame.values, pulses)
                if self._watch:
                    self._watch(self._pulse * self.period, self._bank.outputs)
            return now - self._pulse * self.period

    def next_pulse(self) -> tuple[int, Array]:
        with self._lock:
            self.advance()
            awaited = self._pulse + 1
        while True:
            time.sleep(max(awaited * self.period - self.now, 0.0))
            with self._lock:
                self.advance()
                if self._pulse >= awaited:
                    return self._pulse, self._readings

    def offset(self, clock: int) -> float:
        with self._lock:
            self.advance()
            return float(self._frame.held[clock])

    def steer(self, clock: int, offset: float) -> None:
        size = len(self.site.clocks)
        with self._lock:
            self._bank.apply(np.full(size, offset), np.arange(size) == clock, self.advance())

    def wire_fault(self, instrument: str) -> str | None:
        """What is to happen to the instrument's next reply. A fault without a duration strikes once."""
        with self._lock:
            fault: Fault
            for fault in self._faults:
                if fault.instrument == instrument and 0 <= self.now - fault.at < fault.duration:
                    if math.isinf(fault.duration):
                        self._faults.remove(fault)
                    return fault.kind
        return None


class Wiring:
    """One instrument's bench."""

    def __init__(self, laboratory: Laboratory, name: str) -> None:
        self._laboratory, self._name, self.period = laboratory, name, laboratory.period
        site = laboratory.site
        self._inputs = [(row, each) for row, each in enumerate(site.inputs) if each.instrument == name]
        self._clock = next(
            (n for n, clock in enumerate(site.file.clocks.values()) if clock.actuator == name), None
        )
        self._spare_offset = 0.0

    @property
    def offset(self) -> float:
        return self._spare_offset if self._clock is None else self._laboratory.offset(self._clock)

    @offset.setter
    def offset(self, offset: float) -> None:
        self._spare_offset = offset
        if self._clock is not None:
            self._laboratory.steer(self._clock, offset)

    @property
    def route(self) -> str | None:
        return next(reversed(self._laboratory.routes.get(self._name, [])), None)

    @route.setter
    def route(self, route: str | None) -> None:
        earlier = [each for each in self._laboratory.routes.get(self._name, []) if each != route]
        self._laboratory.routes[self._name] = [] if route is None else [*earlier, route]

    def next_pulse(self) -> Pulse:
        number, values = self._laboratory.next_pulse()
        if isinstance(self._laboratory.site.instruments[self._name], Receiver):
            return Pulse(number, {None: self._laboratory.receivers.report(self._name, number + 1)})
        # Each counter has its own bank of the switch, in which the route closed last is the one connected.
        own = {each.route for _, each in self._inputs}
        closed = self._laboratory.routes.get(self._inputs[0][1].switch or "", []) if self._inputs else []
        route = next((each for each in reversed(closed) if each in own), None)
        readings: dict[str | None, float] = {each.channel: math.nan for _, each in self._inputs} or {
            None: math.nan
        }
        readings |= {each.channel: float(values[row]) for row, each in self._inputs if each.route == route}
        return Pulse(number, readings)


def _pulse_period(site: Site) -> float:
    """A second, unless the interval is too short for a reading, or for a scan, at that rate."""
    routes = Counter(
        instrument for instrument, _ in {(m.instrument, m.route) for m in site.inputs if m.switch}
    )
    pulses = 2 * max(routes.values()) + 2 if routes else 1
    return site.file.interval / max(pulses, round(site.file.interval))
