"""Clocks of known levels, simulated without the product's own model."""

import numpy as np
import yaml

from tests.support import ROOT

_PAPER = yaml.safe_load((ROOT / "steer/site/paper-example.yaml").read_text())["clocks"]
PAPER_NAMES = list(_PAPER)
PAPER = np.array([[float(clock.get(f"sigma{n}", 0)) for n in (1, 2, 3)] for clock in _PAPER.values()])


def simulate(levels, epochs, interval, seed, reading=0.0):
    """Phases as [epoch, clock], for `levels` as [clock, sigma]. Each noise is integrated in four substeps."""
    rng, step = np.random.default_rng(seed), interval / 4
    phases = []
    for clock in levels:
        state = np.zeros(4 * epochs)
        for sigma in reversed(clock):
            kicks = sigma * np.sqrt(step) * rng.standard_normal(len(state)) if sigma else 0.0
            state = np.cumsum(state * step + kicks)
        phases.append(state[::4])
    return np.transpose(phases) + reading * rng.standard_normal((epochs, len(levels)))


def write_table(path, names, phases, interval):
    rows = [[f"{row * interval:.12g}", *map(repr, values)] for row, values in enumerate(phases.tolist())]
    header = ["t", *('"' + name.replace('"', '""') + '"' for name in names)]
    path.write_text("".join(",".join(row) + "\n" for row in [header, *rows]), encoding="utf-8")
    return path
