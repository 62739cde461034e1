"""The scale on clocks with flicker, against the ideal. With a path, also draws the README's plot."""

import sys
import time
from collections import Counter

import numpy as np
from matplotlib.figure import Figure

from steer.events import ROUTINE_KINDS
from tests.learn.lab import CASES, FACTORS, TYPES_ONLY, YEAR, deviations, replayed
from tests.spectral import LAB, NAMES, Draw, with_courses

SEEDS = range(1, 6)
SHOWN = {1: "1 h", 6: "6 h", 24: "1 d", 120: "5 d", 240: "10 d", 720: "30 d"}


def stability(path):
    print("| Case | Scale over | " + " | ".join(SHOWN.values()) + " | worst |\n" + "|---" * 9 + "|")
    for case in CASES:
        runs = np.array([deviations(case, seed) for seed in SEEDS])
        for label, against in (("the ideal", runs[..., 1]), ("the best clock", runs[..., 2:].min(axis=2))):
            ratios = (runs[..., 0] / against).mean(axis=0)
            cells = [*ratios[np.isin(FACTORS, list(SHOWN))], ratios.max()]
            print(f"| {case} | {label} | " + " | ".join(f"{each:.2f}" for each in cells) + " |", flush=True)
        if case == "types only" and path:
            draw(runs.mean(axis=0), path)


def draw(means, path):
    axes = Figure(figsize=(7.5, 4), layout="constrained").subplots()
    for name, values, colour in zip(NAMES[:3], means.T[2:], ("#00897b", "#d81b60", "#ef6c00"), strict=False):
        axes.loglog(FACTORS, values, color=colour, linewidth=1, label=f"maser {name}")
    axes.loglog(FACTORS, means[:, 0], "o-", color="#1a237e", markersize=3.5, label="steer's scale")
    axes.loglog(FACTORS, means[:, 1], ":", color="black", label="ideal: knows the noise and the future")
    title = "Three masers and three caesiums, simulated; steer is told only their types"
    axes.set(xlabel="averaging time", ylabel="Hadamard deviation", title=title)
    axes.set_xticks(list(SHOWN), list(SHOWN.values()))
    axes.set_yticks(ticks := [3e-16, 5e-16, 1e-15, 2e-15, 3e-15], map("{:g}".format, ticks))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="upper center", ncols=2)
    axes.figure.savefig(path, dpi=110, metadata={"Software": None})


def false_alarms():
    print("\n| Site | Alarms in ten years | Clock-cycles without weight | Seconds for four years |")
    print("|---" * 4 + "|")
    for label, content in (("true levels", LAB), ("types only", TYPES_ONLY)):
        draw, start = Draw(11, 10 * YEAR), time.process_time()
        # A counter's 3 ps on every column but the hub's.
        noise = 3e-12 * draw.rng.standard_normal(draw.phases.shape) * [1, 1, 1, 1, 1, 0]
        run = replayed(content, with_courses(draw.phases) + noise)
        alarms = Counter(event["kind"] for event in run.events if event["kind"] not in ROUTINE_KINDS)
        seconds = 0.4 * (time.process_time() - start)
        print(f"| {label} | {dict(alarms) or 0} | {(run.weight == 0).sum()} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    stability(sys.argv[1] if sys.argv[1:] else None)
    false_alarms()
