"""The loop on the simulated bank, a few cycles at a time."""

import math

import numpy as np

from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.snapshot import capture, restore
from steer_drivers.simulated.bank import SimulatedBank


class Bench:
    def __init__(self, site, loop=None, scenario=None):
        self.bank = SimulatedBank(site.layout, scenario or site.scenario(), math.inf)
        self.loop = loop or Loop(Design(site))
        self.events, self._outputs, self._offsets = [], [], []
        self._missed = 0

    @property
    def outputs(self):
        """The true steered phases, as [cycle, clock]."""
        return np.array(self._outputs)

    @property
    def offsets(self):
        return np.array(self._offsets)

    def run(self, cycles, spoil=None):
        for _ in range(cycles):
            frame = self.bank.read()
            frame.elapsed, self._missed = 1 + self._missed, 0
            if spoil:
                spoil(frame)
            self.loop.step(frame, self.bank, self)
        return self

    def skip(self, cycles):
        """Let time pass with no loop running."""
        for _ in range(cycles):
            self.bank.read()
        self._missed += cycles
        return self

    def restart(self, site=None):
        snapshot, self.loop = capture(self.loop), Loop(Design(site or self.loop.site))
        restore(self.loop, snapshot)
        return self

    def intend(self, loop, frame, commands, send):
        return True

    def record(self, loop, frame):
        self.events += [event.as_dict() for event in loop.log.take()]
        self._outputs.append(frame.truth + ~loop.site.layout.measured_after * loop.steering.corrections)
        self._offsets.append(loop.steering.offsets.copy())
