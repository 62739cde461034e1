"""Trips, `coast` and a clean stop all leave an output on frequency."""

import numpy as np
import pytest

from steer.loop.stop import park
from steer.plugin import Applied
from tests.loop.harness import MASER, Bench, three
from tests.support import example, kinds, site_of

JUMP = {"at": 200, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}


def rates(bench, cycles=2000):
    """Of each output against the last, while nothing runs."""
    before = bench.skip(1).bank.outputs
    moved = bench.skip(cycles).bank.outputs - before
    return (moved - moved[-1]) / cycles


def test_a_trip_in_mid_slew_ramps_to_the_offset_that_holds_the_frequency():
    simulation = {"initial": {"hm1": {"frequency": 3e-11}}, "faults": [JUMP]}
    bench = Bench(three(limits={"max_correction": 5e-8}, simulation=simulation)).run(255).restart().run(145)
    assert kinds(bench.events, "hm1").count("trip") == kinds(bench.events, "hm1").count("parked") == 1
    assert bench.offsets[:, 0].min() == -1e-9 and np.ptp(bench.offsets[300:, 0]) == 0
    assert np.abs(np.diff(bench.offsets[:, 0])).max() <= 1.000001e-10
    assert abs(rates(bench)[0]) < 3e-13


def test_an_actuator_with_the_wrong_sign_is_brought_to_where_it_holds_the_frequency():
    initial, fault = (
        {"hm1": {"phase": 3e-8, "frequency": 3e-11}},
        {"at": 0, "clock": "hm1", "kind": "actuator-sign"},
    )
    bench = Bench(three(control={"align_to": "hm3"}, simulation={"initial": initial, "faults": [fault]})).run(
        100
    )
    assert np.abs(bench.offsets[:, 0]).max() > 2e-10 and "parked" in kinds(bench.events, "hm1")
    assert abs(rates(bench)[0]) < 3e-12


def test_hold_stops_even_that_ramp():
    bench = Bench(three(limits={"max_correction": 5e-8}, simulation={"faults": [JUMP]})).run(260)
    assert (
        "trip" in kinds(bench.events)
        and bench.order("hold").run(30).offsets[-1, 0] == bench.offsets[259, 0] < -5e-10
    )
    assert abs(bench.order("resume").run(30).offsets[-1, 0]) < 1e-12


def test_a_trip_outlasts_a_spell_outside_the_site_file():
    fault = {"at": 50, "clock": "hm1", "kind": "actuator-stuck"}
    site = three(simulation={"faults": [fault]})
    bench = Bench(site).run(100).restart(three(clocks={"hm1": MASER})).run(3)
    assert bench.status["clocks"]["hm1"]["trip"] is None
    assert "stuck" in bench.restart(site).status["clocks"]["hm1"]["trip"]


@pytest.fixture(scope="module")
def rack():
    return Bench(site_of(example("rack"))).run(20_000)


def test_coast_takes_the_pull_off_the_caesium_and_hold_does_not(rack):
    held, coasted = (rack.fork().order(order).run(3) for order in ("hold", "coast"))
    assert held.status["mode"] == coasted.status["mode"] == "held"
    assert np.ptp(coasted.restart().run(5).offsets, axis=0).max() == 0
    # The caesium's own noise gives 6e-14 over such a time.
    assert abs(rates(coasted, 20_000)[0]) < 2.5e-13 < 4e-13 < abs(rates(held, 20_000)[0])


def test_coast_in_mid_slew_keeps_to_max_change_and_outlasts_a_restart():
    bench = Bench(three(simulation={"faults": [JUMP]})).run(240).order("coast").run(3)
    assert bench.restart().status["mode"] == "coasting" and bench.run(10).status["mode"] == "held"
    assert np.abs(np.diff(bench.offsets[:, 0])).max() <= 1.000001e-10
    assert abs(rates(bench.fork())[0]) < 3e-13
    assert np.ptp(bench.order("resume").run(300).outputs[-1]) < 2e-11


