"""Following UTC: the figures of docs/utc.md. `python -m benchmarks.utc [HOURS]`, for the site's interval."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.utc.lab import SETTLING, Trial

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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        simulated(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1)
