"""The service under abuse and over time: 200 kills, and a million cycles with the store on."""

import math
import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import steer
from steer.events import ROUTINE_KINDS
from steer.service.daemon import Service
from steer.service.rack.health import Health
from steer.service.rack.pacer import Pacer
from steer_drivers.simulated.bank import SimulatedBank
from tests.service.live import Live, small_rack
from tests.support import example, site_of, with_actuators

KILLS, CYCLES = 200, 1_000_000


def kills(folder):
    """At the paper's interval and gamma. Half of the kills aim at the milliseconds of a cycle's work."""
    content, moments = small_rack(interval=1, control={"gamma": 0.1}), random.Random(1)
    for instrument in content["instruments"].values():
        del instrument["timeout"]  # the tests' is too short for pulses that come once a second
    with Live(folder, content) as live:
        laboratory = live.emulation.laboratory
        live.start().after(40)
        live.after(40)
        first = len(live.truth)
        for kill in range(KILLS):
            time.sleep(
                1 - laboratory.now % 1 + moments.uniform(0, 0.012) if kill % 2 else moments.uniform(0, 1)
            )
            live.kill()
            live.start().after(2)
        truth, status = live.truth[first:], live.after(1)
    apart = truth - truth.mean(axis=1, keepdims=True)
    predicted = np.mean(list(steer.design(site_of(content))["output_offset_rms"].values()))
    alarms = Counter(event["kind"] for event in live.events() if event["kind"] not in ROUTINE_KINDS)
    print(f"{KILLS} kills in {len(truth)} s; {status['missed_cycles']} cycles missed; alarms: {dict(alarms)}")
    print(f"from the mean: {apart.std() * 1e12:.0f} ps rms, at worst {np.abs(apart).max() * 1e12:.0f} ps")
    print(f"predicted without kills: {predicted * 1e12:.0f} ps rms")


class UnpacedRack(SimulatedBank):
    """Stands in for the instruments, since a million cycles in real time take eleven days."""

    def __init__(self, site, folder):
        super().__init__(site.layout, site.scenario(), math.inf)
        self.pacer, self.health, self.latency = Pacer(1, False, 0.0), Health(), None
        self._folder, self._count, self.sightings = folder, 0, {}

    def due_in(self):
        return 0.0

    def since_epoch(self):
        return 0.0

    def read(self):
        self._count += 1
        if self._count % (CYCLES // 10) == 0:
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            descriptors = len(list(Path("/proc/self/fd").iterdir()))
            disk = sum(path.stat().st_size for path in self._folder.iterdir())
            written = int(Path("/proc/self/io").read_text().split("wchar: ")[1].split()[0])
            per_day = [f"{size / self._count * 86400 / 1e6:.0f}" for size in (disk, written)]
            print(
                f"| {self._count} | {resident / 1e6:.1f} | {descriptors} | {' | '.join(per_day)} |",
                flush=True,
            )
        return super().read()


def endurance(folder):
    print(
        "| Cycles | Memory (MB) | Descriptors | Kept per day (MB) | Written per day (MB) |"
        + "\n"
        + "|---" * 5
        + "|"
    )
    Service(site_of(with_actuators(example())), folder, False, lambda site, _: UnpacedRack(site, folder)).run(
        CYCLES
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["kills", "endurance"]:
        with tempfile.TemporaryDirectory() as name:
            {"kills": kills, "endurance": endurance}[part](Path(name))
