"""The loop on the independent clocks of tests/spectral.py."""

from types import SimpleNamespace

import numpy as np
import yaml

from steer.api import _collect
from steer.records.fitted import fit_record
from steer.records.record import Record
from steer.records.site_text import site_text
from steer.runs import recorded_run
from tests.spectral import HOUR, LAB, NAMES, Draw, hadamard, with_courses
from tests.support import site_of

YEAR = 8766
FACTORS = np.array([1, 2, 6, 12, 24, 48, 120, 240, 480, 720])
"""In hours: from 1 h to 30 d."""
TYPES_ONLY = {
    "interval": "1h",
    "control": {"weights": "balanced", "horizon": "30d", "learn": True},
    "clocks": {name: {"type": clock["type"]} for name, clock in LAB["clocks"].items()},
}


def fitted(phases):
    """The site file that `steer fit` writes for the first 120 days."""
    record = Record(tuple(NAMES[: phases.shape[1]]), HOUR, np.arange(120 * 24), phases[: 120 * 24], None, [])
    return yaml.safe_load(site_text(fit_record(record, "lab"), "lab"))


# Each is the site, the years that are drawn and those that are passed over, and hm1's noise from year 2 on.
CASES = {
    "true levels": (LAB, 3, 0, 1),
    "types only": (TYPES_ONLY, 5, 2, 1),
    "hm1 worsens": (TYPES_ONLY, 6, 3, 5),
    "fitted to 120 days": (fitted, 4, 0, 1),
}


def replayed(content, phases):
    record = SimpleNamespace(cycles=np.arange(len(phases)), phases=phases, start_mjd=None, reference=None)
    return _collect(recorded_run(site_of(content), record))


def deviations(case, seed):
    """As [factor, series]: the scale, the ideal scale on the same draw, and each clock."""
    content, years, skipped, factor = CASES[case]
    draw = Draw(seed, years * YEAR)
    phases = with_courses(draw.changed(0, 2 * YEAR, factor))
    scale = replayed(content(phases) if callable(content) else content, phases).scale
    series = np.column_stack([scale, draw.ideal(np.array([factor, 1, 1, 1, 1, 1])), phases])
    return hadamard(series[skipped * YEAR :], FACTORS)
