"""Healthy clocks stay in, and what cannot be decided is not guessed."""

import numpy as np
import pytest

import steer
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.orders import obey
from steer.plugin import Frame
from tests.loop.harness import Bench
from tests.support import example, kinds, only, site_of, with_actuators

COLD = example(control={"start": "acquire"})


def faulty(content, *faults):
    return site_of(content | {"simulation": {"faults": list(faults)}})


@pytest.mark.parametrize("factor", [0.5, 1, 2])
@pytest.mark.parametrize(
    "content", [COLD, example("lab-example", measurement_sigma=2e-11)], ids=["paper", "lab"]
)
def test_no_healthy_clock_is_removed_when_the_levels_are_wrong_by_two(content, factor):
    site = site_of(content | {"simulation": {"noise_factor": factor}})
    result = steer.dry_run(site, 8000 * site.file.interval)
    assert (result.weight > 0).all()
    assert set(kinds(result.events)) <= {"founded", "steady"}


@pytest.mark.parametrize("kind", ["phase-jump", "frequency-jump"])
def test_with_two_clocks_the_loop_holds_and_says_so_until_one_is_excluded(kind):
    fault = {
        "at": 500,
        "clock": "hm2",
        "kind": kind,
        "size": {"phase-jump": 1e-7, "frequency-jump": 5e-10}[kind],
    }
    bench = Bench(faulty(only(example(), "hm1", "hm2"), fault)).run(3000)
    assert "undecidable" in kinds(bench.events)
    assert not {"phase-jump", "frequency-jump", "suspect"} & set(kinds(bench.events))
    assert np.ptp(bench.offsets[600:], axis=0).max() < 1e-13
    obey(bench.loop, "exclude", "hm2", "tester")
    outputs = bench.run(400).outputs
    assert abs(outputs[-1, 0] - outputs[-1, 1]) < 1e-9
    assert abs(outputs[-1, 0] - outputs[499, 0]) < 3e-8


def test_with_two_clocks_an_outlier_passes():
    fault = {"at": 100, "clock": "hm2", "kind": "outlier", "size": 1e-3}
    result = steer.dry_run(faulty(only(example(), "hm1", "hm2"), fault), 200)
    assert kinds(result.events)[1:4] == ["undecidable", "holdover", "agreement"]
    assert np.abs(result.offset).max() < 1e-10


def test_holdover_coasts_on_frequency_and_drift_reports_its_doubt_and_ends_without_a_kick():
    content = example("lab-example", simulation={"initial": {"hm1": {"frequency": 1e-12, "drift": 1e-19}}})
    content["simulation"]["faults"] = [
        {"at": 600 * 3000, "clock": "hm3", "kind": "missing", "duration": 600 * 300}
    ]
    result = steer.dry_run(site_of(content), 600 * 3400)
    doubts = [event["size"] for event in result.events if event["kind"] == "holdover"]
    assert len(doubts) == 5 and doubts == sorted(doubts)
    apart = result.phase - result.scale[:, None]
    # Unsteered, hm1 would gain 180 ns by its frequency, and 1.6 ns by its drift alone.
    assert abs(apart[3299, 4]) < 0.3e-9
    assert np.diff(result.offset[[3001, 3299], 4] - result.offset[[3001, 3299], 6])[0] == pytest.approx(
        -1e-19 * 600 * 298, rel=0.2, abs=0
    )
    assert 0.3 * doubts[-1] < np.abs(apart[3255]).max() < 3 * doubts[-1]
    kick = np.abs(np.diff(result.offset[3299:, 2])).max()
    assert kick < 0.2 * 0.1 * abs(apart[3299, 2]) / 600 + np.abs(np.diff(result.offset[2000:3000, 2])).max()


@pytest.mark.parametrize("mode", ["short", "balanced"])
def test_leaving_and_returning_keep_the_scale_continuous_in_frequency(mode):
    initial = {"hm2": {"phase": 1e-6, "frequency": 1e-9}, "hm1": {"frequency": -1e-9}}
    fault = {"at": 1500, "clock": "hm2", "kind": "missing", "duration": 500}
    content = example(
        control={"start": "acquire", "weights": mode}, simulation={"initial": initial, "faults": [fault]}
    )
    result = steer.dry_run(site_of(content), 3500)
    assert result.weight[1700, 8] == 0 < result.weight[-1, 8]
    assert np.abs(np.diff(result.scale, 2)[1000:]).max() < 1.5e-10
    assert np.ptp(np.diff(result.scale[1000::250]) / 250) < 1e-11


def test_a_clock_that_is_absent_for_years_is_learnt_afresh():
    fault = {"at": "100d", "clock": "cs5", "kind": "missing", "duration": "3000d"}
    result = steer.dry_run(faulty(example(interval="2d"), fault), 4000 * 86400)
    assert "admitted" in kinds(result.events, "cs5")
    assert (result.weight[-1] > 0).all()


