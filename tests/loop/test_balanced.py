import json

import numpy as np
import pytest

import steer
from steer.core.deviation import confidence_interval, degrees_of_freedom
from tests.support import ROOT, example, site_of

CYCLES = 30_000
DRIFTING = {"hm1": {"phase": 1e-7, "frequency": 1e-12, "drift": 1e-21}, "hm2": {"drift": -2e-21}}


@pytest.mark.parametrize(
    ("name", "interval", "target"),
    [
        ("paper-example", 1, 1.25),
        ("paper-example", 100, 1.25),
        ("paper-example", 1e5, 1.25),
        ("lab-example", 600, 1.7),
        ("lab-example", 6e5, 1.7),
    ],
)
def test_the_real_loop_stays_near_the_limit(name, interval, target):
    """Against the reference's limit, within the confidence of a run this long. benchmarks.scales goes further."""
    reference = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    control = {"weights": "balanced", "start": "acquire"}
    site = site_of(example(name, interval=interval, control=control, simulation={"initial": DRIFTING}))
    scale, factors = steer.dry_run(site, CYCLES * interval).scale[2000:], [1, 10, 100]
    limit = [reference["hdev_limit"][reference["tau"].index(interval * factor)] for factor in factors]
    freedom = np.array([degrees_of_freedom(len(scale) - 3 * factor, factor, -0.5) for factor in factors])
    low, high = confidence_interval(steer.hadamard_deviation(scale, interval, factors), freedom, 0.99)
    assert (low < target * np.array(limit)).all()
    predicted = np.take(steer.design(site)["hdev"]["scale"], [0, 3, 6])
    assert (low < predicted).all() and (predicted < high).all()
