"""What `steer design` predicts of three like masers, against the closed forms."""

import numpy as np
import pytest

from tests.loop.parts.support import TAU, loop_of, near


@pytest.mark.parametrize(("gamma", "halving"), [(0.5, 1), (1.25, 0.5)])
def test_three_like_clocks_are_root_three_better_than_one(gamma, halving):
    prediction = loop_of(control={"gamma": gamma}).design.prediction()
    hdev, taus = prediction["hdev"], np.array(prediction["hdev"]["tau"])
    one = np.sqrt(1e-24 / taus + 1e-32 * taus / 6 + 11e-44 * taus**3 / 120)
    assert taus[0] == TAU and hdev["clocks"]["hm2"] == near(one)
    for curve in (hdev["scale"], hdev["modes"]["short"], hdev["modes"]["long"]):
        assert curve == near(one / 3**0.5)
    assert hdev["limit"] == near(one / 3**0.5, rel=0.02)
    assert list(prediction["shares"].values()) == near([1 / 3] * 3)
    assert prediction["time_constants"]["steering"] == near(halving * TAU / np.log(2))
    assert np.array(prediction["v_plus"]) == near(np.array([[2, -1], [-1, 2], [-1, -1]]) / 3)
    assert np.shape(prediction["gain_unobservable"]) == (2, 2)
    assert np.shape(prediction["gain_unobservable_drift"]) == (2,)


def test_the_scale_that_is_predicted_is_that_of_the_sites_own_weights():
    hdev = loop_of(control={"weights": {"hm1": 1}}).design.prediction()["hdev"]
    assert hdev["scale"] == near(hdev["clocks"]["hm1"])
