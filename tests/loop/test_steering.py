import numpy as np
import pytest

import steer
from steer.core.confidence import WHITE_FM, confidence_interval, degrees_of_freedom
from tests.support import example, kinds, only, site_of, with_actuators

COLD = example(control={"start": "acquire"})


def errors(result):
    return result.phase - result.scale[:, None]


def spread(names, phase, frequency, drift=0.0):
    steps = np.linspace(-1, 1, len(names)).tolist()
    return {
        name: {"phase": phase * step, "frequency": -frequency * step, "drift": drift * name.startswith("hm")}
        for name, step in zip(names, steps, strict=True)
    }


@pytest.mark.parametrize("mode", ["short", "long"])
def test_the_simulated_scale_has_the_closed_forms_deviation(mode):
    site = site_of(example(control={"weights": mode}))
    result, factors = steer.dry_run(site, 60_000), np.array([1, 10, 100, 1000, 3000])
    white, walk, run = site.layout.levels**2 @ result.weight[-1] ** 2
    expected = np.sqrt(white / factors + walk * factors / 6 + 11 * run * factors**3 / 120)
    freedom = np.array([degrees_of_freedom(60_000 - 3 * m, m, WHITE_FM) for m in factors])
    low, high = confidence_interval(steer.hadamard_deviation(result.scale, 1, factors), freedom, 0.999)
    assert (low < expected).all() and (expected < high).all()


def test_the_outputs_have_the_predicted_offset_and_deviation():
    site = site_of(example(measurement_sigma=3e-11, control={"gamma": 0.3}))
    result, design = steer.dry_run(site, 30_000), steer.design(site)
    np.testing.assert_allclose(
        errors(result).std(axis=0), list(design["output_offset_rms"].values()), rtol=0.05
    )
    predicted = np.array(list(design["hdev"]["outputs"].values())).T[[0, 3]]
    np.testing.assert_allclose(steer.hadamard_deviation(result.phase, 1, [1, 10]), predicted, rtol=0.05)


@pytest.mark.parametrize(
    "content", [COLD, with_actuators(COLD), example()], ids=["software", "actuators", "steady"]
)
def test_a_cold_start_locks(content):
    initial = (
        spread(content["clocks"], 4.5e-7, 4.5e-10)
        if content is COLD
        else spread(content["clocks"], 1e-7, 1e-10)
    )
    result = steer.dry_run(site_of(content | {"simulation": {"initial": initial}}), 2000)
    assert np.abs(errors(result)[1000:].mean(axis=0)).max() < 0.3e-9


@pytest.mark.parametrize("gamma", [0.02, 1.0, 1.9])
@pytest.mark.parametrize(
    "names", [("cs1", "cs2", "cs3"), ("hm1", "hm2", "hm3"), ("hm2", "cs1")], ids="-".join
)
def test_any_ensemble_synchronises_for_any_gamma(names, gamma):
    content = only(example(control={"start": "acquire", "gamma": gamma}), *names)
    result = steer.dry_run(
        site_of(content | {"simulation": {"initial": spread(names, 1e-6, 1e-10, 1e-18)}}), 1000
    )
    assert np.abs(errors(result)[0]).max() > 1e-7
    assert np.abs(errors(result)[-100:]).max() < 4e-9
    assert set(kinds(result.events)) <= {"founded", "steady"}


def test_the_steady_filter_takes_over_and_is_the_normal_mode():
    result = steer.dry_run(site_of(example("lab-example", interval="1h")), 3000 * 3600)
    (handover,) = [event["t"] / 3600 for event in result.events if event["kind"] == "steady"]
    assert 3 < handover < 1500


def test_align_to_starts_the_scale_at_that_clock():
    initial = spread(COLD["clocks"], 1e-6, 1e-10)
    content = example(control={"start": "acquire", "align_to": "hm1"}, simulation={"initial": initial})
    result = steer.dry_run(site_of(content), 1000)
    assert np.abs(result.scale - result.free[:, 7])[[0, 2, 100]].max() < 1e-9
    assert abs(np.diff((result.scale - result.free[:, 7])[[400, -1]])[0] / 600) < 5e-12


def test_measuring_before_the_actuator_steers_the_same():
    after = with_actuators(COLD, "hm1", "hm3")
    before = after | {
        "clocks": {name: c | {"measured": "before-actuator"} for name, c in after["clocks"].items()}
    }
    results = [steer.dry_run(site_of(content), 300) for content in (after, before)]
    np.testing.assert_allclose(results[0].phase, results[1].phase, rtol=0, atol=1e-17)


def test_acquisition_from_microseconds_slews_within_the_limits_without_overshoot():
    content = with_actuators(COLD) | {"limits": {"max_offset": 2e-9, "max_change": 2e-11}}
    result = steer.dry_run(site_of(content | {"simulation": {"initial": {"cs2": {"phase": 3e-6}}}}), 2200)
    assert np.abs(result.offset).max() == pytest.approx(2e-9, rel=1e-12, abs=0)
    assert np.abs(np.diff(result.offset, axis=0)).max() <= 2e-11 * (1 + 1e-9)
    assert errors(result)[:, 1].min() > -2e-9
    assert np.abs(errors(result)[-200:, 1]).max() < 2e-9
    assert "trip" not in kinds(result.events)


def test_coarse_and_saturated_actuators_leave_the_scale_alone():
    content = with_actuators(example(measurement_sigma=1e-12, control={"start": "acquire"}))
    simulation = {"initial": {"hm1": {"frequency": 2e-11}}}
    flawed = {"cs1": {"resolution": 6.331991e-15}, "hm2": {"resolution": 1e-12}, "hm1": {"range": 5e-12}}
    ideal, real = (
        steer.dry_run(site_of(content | {"simulation": simulation | {"actuators": actuators}}), 3000)
        for actuators in ({}, flawed)
    )
    assert np.abs(errors(real)[-1, 7]) > 1e-8
    np.testing.assert_allclose(real.offset[:, 8], np.rint(real.offset[:, 8] / 1e-12) * 1e-12, rtol=1e-9)
    np.testing.assert_allclose(real.scale, ideal.scale, rtol=0, atol=1e-12)
    # The sound outputs follow the scale, so they show that it has not moved in the rack either.
    np.testing.assert_allclose(real.phase[:, 9], ideal.phase[:, 9], rtol=0, atol=1e-12)


def test_max_weight_caps_every_clock_even_when_others_leave():
    fault = {"at": 100, "clock": "hm1", "kind": "missing"}
    result = steer.dry_run(site_of(example(control={"max_weight": 0.3}, simulation={"faults": [fault]})), 200)
    assert result.weight.max() == pytest.approx(0.3)
    np.testing.assert_allclose(result.weight.sum(axis=1), 1)
