"""The loop on the independent clocks of tests/spectral.py."""

from types import SimpleNamespace

import numpy as np

from steer.api import _collect
from steer.runs import recorded_run
from tests.spectral import LAB, Draw, hadamard, with_courses
from tests.support import site_of

YEAR = 8766
FACTORS = np.array([1, 2, 6, 12, 24, 48, 120, 240, 480, 720])
"""In hours: from 1 h to 30 d."""
TYPES_ONLY = {
    "interval": "1h",
    "control": {"weights": "balanced", "horizon": "30d", "learn": True},
    "clocks": {name: {"type": clock["type"]} for name, clock in LAB["clocks"].items()},
}
# Each is the site, the years that are drawn and those that are passed over, and hm1's noise from year 2 on.
CASES = {
    "true levels": (LAB, 3, 0, 1),
    "types only": (TYPES_ONLY, 5, 2, 1),
    "hm1 worsens": (TYPES_ONLY, 6, 3, 5),
}


def replayed(content, phases):
    record = SimpleNamespace(cycles=np.arange(len(phases)), phases=phases, start_mjd=None)
    return _collect(recorded_run(site_of(content), record))


def deviations(case, seed):
    """As [factor, series]: the scale, the ideal scale on the same draw, and each clock."""
    content, years, skipped, factor = CASES[case]
    draw = Draw(seed, years * YEAR)
    phases = draw.changed(0, 2 * YEAR, factor)
    scale = replayed(content, with_courses(phases)).scale
    series = np.column_stack([scale, draw.ideal(np.array([factor, 1, 1, 1, 1, 1])), phases])
    return hadamard(series[skipped * YEAR :], FACTORS)
