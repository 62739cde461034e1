import json

import numpy as np
import pytest

import steer
from steer.core.confidence import WHITE_FM, confidence_interval, degrees_of_freedom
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
    """Against the reference's limit, within the confidence of a run this long."""
    reference = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    control = {"weights": "balanced", "start": "acquire"}
    site = site_of(example(name, interval=interval, control=control, simulation={"initial": DRIFTING}))
    scale, factors = steer.dry_run(site, CYCLES * interval).scale[2000:], [1, 10, 100]
    limit = [reference["hdev_limit"][reference["tau"].index(interval * factor)] for factor in factors]
    freedom = np.array([degrees_of_freedom(len(scale) - 3 * factor, factor, WHITE_FM) for factor in factors])
    low, high = confidence_interval(steer.hadamard_deviation(scale, interval, factors), freedom, 0.99)
    assert (low < target * np.array(limit)).all()
    predicted = np.take(steer.design(site)["hdev"]["scale"], [0, 3, 6])
    assert (low < predicted).all() and (predicted < high).all()


def test_where_a_maser_is_best_to_the_end_balanced_is_still_near_the_limit():
    clocks = {
        "cs": {"type": "caesium", "sigma1": 6e-11, "sigma2": 1.4e-15},
        "quick": {"type": "maser", "sigma1": 7e-14, "sigma2": 6e-17, "sigma3": 1e-21},
        "steady": {"type": "maser", "sigma1": 1.6e-13, "sigma2": 5e-18, "sigma3": 1e-24},
    }
    content = {
        "interval": 1000,
        "measurement_sigma": 1e-13,
        "clocks": clocks,
        "control": {"weights": "balanced"},
    }
    site = site_of(content | {"simulation": {"initial": {"quick": {"frequency": 1e-12, "drift": 1e-19}}}})
    hdev = steer.design(site)["hdev"]
    assert max(np.divide(hdev["scale"], hdev["limit"])) < 1.5
    measured = steer.hadamard_deviation(steer.dry_run(site, 3e7).scale[3000:], 1000, [1, 10, 100])
    np.testing.assert_allclose(measured, np.take(hdev["scale"], [0, 3, 6]), rtol=0.15)