def test_when_every_actuator_resets_at_once_steering_resumes():
    content = with_actuators(only(COLD, "hm1", "hm2", "hm3"))
    resets = [{"at": 200, "clock": name, "kind": "actuator-reset"} for name in content["clocks"]]
    result = steer.dry_run(faulty(content, *resets), 400)
    assert kinds(result.events).count("actuator-reset") == 3
    assert np.abs(np.diff(result.scale)).max() < 1e-10
    assert np.ptp(result.phase[-1]) < 3e-10 and (result.weight[-1] > 0).all()


def test_a_trip_latches_until_it_is_cleared():
    fault = {"at": 100, "clock": "hm2", "kind": "actuator-stuck", "duration": 50}
    bench = Bench(faulty(with_actuators(example(), "hm2"), fault)).run(600)
    assert kinds(bench.events, "hm2")[:2] == ["actuator-stuck", "trip"]
    assert np.ptp(bench.offsets[100:, 8]) == 0
    obey(bench.loop, "clear", "hm2", "tester")
    assert np.ptp(bench.run(100).outputs[-1, 7:]) < 3e-10


def test_a_clock_ten_million_times_noisier_than_the_rest_does_no_harm():
    wild = {"type": "caesium", "sigma1": 1e-4, "sigma2": 1e-7}
    result = steer.dry_run(site_of(COLD | {"clocks": {"quartz": wild} | COLD["clocks"]}), 500)
    assert steer.hadamard_deviation(result.scale, 1, [1])[0] == pytest.approx(7.62e-12, rel=0.15, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_no_reading_however_absurd_reaches_an_actuator(seed):
    random = np.random.default_rng(seed)
    site = site_of(with_actuators(only(COLD, *["cs1", "hm1", "hm2", "hm3"][seed % 3 :])))
    bench = Bench(site, Loop(Design(site)))
    absurd = [np.nan, np.inf, -np.inf, 9.91e37, 1e300, 0.0, 0.4, -1e-3, 1e-6]

    def spoil(frame: Frame):
        spoilt = random.random(len(frame.values)) < 0.1
        frame.values = np.where(spoilt, random.choice(absurd, len(spoilt)), frame.values)

    with np.errstate(invalid="ignore", over="ignore"):
        bench.run(600, spoil)
    assert np.isfinite(bench.loop.filter.state).all()
    assert np.abs(bench.offsets).max() <= 1e-9
    assert np.abs(np.diff(bench.offsets, axis=0)).max() <= 1.000001e-10


def test_a_light_clock_that_jumps_at_the_start_does_not_move_the_scale():
    poor = COLD | {
        "clocks": {"quartz": {"type": "caesium", "sigma1": 1e-8, "sigma2": 1e-11}} | COLD["clocks"]
    }
    result = steer.dry_run(faulty(poor, {"at": 2, "clock": "quartz", "kind": "phase-jump", "size": 1e-5}), 20)
    assert "restarted" not in kinds(result.events) and np.abs(np.diff(result.scale)).max() < 1e-10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("clocks", "steered", "broken"), [("abc", "abc", "c"), ("ab", "a", "a"), ("abcd", "cd", "cd")]
)
@pytest.mark.parametrize(("interval", "kind"), [(0.2, "sign"), (1, "sign"), (1, "dead")])
def test_a_faulty_actuator_at_the_start_trips_and_leaves_the_scale_alone(
    interval, kind, clocks, steered, broken, seed
):
    caesium = {"type": "caesium", "sigma1": 1e-11, "sigma2": 1e-16}
    content = {"interval": interval, "measurement_sigma": 2e-11, "clocks": dict.fromkeys(clocks, caesium)}
    faults = [{"at": 0, "clock": name, "kind": f"actuator-{kind}"} for name in broken]
    simulation = {"initial": {broken[0]: {"phase": 2e-8}}, "faults": faults}
    result = steer.dry_run(
        site_of(with_actuators(content, *steered) | {"simulation": simulation}), 400 * interval, seed
    )
    trips = [event for event in result.events if event["kind"] == "trip"]
    assert sorted(event["clock"] for event in trips) == list(broken)
    cause = {"sign": "wrong sign", "dead": "no effect"}[kind]
    assert all(cause in event["message"] and event["t"] < 40 * interval for event in trips)
    assert abs(result.scale[-1] - result.scale[200]) / (200 * interval) < 1.5e-11


def test_a_spoilt_covariance_is_a_holdover_and_not_a_crash():
    bench = Bench(site_of(COLD)).run(100)
    bench.loop.filter._open()[...] *= -1e4
    bench.run(200)
    assert "holdover" in kinds(bench.events) and (bench.loop.scale.weights > 0).all()
    assert np.ptp(bench.outputs[-1]) < 3e-9 and np.abs(np.diff(bench.outputs[:, 8])).max() < 2e-10


def two_masers(*faults, seed=1, cycles=3500):
    content = only(example("lab-example", interval=60, measurement_sigma=2e-12), "cs1", "cs2", "hm1", "hm3")
    return steer.dry_run(faulty(content, *faults), 60 * cycles, seed)


