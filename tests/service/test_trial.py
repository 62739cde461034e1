"""`steer check --test-actuators`, judged by the emulation's true outputs."""

import json
import os
import signal
import time
from contextlib import closing

import numpy as np
import pytest

from steer.core.actuator_gain import fit_gain
from steer.service.store.store import Store
from steer.service.trial.plan import UntestableError, plan_for
from steer_drivers.text_stepper import TextStepperEmulator
from tests.service.live import Live, instrument
from tests.support import example, invoke, site_of, write_site

on_the_clock = pytest.mark.usefixtures("simulated_clock")
MASER = {"type": "maser", "sigma1": 1e-13, "sigma2": 1e-18, "sigma3": 1e-24}
STEPPER = {"set": "F {value:d}", "read": "F?", "identify": "ID", "model": "STEP", "timeout": 0.5}
STEPPER |= {"unit": 1e-17, "resolution": 1e-17, "range": 1e-7}
SETTING, FREQUENCY = 3e-12, 2e-12
# Ten seconds at the default max_change.
MOVE = 1e-9


def rack(sigma=2e-11, measured="after-actuator", plus="a", minus="b", faults=()):
    return {
        "interval": 1,
        "measurement_sigma": sigma,
        "clocks": {"a": MASER | {"actuator": "step", "measured": measured}, "b": MASER},
        "measurements": [{"plus": plus, "minus": minus, "instrument": "count"}],
        "instruments": {
            "count": instrument("keysight-53230a", timeout=3),
            "step": instrument("text-stepper", **STEPPER),
        },
        "simulation": {"initial": {"a": {"frequency": FREQUENCY}}, "faults": list(faults)},
    }


def check(live, *options, **mistakes):
    """The result, the actuator's finding, and how far the output was from its own course at each pulse."""
    live.emulation.laboratory.steer(0, SETTING)
    live.content["instruments"]["step"] |= mistakes
    site = write_site(live.site, live.content)
    result = invoke("check", site, "--test-actuators", "--state", live.state, "--json", *options)
    time.sleep(2)
    phase = live.truth[:, 0]
    away = phase - phase[0] - (SETTING + FREQUENCY) * np.arange(len(phase))
    return result, json.loads(result.stdout)["instruments"]["step"], away


def assert_as_before(live, away):
    assert live.held[0] == pytest.approx(SETTING, abs=1e-18)
    # Four sigma of the maser's own wander.
    assert abs(away[-1]) < 4 * MASER["sigma1"] * len(away) ** 0.5


def on_setting(monkeypatch, number, action):
    """Have the emulator call `action` after it has taken its `number`th setting."""
    respond, settings = TextStepperEmulator.respond, []

    def watched(self, command):
        reply = respond(self, command)
        if command.startswith("F "):
            settings.append(command)
            if len(settings) == number:
                action(self)
        return reply

    monkeypatch.setattr(TextStepperEmulator, "respond", watched)
    return settings


@on_the_clock
@pytest.mark.parametrize("sides", [{}, {"plus": "b", "minus": "a"}], ids=["plus", "minus"])
def test_a_sound_output_moves_as_announced_and_is_left_where_it_was(tmp_path, sides):
    with Live(tmp_path, rack(**sides)) as live:
        result, found, away = check(live)
        assert_as_before(live, away)
    assert result.exit_code == 0 and "will move by up to 1 ns" in result.stderr
    assert abs(away).max() == pytest.approx(MOVE, rel=0.01)
    assert found["test"]["sign"] == 1 and abs(found["test"]["gain"] - 1) < 0.04


