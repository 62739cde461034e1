import json

import numpy as np
import pytest

import steer
from steer.core.weights import capped
from tests.support import ROOT, example, invoke, only, site_of

NAMES = ["paper-example", "lab-example"]


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def designed(name, weights):
    result = invoke("design", ROOT / "configs" / f"{name}.yaml", "--json", "--weights", weights)
    assert result.exit_code == 0
    return json.loads(result.stdout)


def assert_rows_match(actual, expected, floors=0.0):
    actual, expected = np.array(actual), np.array(expected)
    assert actual.shape == expected.shape
    sizes = np.maximum(np.abs(expected).max(axis=1), floors)
    assert (np.abs(actual - expected).max(axis=1) <= 1e-7 * sizes).all()


@pytest.mark.parametrize("mode", ["short", "long"])
@pytest.mark.parametrize("name", NAMES)
def test_weights_gains_and_deviations_match_the_reference(name, mode):
    expected, design = reference(name), designed(name, mode)
    assert_rows_match([list(design["weights"].values())], [expected[mode]["weights"]])
    assert_rows_match(design["gain_observable"], expected["gain_observable"])
    # With long weights the frequency row is zero but for rounding, so short's row gives its size.
    floors = np.abs(expected["short"]["gain_unobservable"]).max(axis=1) * [0, 1]
    assert_rows_match(design["gain_unobservable"], expected[mode]["gain_unobservable"], floors)
    hdev = design["hdev"]
    places = [hdev["tau"].index(tau) for tau in expected["tau"]]
    np.testing.assert_allclose(np.take(hdev["scale"], places), expected[mode]["hdev_scale"], rtol=5e-3)
    np.testing.assert_allclose(np.take(hdev["limit"], places), expected["hdev_limit"], rtol=5e-3)


@pytest.mark.parametrize("name", NAMES)
def test_weights_at_an_averaging_time_match_the_reference(name):
    ((key, expected),) = [item for item in reference(name).items() if item[0].startswith("weights_at_")]
    assert_rows_match([list(designed(name, key.removeprefix("weights_at_"))["weights"].values())], [expected])


@pytest.mark.parametrize(
    ("name", "target", "best"), [("paper-example", 1.25, 1.1), ("lab-example", 1.7, 1.5)]
)
def test_balanced_is_predicted_near_the_limit_but_no_nearer_than_is_possible(name, target, best):
    hdev = designed(name, "balanced")["hdev"]
    assert hdev["tau"][-1] >= reference(name)["tau"][-1]
    assert best < np.max(np.divide(hdev["scale"], hdev["limit"])) <= target


def test_a_steered_caesium_is_thirty_times_the_scale_at_one_second():
    hdev = designed("paper-example", "short")["hdev"]
    assert hdev["outputs"]["cs5"][0] / hdev["scale"][0] == pytest.approx(30, rel=0.02)


def test_long_weights_of_masers_alone_go_by_their_drift_noise():
    site = site_of(only(example(control={"weights": "long"}), "hm1", "hm3"))
    assert steer.design(site)["weights"]["hm1"] == pytest.approx(1.7**2 / (1 + 1.7**2))


def test_a_cap_shares_the_excess_in_proportion():
    np.testing.assert_allclose(capped(np.array([0.7, 0.2, 0.06, 0.04]), 0.4), [0.4, 0.4, 0.12, 0.08])
