"""False alarms on healthy clocks, and how long each size of fault takes to be found."""

import sys
from collections import Counter

import numpy as np

import steer
from steer.events import ROUTINE_KINDS
from steer.runs import simulated_run
from tests.support import example, site_of

HEALTHY_CYCLES = 1_000_000
ONSET, AFTER, SEEDS = 5000, 1000, range(10)
FAULTS = {
    "phase-jump": [5e-11, 1e-10, 2e-10, 1e-7],
    "frequency-jump": [5e-12, 1e-11, 2e-11, 5e-11, 1e-10, 1e-9],
    "noise": [3, 5, 10, 100],
}


class Tally:
    def __init__(self):
        self.alarms, self.weightless = Counter(), 0

    def add_rows(self, rows):
        self.weightless += int((rows.weight == 0).sum())

    def add_events(self, events):
        self.alarms.update(event.kind for event in events if event.kind not in ROUTINE_KINDS)


def false_alarms():
    print("| Site | True noise over declared | Alarms | Clock-cycles without weight |\n|---|---|---|---|")
    for name in ("paper-example", "lab-example"):
        for seed, factor in enumerate([1, 0.5, 2]):
            site = site_of(example(name, control={"start": "acquire"}, simulation={"noise_factor": factor}))
            simulated_run(site, HEALTHY_CYCLES * site.file.interval, seed).feed([tally := Tally()])
            print(f"| `{name}` | {factor} | {dict(tally.alarms) or 0} | {tally.weightless} |", flush=True)


def delays():
    print("\n| Fault in hm2 | Size | Found | Median delay (s) | Scale moved, median and worst (ns) |")
    print("|---" * 5 + "|")
    healthy = [steer.dry_run(site_of(example()), ONSET + AFTER, seed).scale for seed in SEEDS]
    for kind, sizes in FAULTS.items():
        for size in sizes:
            site = site_of(
                example(simulation={"faults": [{"at": ONSET, "clock": "hm2", "kind": kind, "size": size}]})
            )
            found, moved = [], []
            for seed in SEEDS:
                run = steer.dry_run(site, ONSET + AFTER, seed)
                found += [event["t"] - ONSET for event in run.events if event.get("clock") == "hm2"][:1]
                moved.append(1e9 * np.abs(run.scale - healthy[seed]).max())
            delay = f"{np.median(found):g}" if found else "-"
            movement = f"{np.median(moved):.2f}, {max(moved):.2f}"
            print(
                f"| `{kind}` | {size:g} | {len(found)} of {len(SEEDS)} | {delay} | {movement} |", flush=True
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["false_alarms", "delays"]:
        {"false_alarms": false_alarms, "delays": delays}[part]()