@on_the_clock
@pytest.mark.parametrize(
    ("mistakes", "sigma", "gain", "seen"),
    [
        ({"sign": -1}, 2e-11, -1, "sign is reversed"),
        ({"unit": 1e-20, "resolution": 1e-20}, 2e-11, 1000, "unit is wrong"),
        ({"unit": 1e-14, "resolution": 1e-14}, 2e-11, 0.001, "moves less than"),
    ],
)
def test_a_wrong_sign_or_unit_is_found_within_the_announced_move(tmp_path, mistakes, sigma, gain, seen):
    content = rack(sigma) | {"limits": {"max_offset": 1e-8}}
    with Live(tmp_path, content) as live:
        result, found, away = check(live, **mistakes)
        assert_as_before(live, away)
    (problem,), test = found["problems"], found["test"]
    assert result.exit_code == 1 and seen in problem["seen"]
    assert abs(test["gain"] - gain) < 4 * test["uncertainty"] < 0.08 * max(abs(gain), 1)
    assert abs(away).max() < 1.05 * MOVE


@on_the_clock
def test_a_larger_move_measures_a_gain_of_a_thousandth(tmp_path):
    with Live(tmp_path, rack(2e-12) | {"limits": {"max_offset": 5e-8, "max_change": 2e-8}}) as live:
        _, found, away = check(live, "--move", 2e-7, unit=1e-14, resolution=1e-14)
        assert_as_before(live, away)
    assert found["test"]["gain"] == pytest.approx(1e-3, rel=0.05)
    assert "unit is wrong" in found["problems"][0]["seen"]


@on_the_clock
@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM, signal.SIGHUP]], ids=["once", "twice"])
def test_an_interruption_restores_the_setting_and_unless_repeated_the_phase(tmp_path, monkeypatch, signals):
    def interrupt(_):
        time.sleep(0.4)
        for number in signals:
            os.kill(os.getpid(), number)

    # The ninth starts the full move.
    on_setting(monkeypatch, 9, interrupt)
    with Live(tmp_path, rack()) as live:
        result, found, away = check(live)
        assert live.held[0] == pytest.approx(SETTING, abs=1e-18)
        if len(signals) == 1:
            assert_as_before(live, away)
    *left, interrupted = (each["seen"] for each in found["problems"])
    assert result.exit_code == 1 and "interrupted" in interrupted and found["test"] is None
    assert left == ["40 ps of commanded phase is left in the output"] * (len(signals) - 1)
    assert len(signals) == 1 or away[-1] == pytest.approx(4e-11, abs=4e-12)


@on_the_clock
def test_a_link_that_fails_as_the_offset_should_end_is_retried_and_the_phase_taken_out(tmp_path):
    fault = {"at": 90, "duration": 12, "kind": "dropped-reply", "instrument": "step"}
    with Live(tmp_path, rack(faults=[fault])) as live:
        result, found, away = check(live)
        assert_as_before(live, away)
    assert result.exit_code == 0 and abs(found["test"]["gain"] - 1) < 0.04


@on_the_clock
@pytest.mark.parametrize("at", [12, 50, 90])
def test_a_step_in_the_readings_is_not_taken_for_a_gain(tmp_path, at):
    with Live(tmp_path, rack(faults=[{"at": at, "kind": "phase-jump", "clock": "b", "size": 3e-8}])) as live:
        result, found, away = check(live)
        assert_as_before(live, away)
    assert result.exit_code == 0 and abs(found["test"]["gain"] - 1) < 0.04


@on_the_clock
def test_readings_that_stop_leave_the_output_where_it_was(tmp_path):
    with Live(tmp_path, rack(faults=[{"at": 90, "kind": "missing", "measurement": 1}])) as live:
        _, found, away = check(live)
        assert_as_before(live, away)
    assert abs(away).max() > MOVE / 2 and "readings stopped" in found["problems"][0]["seen"]


@on_the_clock
def test_an_actuator_that_sticks_is_named_with_the_setting_to_restore(tmp_path):
    with Live(tmp_path, rack(faults=[{"at": 12, "kind": "actuator-stuck", "clock": "a"}])) as live:
        _, found, _ = check(live)
        assert live.held[0] != pytest.approx(SETTING, abs=1e-18)
    (problem,) = found["problems"]
    assert "NOT BE RESTORED" in problem["seen"] and "3e-12" in problem["advice"]


