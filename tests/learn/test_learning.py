"""`control.learn` in the loop, judged against the levels that the simulated clocks really have."""

import json

import numpy as np
import pytest

from steer.events import ROUTINE_KINDS
from steer.loop import lessons
from tests.loop.harness import Bench
from tests.support import invoke, kinds, site_of, write_site

TRUE = {"hm1": 1e-13, "hm2": 2e-13, "hm3": 1.5e-13, "hm4": 2.5e-13}


def lab(names=TRUE, truth=TRUE, faults=(), weights="short", **changes):
    """Masers that are all declared alike, at an interval at which a week is 168 cycles."""
    levels = {name: {"sigma1": truth[name]} for name in names}
    return {
        "interval": "1h",
        "control": {"learn": True, "weights": weights, "gamma": 0.5},
        "measurement_sigma": 1e-12,
        "clocks": {name: {"type": "maser"} for name in names} | {"hm1": {"type": "maser", "actuator": "s1"}},
        "simulation": {"levels": levels, "faults": list(faults), "initial": {"hm1": {"frequency": 1e-13}}},
    } | changes


def learnt(bench, key="value", level="sigma1"):
    return np.array([row[level][key] for row in bench.status["noise"]["clocks"].values()], dtype=float)


def assert_learnt_the_truth(bench, truth=TRUE):
    truth = np.array(list(truth.values()))
    assert (np.abs(learnt(bench) - truth) < 3.5 * learnt(bench, "uncertainty")).all()
    np.testing.assert_allclose(learnt(bench, "in_force"), truth, rtol=0.25)


@pytest.mark.parametrize("weights", ["short", "long", "1d", "balanced", {"hm1": 0.5, "hm2": 0.5}])
def test_levels_are_learnt_and_take_effect_with_no_step_in_any_output(weights):
    bench = Bench(site_of(lab(weights=weights))).run(1500)
    assert_learnt_the_truth(bench)
    assert set(kinds(bench.events)) <= ROUTINE_KINDS and "learnt" in kinds(bench.events)
    bends = np.diff(bench.outputs[30:], 2, axis=0)
    assert (np.abs(bends) < 5 * bends.std(axis=0)).all() and bends.std(axis=0).max() < 5e-11
    if weights == "short":
        np.testing.assert_allclose(bench.weights[-1], np.array([1, 1 / 4, 4 / 9, 4 / 25]) / 1.854, atol=0.07)


def test_a_counters_noise_is_learnt():
    content = lab(measurements=[{"plus": name, "minus": "hm4"} for name in ("hm1", "hm2", "hm3")])
    bench = Bench(site_of(content))
    bench.bank._sigmas = np.array([1e-12, 3e-11, 1e-12])
    found = list(bench.run(2000).status["noise"]["measurements"].values())
    assert found[1]["value"] == pytest.approx(3e-11, rel=0.1, abs=0)
    assert found[1]["in_force"] == pytest.approx(3e-11, rel=0.2, abs=0)
    assert found[0]["in_force"] < 5e-12 and (bench.weights[-1] > 0).all()


@pytest.mark.parametrize("factor", [0.01, 30, 1000])
def test_clocks_that_are_nothing_like_the_typical_are_learnt_too(factor):
    content = lab()
    content["simulation"]["noise_factor"], content["limits"] = (
        factor,
        {"max_offset": 1e-7, "max_change": 1e-8},
    )
    bench = Bench(site_of(content)).run(2500)
    assert_learnt_the_truth(bench, {name: factor * level for name, level in TRUE.items()})
    assert (bench.weights[-500:] > 0).all()


FAULTS = [
    {"at": "300h", "clock": "hm1", "kind": "phase-jump", "size": 1e-7},
    {"at": "450h", "clock": "hm2", "kind": "frequency-jump", "size": 1e-12},
    {"at": "600h", "clock": "hm3", "kind": "outlier", "size": 1e-6},
    {"at": "700h", "clock": "hm2", "kind": "missing", "duration": "100h", "size": 1e-6},
    {"at": "900h", "clock": "hm3", "kind": "noise", "size": 100, "duration": "50h"},
    {"at": "1200h", "clock": "hm1", "kind": "actuator-changed", "size": 1e-12},
    {"at": "1300h", "clock": "hm4", "kind": "missing", "duration": "30h"},
    {"at": "1400h", "clock": "hm2", "kind": "frozen", "duration": "30h"},
]


def test_jumps_gaps_spells_of_noise_and_steering_stay_out_of_the_estimates():
    bench = Bench(site_of(lab(faults=FAULTS))).run(200).order("offset", 1e-12).run(1800)
    assert {"phase-jump", "frequency-jump", "outlier", "noisy", "holdover"} <= set(kinds(bench.events))
    assert_learnt_the_truth(bench)
    np.testing.assert_allclose(learnt(bench, "in_force", "flicker"), 6e-16, rtol=0.5)
    assert (learnt(bench, "in_force", "sigma2") < 1e-17).all() and "levels-changed" not in kinds(bench.events)


def test_an_actuator_that_leaves_the_site_is_no_noise_of_its_clock():
    content = lab()
    bench = Bench(site_of(content)).run(500).order("coast").run(5)
    bench.restart(site_of(content | {"clocks": content["clocks"] | {"hm1": {"type": "maser"}}}))
    assert (learnt(bench.run(1000), "in_force", "sigma2") < 1e-17).all()
    assert_learnt_the_truth(bench)