def test_a_stop_sets_each_actuator_to_hold_its_frequency(rack):
    bench = rack.fork()
    assert park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=True) == []
    assert np.abs(rates(bench, 20_000)[[0, 2]]).max() < 2.5e-13
    assert not {"actuator-changed", "suspect"} & set(kinds(bench.restart().run(20).events))


def test_a_stop_shares_max_change_with_the_last_cycle_and_says_what_is_left():
    bench = Bench(three(simulation={"faults": [JUMP]})).run(100).set_actuator(0, 0.0).run(212)
    before, last = bench.offsets[-2:, 0]
    assert last - before > 2e-11 and last < -2e-10
    assert park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=True) == ["hm1"]
    assert bench.bank._held[0] == pytest.approx(before + 1e-10, rel=1e-9, abs=0)


@pytest.mark.parametrize("why", ["held", "observing", "unsaved"])
def test_a_stop_changes_nothing_when_it_may_not(why):
    bench = Bench(three(simulation={"faults": [JUMP]})).run(240)
    bench = bench.order("hold") if why == "held" else bench.restart(observe=why == "observing")
    before = bench.run(1).bank._held.copy()
    park(bench.loop, bench.bank, lambda: why != "unsaved", 0.0, same_cycle=False)
    assert (bench.bank._held == before).all()


def blind(frame):
    frame.values = frame.values * np.nan


def relearning(kind="phase-jump", size=1e-7):
    """s1 is slewing at its limit, and a second fault has just had its clock learnt afresh."""
    faults = [JUMP | {"size": 1e-6}, JUMP | {"at": 300, "kind": kind, "size": size}]
    bench = Bench(three(simulation={"initial": {"hm1": {"frequency": 3e-11}}, "faults": faults})).run(300)
    assert bench.bank._held[0] == -1e-9
    while bench.loop.members.verified[0]:
        bench.run(1)
    return bench


@pytest.mark.parametrize("then", ["stop", "coast", "lost"])
def test_a_slew_ends_although_its_clock_is_being_learnt_again(then):
    bench = relearning().restart()
    if then == "stop":
        left = [park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=not n) for n in range(12)]
        assert left[0] == ["hm1"] and left[-1] == []
    else:
        (bench.order("coast") if then == "coast" else bench).run(15, blind)
    assert abs(rates(bench)[0]) < 1e-12


def test_a_frequency_that_was_never_confirmed_is_not_the_one_that_is_held():
    bench = relearning("frequency-jump", 1e-10)
    while bench.loop.members.needs_frequency[0]:
        bench.run(1, lambda frame: setattr(frame, "values", frame.values + np.array([1e-6, 0.0])))
    assert bench.run(15, blind).bank._held[0] == pytest.approx(-2e-11, rel=0.05, abs=0)


def test_a_slew_ends_when_no_readings_come_after_a_reboot():
    bench = Bench(three(simulation={"faults": [JUMP]})).run(240).skip(5).restart().run(300, blind)
    assert abs(rates(bench)[0]) < 1e-12 and "downtime-unchecked" in kinds(bench.events)


@pytest.mark.parametrize("why", ["held", "silent", "unconfirmed", "rebooted", "observing"])
def test_a_stop_names_the_slew_that_it_could_not_end(why):
    bench = Bench(three(simulation={"faults": [JUMP]})).run(240)
    if why == "held":
        bench.order("coast").run(3).order("hold")
    elif why == "silent":
        bench.run(1, lambda frame: setattr(frame, "held", frame.held * [np.nan, 1, 1]))
    elif why == "unconfirmed":
        bench.bank.apply = lambda offsets, send: Applied(offsets * [np.nan, 1, 1])
    else:
        bench.skip(5).restart(observe=why == "observing").run(1, blind)
    left = [park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=False) for _ in range(12)][-1]
    # After the reboot s3 cannot be moved either, and keeps its momentary pull.
    expected = {"observing": [], "rebooted": ["hm1", "hm3"]}.get(why, ["hm1"])
    assert abs(bench.bank._held[0]) > 5e-10 and left == expected