@on_the_clock
def test_another_controller_ends_the_test_before_anything_is_set(tmp_path, monkeypatch):
    settings = on_setting(monkeypatch, 0, None)
    fault = {"at": 5, "kind": "actuator-changed", "clock": "a", "size": 1e-12}
    with Live(tmp_path, rack(faults=[fault])) as live:
        _, found, _ = check(live)
    assert "unasked" in found["problems"][0]["seen"] and not settings


@on_the_clock
def test_an_unmeasured_output_is_not_moved_and_that_is_said(tmp_path, monkeypatch):
    settings = on_setting(monkeypatch, 0, None)
    with Live(tmp_path, rack(measured="before-actuator")) as live:
        result, found, _ = check(live)
    assert result.exit_code == 0 and found["test"] is None and not settings
    assert "no counter reads the output of a" in found["notes"][0]["seen"]


@on_the_clock
def test_the_only_clock_of_a_site_is_not_moved_and_that_is_said(tmp_path, monkeypatch):
    settings, content = on_setting(monkeypatch, 0, None), rack()
    del content["clocks"]["b"], content["measurements"], content["instruments"]["count"]
    content["utc"] = {"sources": [{"kind": "table", "files": "link.csv", "clock": "a", "sigma": 1e-9}]}
    with Live(tmp_path, content) as live:
        result = invoke("check", live.site, "--test-actuators", "--state", live.state)
    assert result.exit_code == 0 and "a is the site's only clock" in result.stdout and not settings


def test_it_refuses_to_run_beside_a_service(tmp_path):
    site = write_site(tmp_path / "site.yaml", rack())
    with closing(Store(tmp_path / "state", site_of(rack()), print)):
        result = invoke("check", site, "--test-actuators", "--state", tmp_path / "state")
    assert result.exit_code == 1 and "already running" in result.stderr and not result.stdout


@pytest.mark.parametrize(
    "options", [["--move", "1e-9"], *(["--test-actuators", "--move", each] for each in ("5", "0", "nan"))]
)
def test_a_move_without_the_test_or_out_of_all_reason_is_refused(tmp_path, options):
    result = invoke("check", write_site(tmp_path / "site.yaml", rack()), *options)
    assert result.exit_code == 2 and "--move" in result.stderr


def test_a_plan_keeps_within_the_limits_or_says_that_it_cannot():
    site = site_of(example("rack"))
    for clock in (0, 2, 3):
        plan = plan_for(site, clock, 9.5e-10, None)
        assert 0 < plan.offset <= 5.0001e-11 and plan.uncertainty <= 0.02
    with pytest.raises(UntestableError, match="no room"):
        plan_for(site, 2, -1e-9, None)
    scanned = site_of(example("scanned"))
    with pytest.raises(UntestableError, match="lost in the noise"):
        plan_for(scanned, 4, 0.0, None)
    assert plan_for(scanned, 4, 0.0, 5e-10).seconds == pytest.approx(5000)


@pytest.mark.parametrize("understated", [1, 5])
def test_the_stated_uncertainty_is_the_scatter_of_the_gain(understated):
    chance, times = np.random.default_rng(5), np.r_[0:5, 16:21, 32:37].astype(float)
    commanded, errors = 1e-9 * (abs(times - 18) < 3), []
    for _ in range(400):
        walk = 1e-11 * chance.standard_normal(37).cumsum()[times.astype(int)]
        phases = 0.7 * commanded + 1e-10 * times + walk + 2e-11 * chance.standard_normal(15)
        gain, uncertainty = fit_gain(
            times, phases, commanded, 2e-11 / understated, (1e-11 / understated) ** 2
        )
        errors.append((gain - 0.7) / uncertainty)
    assert abs(np.mean(errors)) < 0.15 and 0.8 < np.std(errors) < 1.25