def test_a_lasting_change_is_followed_both_ways_and_is_an_event():
    fault = {"at": "2500h", "clock": "hm1", "kind": "noise", "size": 30, "duration": "1000h"}
    bench = Bench(site_of(lab(faults=[fault]))).run(3400)
    assert_learnt_the_truth(bench, TRUE | {"hm1": 3e-12})
    assert 0 < bench.weights[-1, 0] < 0.01 and "levels-changed" in kinds(bench.events, "hm1")
    assert_learnt_the_truth(bench.run(1600))
    assert bench.weights[-1, 0] > 0.4


def test_a_clock_that_has_most_of_the_weight_does_not_gain_more():
    """Against the scale, a clock that was declared ten times too good would seem perfect."""
    content = lab(truth=dict.fromkeys(TRUE, 1.2e-13))
    content["clocks"]["hm2"]["sigma1"] = 1.2e-14
    bench = Bench(site_of(content)).run(1500)
    assert bench.weights[5, 1] > 0.95 and 0.15 < bench.weights[-1, 1] < 0.4


@pytest.mark.parametrize("caesiums", [0, 3])
def test_two_masers_keep_their_declared_levels_and_that_is_said(caesiums):
    content = lab(["hm1", "hm2"])
    content["clocks"] |= {f"cs{n}": {"type": "caesium"} for n in range(caesiums)}
    bench = Bench(site_of(content)).run(1500)
    assert learnt(bench, "in_force")[:2].tolist() == [1.2e-13] * 2 and np.isnan(learnt(bench)[:2]).all()
    (said,) = [event for event in bench.events if event["kind"] == "indistinguishable"]
    assert "of hm1, hm2 cannot" in said["message"]
    assert bench.status["noise"]["clocks"]["hm2"]["state"] == "cannot be told apart"


def test_two_masers_that_are_far_noisier_than_declared_share_that_equally():
    content = lab(["hm1", "hm2"], truth={"hm1": 1e-12, "hm2": 2e-12})
    content["clocks"] |= {f"cs{n}": {"type": "caesium", "sigma1": 1e-10} for n in range(3)}
    bench = Bench(site_of(content)).run(2500)
    np.testing.assert_allclose(learnt(bench, "in_force")[:2], np.sqrt(2.5) * 1e-12, rtol=0.5)
    assert bench.weights[-1, 0] == pytest.approx(bench.weights[-1, 1]) and bench.weights[-1, 0] > 0.4


@pytest.mark.parametrize("weights", ["short", "balanced"])
def test_a_restart_at_any_cycle_changes_nothing(weights):
    site = site_of(lab(faults=FAULTS[:1], weights=weights))
    unbroken = Bench(site).run(50)
    restarted, unbroken.events = unbroken.fork(), []
    for cycle in range(300):
        (restarted.restart(site if cycle % 40 == 0 else None) if cycle % 2 == 0 else restarted).run(1)
    np.testing.assert_array_equal(restarted.offsets, unbroken.run(300).offsets[50:])
    assert restarted.events == unbroken.events and restarted.status["noise"] == unbroken.status["noise"]
    assert "learnt" in kinds(unbroken.events)


def test_a_reload_keeps_what_was_learnt_but_for_a_clock_whose_levels_are_edited():
    content = lab()
    bench = Bench(site_of(content)).run(1000)
    before = learnt(bench, "in_force")
    content["clocks"]["hm2"]["sigma1"] = 4e-13
    content["control"] |= {"weights": "balanced", "horizon": "3d"}
    assert learnt(bench.restart(site_of(content)), "in_force").tolist() == [before[0], 4e-13, *before[2:]]
    assert_learnt_the_truth(bench.run(300))


def test_levels_that_give_no_design_leave_the_old_in_force(monkeypatch):
    def fail(study):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(lessons, "conduct", fail)
    bench = Bench(site_of(lab())).run(100)
    assert kinds(bench.events).count("learning-failed") == 1 and (bench.weights[-1] == 0.25).all()


def test_a_dry_run_shows_what_was_learnt_and_predicts_by_it(tmp_path):
    site, out = write_site(tmp_path / "site.yaml", lab(truth=dict.fromkeys(TRUE, 3e-13))), tmp_path / "out"
    done = invoke("dry-run", site, "--duration", "60d", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert "Learnt noise" in done.stdout and "Learnt noise" in (out / "report.html").read_text()
    assert summary["noise"]["clocks"]["hm1"]["sigma1"]["value"] == pytest.approx(3e-13, rel=0.15, abs=0)
    assert summary["hdev"]["predicted"][0] == pytest.approx(3e-13 / 60 / 2, rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"control": {}}, "clocks.hm1.sigma1: is required, unless control.learn"),
        ({"control": {"learn": True, "horizon": "10m"}}, "shorter than the interval"),
        ({"clocks": {name: {"type": "maser", "flicker": -1e-15} for name in TRUE}}, "not a noise level"),
        ({"clocks": {name: {"type": "maser", "sigma3": 0} for name in TRUE}}, "positive sigma3"),
    ],
)
def test_mistakes_are_named(tmp_path, change, cause):
    done = invoke("check", write_site(tmp_path / "site.yaml", lab(**change)))
    assert done.exit_code == 2 and cause in done.stderr