def test_when_two_masers_disagree_the_caesiums_in_time_put_a_wrong_verdict_right():
    wrong = 0
    for seed in range(4):
        result = two_masers(
            {"at": 60 * 2000, "clock": "hm3", "kind": "frequency-jump", "size": 3e-13}, seed=seed
        )
        jumps = [event["clock"] for event in result.events if event["kind"] == "frequency-jump"]
        wrong += jumps[0] == "hm1"
        assert jumps[-1] == "hm3"
        assert abs(np.diff((result.scale - result.free[:, 2])[[-101, -1]])[0] / 6000) < 2e-14
    assert wrong


def test_an_appeal_outlasts_restarts_and_reloads():
    content = only(example("lab-example", interval=60, measurement_sigma=2e-12), "cs1", "cs2", "hm1", "hm3")
    site = faulty(content, {"at": 120000, "clock": "hm3", "kind": "frequency-jump", "size": 3e-13})
    bench = Bench(site, scenario=site.scenario(0)).run(2005).restart().run(45)
    assert kinds(bench.events, "hm1")[-1] == "frequency-jump"
    unbroken, restarted = bench.fork().run(1450), bench.fork().run(100).restart().run(1350)
    np.testing.assert_array_equal(restarted.outputs, unbroken.outputs)
    reloaded = bench.restart(site_of(content | {"control": {"max_weight": 0.9}})).run(1450)
    for each in (restarted, reloaded):
        assert "frequency-jump" in kinds(each.events, "hm3")
        assert abs(each.outputs[-1, 2] - each.outputs[-101, 2]) / 6000 < 1e-14
        assert each.status["moves"]["repair"]["frequency"] == pytest.approx(-3e-13, rel=0.1, abs=0)


def test_a_maser_whose_phase_jumped_is_back_after_one_probation():
    result = two_masers({"at": 60 * 500, "clock": "hm3", "kind": "phase-jump", "size": 1e-7}, cycles=570)
    assert result.weight[520, 3] == 0 and result.weight[-1, 3] > 0.6


def test_brief_gaps_and_outliers_leave_the_scale_exactly_the_weighted_mean():
    gaps = [{"at": at, "clock": "hm2", "kind": "missing", "duration": 2} for at in (2, 9, 40)]
    outlier = {"at": 20, "clock": "hm2", "kind": "outlier", "size": 1e-6}
    result = steer.dry_run(faulty(COLD, *gaps, outlier), 100)
    assert result.weight[[2, 20], 8].tolist() == [0, 0]
    assert abs(result.scale[-1] - result.weight[-1] @ result.free[-1]) < 1e-16


def test_a_coarse_counter_is_not_taken_for_frozen():
    bench = Bench(
        site_of(
            example("lab-example", interval=1, measurement_sigma=2e-11),
        )
    )
    bench.run(1000, lambda frame: setattr(frame, "values", np.round(frame.truth[:-1] - frame.truth[-1], 10)))
    assert "frozen" not in kinds(bench.events)


def test_align_to_outlasts_a_missing_reading_at_the_start():
    simulation = {
        "initial": {"hm1": {"frequency": 1e-10}},
        "faults": [{"at": 1, "duration": 1, "clock": "hm1", "kind": "missing"}],
    }
    result = steer.dry_run(
        site_of(example(control={"start": "acquire", "align_to": "hm1"}, simulation=simulation)), 700
    )
    assert abs(np.diff((result.scale - result.free[:, 7])[[400, -1]])[0] / 300) < 1e-11


def test_an_unaligned_pulse_sends_no_sound_output_on_a_journey():
    content = with_actuators(only(COLD, "hm1", "hm2", "hm3")) | {
        "simulation": {"initial": {"hm2": {"phase": 0.3}}}
    }
    assert np.abs(steer.dry_run(site_of(content), 50).offset[-1, [0, 2]]).max() < 1e-10


def test_a_sign_that_turns_wrong_in_lock_trips_within_a_few_cycles():
    content = with_actuators(only(example("lab-example"), "hm1", "hm2", "hm3"), "hm2")
    simulation = {
        "initial": {"hm2": {"frequency": 2e-13}},
        "faults": [{"at": "1d", "clock": "hm2", "kind": "actuator-sign"}],
    }
    result = steer.dry_run(site_of(content | {"simulation": simulation}), 2 * 86400)
    (trip,) = [event for event in result.events if event["kind"] == "trip"]
    assert trip["t"] - 86400 < 15 * 600 and np.abs(result.offset).max() < 1e-11


def test_a_maser_frozen_from_the_start_loses_its_weight():
    content = only(example("lab-example", interval=60, measurement_sigma=2e-11), "hm1", "cs1", "cs2", "cs4")
    content["measurements"] = [{"plus": name, "minus": "cs4"} for name in ("hm1", "cs1", "cs2")]
    result = steer.dry_run(faulty(content, {"at": 60, "clock": "hm1", "kind": "frozen"}), 6000)
    assert "frozen" in kinds(result.events, "hm1") and result.weight[-1, 0] == 0
