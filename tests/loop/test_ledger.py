"""The phase that an actuator has added is the actuator's, whoever commands it and wherever the counter is."""

import numpy as np
import pytest

from tests.loop.harness import MASER, THREE, Bench, three
from tests.support import kinds, site_of

AHEAD = {"initial": {"hm1": {"phase": 3e-7}}}
AFTER, BEFORE = MASER | {"actuator": "s1"}, MASER | {"actuator": "s1", "measured": "before-actuator"}
FALSE_ALARMS = {
    "suspect",
    "phase-jump",
    "frequency-jump",
    "founded",
    "trip",
    "actuator-changed",
    "calibrated",
}


def pulled_in(hm1, **changes):
    """s1 has added -200 ns."""
    bench = Bench(three(clocks={"hm1": hm1}, simulation=AHEAD, **changes)).run(400)
    assert bench.bank._added[0] == pytest.approx(-2e-7, rel=0.01, abs=0)
    bench.events.clear()
    return bench


def assert_stayed(bench, since=400, name="hm1"):
    apart = bench.outputs[since:, 0] - bench.outputs[since:, 2]
    assert np.abs(apart).max() < 5e-11 and abs(apart[-1]) < 1.5e-11
    assert abs(bench.status["clocks"][name]["offset"]) < 1e-11
    assert np.ptp(bench.offsets[-10:, 0]) > 0


@pytest.mark.parametrize(("before", "after"), [(AFTER, BEFORE), (BEFORE, AFTER), (BEFORE, BEFORE)])
def test_moving_the_counter_leaves_the_output_where_it_is(before, after):
    bench = pulled_in(before).recable([after is AFTER, False, True])
    assert_stayed(bench.restart(three(clocks={"hm1": after}, control={"gamma": 0.2})).run(150))
    assert not FALSE_ALARMS & set(kinds(bench.events))


@pytest.mark.parametrize("outlier", [0.0, 1e-3])
def test_phase_that_a_stepper_held_before_the_first_start_shows_when_the_counter_moves(outlier):
    bench = Bench(three(simulation=AHEAD))
    bench.bank._added[0] = 7e-8
    bench.run(400).recable([False, False, True]).restart(three(clocks={"hm1": BEFORE}))
    bench.run(1, lambda frame: setattr(frame, "values", frame.values + np.array([outlier, 0.0])))
    # The clock could as well have jumped, so it takes the operator to say that it did not.
    assert bench.run(200).status["clocks"]["hm1"]["offset"] is None
    assert_stayed(bench.order("clear", "hm1"))
    assert "phase-jump" not in kinds(bench.events) and "calibrated" in kinds(bench.events, "hm1")
    assert bench.status["clocks"]["hm1"]["correction"] == pytest.approx(bench.bank._added[0], abs=3e-11)


@pytest.mark.parametrize("hm1", [AFTER, BEFORE], ids=["after", "before"])
def test_an_actuator_outlasts_a_spell_outside_the_site_file(hm1):
    bench = Bench(
        three(clocks={"hm1": hm1}, simulation={"initial": {"hm1": {"phase": 3e-7, "frequency": 3e-11}}})
    )
    bench.run(500).restart(three(clocks={"hm1": MASER})).run(10).restart().run(10)
    assert np.ptp(bench.bank._held[0] - bench.offsets[499, 0]) == 0
    assert_stayed(bench.restart(three(clocks={"hm1": hm1})).run(150), since=500)
    assert kinds(bench.events[1:], "hm1").count("released") == 1
    assert not FALSE_ALARMS & set(kinds(bench.events[1:]))


@pytest.mark.parametrize("hm1", [AFTER, BEFORE], ids=["after", "before"])
def test_a_renamed_clock_keeps_its_actuators_books(hm1):
    clocks = {"new": hm1, "hm2": MASER, "hm3": THREE["clocks"]["hm3"]}
    bench = pulled_in(hm1).restart(site_of(THREE | {"clocks": clocks})).run(200)
    assert_stayed(bench, name="new")
    assert "joining" in kinds(bench.events, "new") and not FALSE_ALARMS & set(kinds(bench.events))


def test_a_renamed_actuator_is_known_by_its_resource():
    def wired(name):
        stepper = {"driver": "hrog", "resource": "TCPIP::127.0.0.1::1::SOCKET"}
        instruments = {name: stepper, "s3": stepper | {"resource": "TCPIP::127.0.0.1::2::SOCKET"}}
        return three(clocks={"hm1": BEFORE | {"actuator": name}}, instruments=instruments, simulation=AHEAD)

    bench = Bench(wired("s1")).run(400).restart(wired("stepper")).run(100)
    assert_stayed(bench)
    assert not {"released", "phase-unknown"} & set(kinds(bench.events))


