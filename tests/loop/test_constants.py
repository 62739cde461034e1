"""A phase comparator's constants, judged by the simulated truth."""

import numpy as np
import pytest

from tests.loop.harness import Bench
from tests.support import example, kinds, site_of

START = np.array([0, -5e-9, 3e-9])
BLAME = {
    "suspect",
    "outlier",
    "phase-jump",
    "frequency-jump",
    "undecidable",
    "restarted",
    "admitted",
    "link-fault",
}
COUNTER = {"driver": "srs-sr620", "resource": "ASRL/dev/absent::INSTR"}


def masers(*faults, **changes):
    quick = {"screening": {"probation": 15}, "simulation": {"faults": list(faults)}}
    return site_of(example("masers", **quick | changes))


def restart(at, duration=8):
    return {"at": at, "instrument": "comparator", "kind": "comparator-restart", "duration": duration}


def with_counter(*faults):
    pairs = example("masers")["measurements"]
    pairs.append({"plus": "hm2", "minus": "hm3", "instrument": "counter", "sigma": 2e-11})
    return masers(*faults, measurements=pairs, instruments={"counter": COUNTER})


def apart(bench):
    """The outputs less the first, beyond where they began."""
    return bench.outputs - bench.outputs[:, :1] - START


def new_origin(periods=0):
    def spoil(frame):
        frame.origins, frame.values = frame.origins + 7, frame.values + periods * 1e-7

    return spoil


@pytest.mark.parametrize("control", [{}, {"align_to": None}, {"weights": "balanced"}])
def test_the_first_constants_slew_nothing(control):
    bench = Bench(masers(control=control)).run(150)
    # They run free for three seconds, at up to 1e-12.
    assert np.abs(bench.outputs - START).max() < (5e-11 if control.get("align_to", 1) is None else 2e-11)
    assert np.abs(apart(bench)[-50:]).max() < 2e-12 and not BLAME & set(kinds(bench.events))


@pytest.mark.parametrize("at", [0, 1, 2, 3, 20, 120])
def test_a_restart_is_blamed_on_no_clock_and_moves_no_output(at):
    bench, sound = Bench(masers(restart(at))).run(200), Bench(masers()).run(200)
    assert not BLAME & set(kinds(bench.events))
    assert all(clock["in_use"] for clock in bench.status["clocks"].values())
    # Until steering begins, the outputs part at their own rates.
    assert np.abs(bench.outputs - sound.outputs).max() < (3e-12 if at > 3 else 3e-11)


def test_the_stated_uncertainty_covers_what_restarts_cost():
    scores = []
    for seed in range(8):
        site = masers(restart(100, 100), restart(250, 50))
        bench = Bench(site, scenario=site.scenario(seed)).run(350)
        assert kinds(bench.events).count("constant-renewed") == 2
        clocks, true = bench.status["clocks"].values(), apart(bench)[-1]
        errors = true - [clock["offset"] for clock in clocks]
        errors -= errors @ bench.weights[-1]
        scores += list(errors / [clock["uncertainty"] for clock in clocks])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize("periods", [0, 3])
def test_a_constant_that_the_readings_bear_out_is_kept(periods):
    bench = Bench(masers()).run(100)
    twin = bench.fork().skip(300).run(30)
    bench.skip(300).run(30, new_origin(periods))
    np.testing.assert_allclose(bench.outputs[-30:], twin.outputs, rtol=0, atol=1e-18)
    assert "constant-renewed" not in kinds(bench.events)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_reboot_takes_no_restart_for_another_downtime(restarts):
    bench = Bench(masers(*[restart(150)] * restarts)).run(120).skip(200).restart().run(60, new_origin())
    assert ("downtime-unchecked" if restarts else "downtime") in kinds(bench.events)
    assert not (BLAME | {"system-clock"}) & set(kinds(bench.events))
    assert np.abs(apart(bench)[-20:]).max() < 1.5e-11


@pytest.mark.parametrize("at", [0, 1, 108, 109])
def test_a_constant_is_not_left_with_an_outlier_in_it(at):
    outlier = {"at": at, "measurement": 1, "kind": "outlier", "size": 2e-8}
    bench = Bench(masers(restart(100), outlier)).run(200)
    assert np.abs(apart(bench)[-20:]).max() < 2e-11 and "phase-jump" not in kinds(bench.events)


def test_a_power_cut_that_resets_a_stepper_too_is_within_the_stated_uncertainty():
    bench = Bench(masers(restart(100), {"at": 103, "clock": "hm2", "kind": "actuator-reset"})).run(200)
    clock = bench.status["clocks"]["hm2"]
    assert clock["in_use"] and abs(apart(bench)[-1, 1]) < 3 * clock["uncertainty"] < 3e-11


def test_a_clock_that_joins_on_a_new_channel_is_not_slewed():
    content = example("masers", simulation={"faults": [], "initial": {"hm2": {"frequency": 1e-12}}})
    two = content | {"clocks": dict(list(content["clocks"].items())[::2]), "simulation": {}}
    bench = Bench(site := site_of(content))
    bench.loop = Bench(site_of(two | {"measurements": content["measurements"][1:]})).run(50).loop
    bench.skip(50)._missed = 0
    bench.restart(site).run(300, new_origin())
    assert not (BLAME - {"admitted"}) & set(kinds(bench.events)) and "joining" in kinds(bench.events, "hm2")
    # Free, it would gain 3e-10.
    assert np.ptp(bench.outputs[:, 1]) < 2e-11


def test_a_clock_that_jumps_later_is_still_found_and_brought_back():
    bench = Bench(masers(restart(100), {"at": 112, "clock": "hm2", "kind": "phase-jump", "size": 1e-10})).run(
        250
    )
    assert "phase-jump" in kinds(bench.events, "hm2") and np.abs(apart(bench)[-1]).max() < 4e-12


@pytest.mark.parametrize("faults", [[], [{"at": 0, "measurement": 3, "kind": "missing", "duration": 14}]])
def test_a_counter_beside_the_comparator_aligns_the_pulses(faults):
    bench = Bench(with_counter(restart(400), *faults)).run(450)
    assert abs(bench.outputs[-1, 1] - bench.outputs[-1, 2]) < 1e-10
    assert not (BLAME - {"link-fault"}) & set(kinds(bench.events))
    assert np.abs(np.diff(bench.outputs[[399, -1]], axis=0)).max() < 4e-12
    assert ("constant-waiting" in kinds(bench.events)) == bool(faults)


def test_old_averages_of_clocks_far_apart_in_frequency_found_the_scale():
    site = masers(
        clocks={name: clock | {"actuator": None} for name, clock in example("masers")["clocks"].items()},
        simulation={"initial": {"hm2": {"frequency": 5e-11}, "hm3": {"frequency": -2e-11}}},
        limits={"max_offset": 1e-9, "max_change": 1e-9},
    )
    lags = iter([-0.9, -0.3, *[-0.5] * 200])

    def age(frame):
        frame.lags = np.full(2, next(lags))
        frame.values = frame.values + frame.lags * [5e-11, -2e-11]

    bench = Bench(site).run(200, age)
    assert not BLAME & set(kinds(bench.events)) and np.ptp(bench.outputs[-50:], axis=0).max() < 5e-12


def test_a_restart_of_the_service_at_any_cycle_changes_no_command():
    site = masers(restart(8, 3))
    bench, stopped = Bench(site).run(20), Bench(site)
    for _ in range(20):
        stopped.run(1).restart()
    np.testing.assert_array_equal(stopped.offsets, bench.offsets)
