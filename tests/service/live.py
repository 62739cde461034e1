"""`steer run` as a process, against emulators in this one. Tests run it under `simulated_clock`."""

import json
import subprocess
import sys
import time

import numpy as np

from steer.emulate.servers import Emulation
from steer.errors import SteerError
from steer.service.watch.control import ask
from tests.support import site_of, write_site

INTERVAL = 0.1
MASER = {"type": "maser", "sigma1": 3e-11, "sigma2": 5e-14, "sigma3": 1e-19}


def instrument(driver, serial=False, **options):
    """The resource only says which kind of port to emulate; each is replaced before it is used."""
    instrument.count += 1
    resource = (
        f"ASRL/dev/absent{instrument.count}::INSTR"
        if serial
        else f"TCPIP::127.0.0.1::{instrument.count}::SOCKET"
    )
    return {"driver": driver, "resource": resource, "timeout": 0.5, **options}


instrument.count = 0


def small_rack(**changes):
    """Three masers, each with a stepper; counters and steppers on both TCP and a pseudo-terminal."""
    return {
        "site": "test-rack",
        "interval": INTERVAL,
        "control": {"gamma": 0.3},
        "clocks": {name: MASER | {"actuator": f"step-{name}"} for name in "abc"},
        "measurement_sigma": 2e-12,
        "measurements": [
            {"plus": "a", "minus": "c", "instrument": "count-a", "delay": 2e-7},
            {"plus": "b", "minus": "c", "instrument": "count-b"},
        ],
        "instruments": {
            "count-a": instrument("keysight-53230a"),
            "count-b": instrument("srs-sr620", serial=True),
            "step-a": instrument("hrog", serial=True),
            "step-b": instrument("hrog"),
            "step-c": instrument("hrog"),
        },
        "limits": {"max_offset": 1e-8, "max_change": 2e-9},
        "screening": {"probation": 15},
        "simulation": {"initial": {"a": {"phase": 3e-9, "frequency": 2e-10}, "b": {"phase": -2e-9}}},
    } | changes


def until(condition, patience=300):
    """Wait for `condition` to give something, however slow the machine."""
    # Real time, even on the simulated clock.
    deadline = time.perf_counter() + patience
    while not (result := condition()):
        assert time.perf_counter() < deadline, "it never happened"
        time.sleep(INTERVAL)
    return result


class Live:
    def __init__(self, folder, content):
        self.folder, self.state, self.log = folder, folder / "state", folder / "log"
        self._truth, self.process = [], None
        self.emulation = Emulation(site_of(content), watch=lambda t, phases: self._truth.append(phases))
        self.content = self.emulation.content
        self.site = write_site(folder / "site.yaml", self.content)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.emulation.close()

    @property
    def truth(self):
        """Every output's true phase, as [pulse, clock]."""
        self.emulation.laboratory.advance()
        return np.array(self._truth)

    @property
    def held(self):
        return [self.emulation.laboratory.offset(clock) for clock in range(len(self.content["clocks"]))]

    def start(self, *options, program=(sys.executable, "-m", "steer"), **popen):
        with self.log.open("a") as log:
            command = [*program, "run", self.site, "--state", self.state, *map(str, options)]
            self.process = subprocess.Popen(command, stderr=log, **popen)
        return self

    def finish(self):
        assert self.process.wait(300) == 0, self.log.read_text()
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def status(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return ask(self.state, "status", patience=20)
        except SteerError:
            return None

    def when(self, condition):
        """The first status that meets `condition`."""
        return until(lambda: (status := self.status()) and condition(status) and status)

    def after(self, cycles):
        """The status once so many more cycles are done."""
        target = completed(self.when(lambda _: True)) + cycles
        return self.when(lambda status: completed(status) >= target)

    def events(self):
        """From the log."""
        lines = [json.loads(line) for line in self.log.read_text().splitlines()]
        return [line | {"kind": line["event"]} for line in lines]


def completed(status):
    return status["steady_cycles"] + status["time_varying_cycles"]