@pytest.mark.parametrize("hm1", [AFTER, BEFORE], ids=["after", "before"])
def test_another_stepper_is_not_credited_with_the_old_ones_phase(hm1):
    bench = pulled_in(hm1).set_actuator(0, 0.0)
    bench.bank._added[0] = 0.0
    bench.restart(three(clocks={"hm1": hm1 | {"actuator": "s9"}})).run(400)
    assert abs(bench.outputs[-1, 0] - bench.outputs[-1, 2]) < 1.5e-11
    assert not FALSE_ALARMS & set(kinds(bench.events))
    row = bench.restart().status["clocks"]["hm1"]
    assert (row["offset"] is None) == (row["uncertainty"] is None) == (hm1 is BEFORE)
    assert ("phase-unknown" in kinds(bench.events, "hm1")) == (hm1 is BEFORE)
    assert abs(bench.order("clear", "hm1").status["clocks"]["hm1"]["offset"]) < 1e-11


def test_two_steppers_that_change_places_take_their_phases_along():
    before = {"measured": "before-actuator"}
    bench = Bench(
        three(clocks={"hm1": BEFORE, "hm3": MASER | before | {"actuator": "s3"}}, simulation=AHEAD)
    ).run(400)
    for array in (bench.bank._added, bench.bank._held, bench.bank._effect):
        array[:] = array[::-1].copy()
    bench.restart(three(clocks={"hm1": BEFORE | {"actuator": "s3"}, "hm3": BEFORE})).run(500)
    assert np.ptp(bench.outputs[-1]) < 2e-11


@pytest.mark.parametrize("clocks", [[0], [0, 2]], ids=["one", "both"])
@pytest.mark.parametrize(("every", "lag"), [(1, 0.0), (1, 0.9), (30, 0.0), (300, 0.3)])
def test_observing_beside_another_controller_keeps_the_clocks_and_takes_its_steering_out(clocks, every, lag):
    bench, random = Bench(three(), observe=True).run(100), np.random.default_rng(1)
    unsteered = bench.fork().run(330).loop.estimator.observed()
    for cycle in range(330):
        for clock in clocks * (cycle % every == 0):
            bench.set_actuator(clock, 1e-13 + 1e-14 * random.standard_normal(), lag)
        bench.run(1)
    assert bench.weights.min() > 0.3
    assert set(kinds(bench.events)) == {"founded", "followed"} and len(bench.events) == 1 + len(clocks)
    assert bench.bank._added[0] > 2.5e-11
    np.testing.assert_allclose(bench.loop.estimator.observed(), unsteered, rtol=0, atol=1e-13)


def test_a_large_outside_change_costs_the_weight_but_stays_out_of_the_free_running_phase():
    bench = Bench(three(), observe=True).run(100).set_actuator(0, 1e-9, lag=0.9).run(30)
    assert not bench.weights[-1, 0] and "phase-jump" not in kinds(bench.events)
    assert bench.loop.ledger.added[0] == pytest.approx(bench.bank._added[0], abs=1e-11)
    assert bench.run(60).weights[-1, 0] > 0.3


def test_an_outside_change_to_an_unmeasured_output_widens_its_uncertainty():
    bench = Bench(three(clocks={"hm1": BEFORE})).run(100).set_actuator(0, 1e-9, lag=0.9).run(150)
    error, row = bench.outputs[-1, 0] - bench.outputs[-1, 2], bench.status["clocks"]["hm1"]
    assert abs(error) == pytest.approx(4e-10, rel=0.05, abs=0)
    assert row["uncertainty"] == pytest.approx(5e-10, rel=0.01, abs=0)


@pytest.mark.parametrize("silent", [0, 50])
@pytest.mark.parametrize("cabled", ["now", "all along"])
def test_a_new_stepper_that_holds_an_offset_leaves_the_scales_frequency_alone(cabled, silent):
    bench = Bench(three())
    bench.loop = Bench(three(clocks={"hm1": MASER})).loop
    bench.set_actuator(0, 5e-13 * (cabled == "all along")).run(2000)
    plain = bench.fork().run(1000)
    bench.set_actuator(0, 5e-13).restart(three())
    bench.run(silent, lambda frame: setattr(frame, "held", frame.held * [np.nan, 1, 1])).run(1000 - silent)
    # A third of the offset would come to 170 ps.
    assert abs(bench.outputs[-1, 2] - plain.outputs[-1, 2]) < 4e-11 and np.ptp(bench.outputs[-1]) < 2e-11
    assert not FALSE_ALARMS & set(kinds(bench.events[1:]))


def test_so_does_one_that_is_taken_out_of_the_cable():
    bench = (
        Bench(three(simulation={"initial": {"hm1": {"frequency": 8e-13}}})).run(2000).order("coast").run(2)
    )
    plain = bench.order("resume").fork().run(1000)
    bench.set_actuator(0, 0.0).restart(three(clocks={"hm1": MASER})).run(1000)
    assert abs(bench.outputs[-1, 2] - plain.outputs[-1, 2]) < 4e-11
