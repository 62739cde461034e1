"""The pulses of emulated GNSS receivers, against ideal time."""

import math
import zlib

import numpy as np

from steer.core.arrays import Array
from steer.plugin import Scenario
from steer.site.resolved import Site

# A pulse falls on an edge of the receiver's own clock, which slides past the second.
_TICK, _SLIDE = 2e-8, 0.137
_JITTER = 2e-9


class Receivers:
    def __init__(self, site: Site, scenario: Scenario, period: float) -> None:
        self._site, self._seed, self._period = site, scenario.seed, period
        self._faults = [fault for fault in scenario.faults if fault.kind.startswith("receiver-")]

    def report(self, name: str, pulse: int) -> float:
        """How much too early the pulse comes, as the receiver says. NaN while it is not locked."""
        return math.nan if self._active(name, "receiver-unlocked", pulse) else _sawtooth(pulse)

    def readings(self, pulse: int, outputs: Array, free: Array) -> list[float]:
        """For each live source, what its counter reads."""
        readings = []
        for source in self._site.sources:
            if link := source.live:
                clock = (outputs if source.after_actuator else free)[self._site.clocks.index(source.clock)]
                apart = clock - self._phase(link.receiver, pulse)
                readings.append(link.delay + (apart if link.start == "clock" else -apart))
        return readings

    def _phase(self, name: str, pulse: int) -> float:
        noise = np.random.default_rng([self._seed, zlib.crc32(name.encode()), pulse]).standard_normal()
        jumps = sum(size for size, _ in self._active(name, "receiver-jump", pulse))
        adrift = sum(size * age for size, age in self._active(name, "receiver-unlocked", pulse))
        return _sawtooth(pulse) + _JITTER * self._site.file.simulation.noise_factor * noise + jumps + adrift

    def _active(self, name: str, kind: str, pulse: int) -> list[tuple[float, float]]:
        """Each such fault's size, and for how long it has lasted."""
        ages = [(each, pulse * self._period - each.at) for each in self._faults]
        return [
            (f.size, age)
            for f, age in ages
            if (f.instrument, f.kind) == (name, kind) and 0 <= age < f.duration
        ]


def _sawtooth(pulse: int) -> float:
    return _TICK * math.remainder(pulse * _SLIDE, 1.0)
