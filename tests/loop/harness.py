"""The loop on the simulated bank, a few cycles at a time."""

import copy
import json
import math
from dataclasses import replace

import numpy as np

from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.lessons import design_after
from steer.loop.orders import obey
from steer.loop.parts import Snapshot, capture, restore
from steer.service.watch.status import describe_loop
from steer_drivers.simulated.bank import SimulatedBank
from tests.support import site_of

MASER = {"type": "maser", "sigma1": 1e-12, "sigma2": 1e-16, "sigma3": 1e-22}

THREE = {
    "interval": 1,
    "control": {"gamma": 0.1},
    "measurement_sigma": 2e-12,
    "clocks": {"hm1": MASER | {"actuator": "s1"}, "hm2": MASER, "hm3": MASER | {"actuator": "s3"}},
}


def three(**changes):
    """Three like masers, two of them with steppers. A change that is a dict is merged into its section."""
    merged = {
        key: THREE.get(key, {}) | value if isinstance(value, dict) else value
        for key, value in changes.items()
    }
    return site_of(THREE | merged)


def stored(snapshot):
    """As it comes back from the disk: JSON, and arrays of doubles."""
    arrays = {key: np.array(array, dtype=float) for key, array in snapshot.arrays.items()}
    return Snapshot(json.loads(json.dumps(snapshot.values)), arrays)


class Bench:
    def __init__(self, site, loop=None, scenario=None, observe=False, design=None):
        self.bank = SimulatedBank(site.layout, scenario or site.scenario(), math.inf)
        self.loop = loop or Loop(design or Design(site), observe)
        self.events, self._outputs, self._offsets, self._weights = [], [], [], []
        self._missed, self._rebooted = 0, False
        self.truth = np.full(len(site.clocks), np.nan)

    @property
    def outputs(self):
        """The true steered phases, as [cycle, clock]. The loop's word is taken only for software."""
        return np.array(self._outputs)

    @property
    def offsets(self):
        return np.array(self._offsets)

    @property
    def weights(self):
        return np.array(self._weights)

    @property
    def status(self):
        return describe_loop(self.loop, self.loop.members.last_used)

    def run(self, cycles, spoil=None):
        for _ in range(cycles):
            frame = self.bank.read()
            self.truth = self.bank.outputs
            frame.elapsed, frame.claimed = 1 + self._missed, self._rebooted
            self._missed, self._rebooted = 0, False
            if spoil:
                spoil(frame)
            self.loop.study()
            self.loop.step(frame, self.bank, self)
        return self

    def skip(self, cycles):
        """Let time pass with no loop running."""
        for _ in range(cycles):
            self.bank.read()
        self._missed += cycles
        return self

    def restart(self, site=None, observe=None, design=None):
        """A reload; or, after `skip`, a reboot."""
        old = self.loop
        design = design or (design_after(site, capture(old)) if site else old.design)
        self.loop = Loop(design, old.observe if observe is None else observe)
        self.loop.log.inherit(old.log)
        restore(self.loop, stored(capture(old)))
        self._rebooted = self._missed > 0
        return self

    def fork(self):
        """A second bench, whose clocks and loop go on from this moment."""
        twin = copy.copy(self)
        twin.bank = copy.deepcopy(self.bank)
        twin.events, twin._outputs, twin._offsets, twin._weights = [], [], [], []
        twin.loop = Loop(self.loop.design, self.loop.observe)
        restore(twin.loop, stored(capture(self.loop)))
        return twin

    def set_actuator(self, clock, offset, lag=0.0):
        """As someone else would."""
        size = len(self.truth)
        self.bank.apply(np.full(size, offset), np.arange(size) == clock, lag)
        return self

    def recable(self, measured_after):
        """Move the counters in the bank, ahead of each actuator or behind it."""
        self.bank._layout = replace(self.bank._layout, measured_after=np.array(measured_after))
        self.bank._after = np.array(measured_after, dtype=float)
        return self

    def order(self, order, argument=None):
        self.answer = obey(self.loop, order, argument, "tester")
        return self

    def intend(self, loop, frame, commands, send):
        return True

    def record(self, loop, frame):
        self.events += [event.as_dict() for event in loop.log.take()]
        in_software = ~self.bank._layout.actuated
        self._outputs.append(self.truth + in_software * loop.ledger.added)
        self._offsets.append(loop.ledger.offsets.copy())
        self._weights.append(loop.scale.votes)
