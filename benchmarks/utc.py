"""Following UTC: the figures of docs/utc.md. `python -m benchmarks.utc [HOURS]`, for the site's interval."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from tests.support import ROOT
from tests.utc.lab import SETTLING, Trial
from tests.utc.masers import MASERS, compare, daily

DAYS, SEEDS = SETTLING + 2557, range(1, 6)


def simulated(folder: Path, hours: int) -> None:
    print("clocks, values: RMS ns, yardstick's, with learn; HDEV at 1 d, yardstick's; covered, with learn")
    for alone in (False, True):
        for schedule in ("weekly", "monthly"):
            trials = [Trial(seed, DAYS, schedule, alone, hours) for seed in SEEDS]
            known, learnt = (
                np.mean([trial.figures(trial.run(folder, learn=learn)) for trial in trials], axis=0)
                for learn in (False, True)
            )
            print(
                f"| {'hm1 alone' if alone else 'flicker-lab'} | {schedule} | {known[0]:.2f} | {known[1]:.2f} "
                f"| {learnt[0]:.2f} | {known[2]:.2e} | {known[3]:.2e} | {known[4]:.0%} | {learnt[4]:.0%} |",
                flush=True,
            )


def masers(folder: Path) -> None:
    print("maser: RMS and median ns by steer, its median uncertainty; RMS and median by the usual law")
    for name in MASERS:
        (ours, sigma, usual, _), events = compare(daily(ROOT.parent / "shared/data/utc/masers", name), folder)
        sizes = [f"{np.sqrt(np.mean(each**2)):.1f}, {np.median(np.abs(each)):.1f}" for each in (ours, usual)]
        print(
            f"| {name} | {sizes[0]} | {np.median(sigma):.1f} | {sizes[1]} |",
            Counter(each["kind"] for each in events),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        masers(Path(scratch))
        simulated(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1)
