"""A service whose cycles the test runs itself, on simulated clocks; and `steer web` as a process."""

import math
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from io import StringIO

from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.orders import obey
from steer.service.rack.health import Health
from steer.service.rack.pacer import Pacer
from steer.service.store.store import Store
from steer.service.watch.board import Board
from steer.service.watch.control import ControlServer
from steer.service.watch.journal import Journal
from steer.utc.news import NO_NEWS
from steer_drivers.simulated.bank import SimulatedBank
from tests.support import site_of

START = 61000.25
MASER = {"type": "maser", "sigma1": 1e-12, "sigma2": 1e-17, "sigma3": 1e-24}


def masers(*names, faults=(), **changes):
    return {
        "site": "test-lab",
        "interval": 1,
        "clocks": {name: MASER | {"actuator": f"stepper{n}"} for n, name in enumerate(names or "abcd")},
        "measurement_sigma": 1e-12,
        "screening": {"probation": 10},
        "simulation": {"faults": list(faults)},
    } | changes


class _Rack(SimulatedBank):
    def __init__(self, site):
        super().__init__(site.layout, site.scenario(), math.inf)
        self.pacer, self.health, self.latency = Pacer(site.file.interval, False, 0.0), Health(), None


class Lab(ExitStack):
    """Leaving it stops the service."""

    def __init__(self, folder, content):
        super().__init__()
        self.folder, site, journal = folder, site_of(content), Journal(StringIO())
        self.loop, self.rack, self.asked = Loop(Design(site)), _Rack(site), []
        self.store = self.enter_context(closing(Store(folder, site, journal.event)))
        self.store._state.save = lambda snapshot: None  # flushing is slow, and the page reads no snapshot
        self.board = self.enter_context(closing(Board(self.loop, self.rack, self.store, journal)))
        self.enter_context(closing(ControlServer(folder, self._answer)))
        self.status = self.board.post(self.loop)

    def run(self, cycles, courier=lambda frame: NO_NEWS):
        for _ in range(cycles):
            days = (self.loop.timeline.cycle + 1) * self.loop.site.file.interval / 86400
            frame = replace(self.rack.read(), mjd=START + days)
            self.loop.step(frame, self.rack, self.store, courier(frame))
        self.board.post(self.loop, frame)
        self.status = self.board.post(self.loop)
        return self

    def order(self, order, argument=None):
        obey(self.loop, order, argument, "someone")
        return self.run(1)

    def _answer(self, request, user):
        self.asked.append(request["order"])
        return self.status | {"cycle_age": 0.0}


@contextmanager
def web(state, *options, program=(sys.executable, "-m", "steer"), **popen):
    """Gives the process, with the page's `url`."""
    command = [*program, "web", "--state", state, *map(str, options or ("--port", 0))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            process.url = process.stdout.readline().split()[-1]
            yield process
        finally:
            process.kill()
