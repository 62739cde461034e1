"""`align_to`: the master's output stays where it is, however the commissioning goes."""

import numpy as np
import pytest

from steer.service.watch.status import alarms
from tests.loop.harness import Bench, three
from tests.support import example, kinds, site_of, with_actuators

LAB = {
    "interval": 600,
    "control": {"gamma": 0.1, "align_to": "hm1"},
    "measurement_sigma": 2e-11,
    "screening": {"probation": 20},
    "clocks": {
        "cs1": {"type": "caesium", "sigma1": 8.5e-12, "sigma2": 1e-17},
        "hm1": {"type": "maser", "sigma1": 1e-13, "sigma2": 3e-18, "sigma3": 1e-23, "actuator": "s1"},
        "hm2": {"type": "maser", "sigma1": 1.2e-13, "sigma2": 4e-18, "sigma3": 2e-23, "actuator": "s2"},
    },
    "simulation": {"initial": {"hm2": {"drift": 1e-19}}},
}
APART = {"initial": {"hm2": {"frequency": 2e-11}}}


@pytest.mark.parametrize("weights", ["short", "long", "balanced"])
@pytest.mark.parametrize("waiting", ["observe", "hold"])
def test_five_days_of_waiting_do_not_move_the_master(weights, waiting):
    bench = Bench(
        site_of(LAB | {"control": LAB["control"] | {"weights": weights}}), observe=waiting == "observe"
    )
    bench = bench.order("hold") if waiting == "hold" else bench
    bench.run(300).restart().run(420)
    assert "aligned" not in kinds(bench.events) and bench.status["aligned_to"] == "hm1"
    bench.restart(observe=False).order("resume").run(1)
    assert kinds(bench.events)[-1] == "aligned"
    # The caesium, which is all of `long`, wanders by 0.7 ns in these ten cycles.
    assert abs(bench.run(10).bank._added[1]) < (1.5e-9 if weights == "long" else 5e-11)


def test_in_the_papers_example_the_master_is_not_pulled_in():
    content = with_actuators(example(control={"start": "acquire", "align_to": "hm2"}), "hm2")
    bench = Bench(site_of(content), observe=True).run(6 * 3600).restart(observe=False).run(100)
    assert np.abs(bench.offsets[:, 8]).max() < 1e-11 and abs(bench.bank._added[8]) < 2e-10


def test_the_scale_follows_a_master_that_another_controller_steers_or_that_jumps_meanwhile():
    fault = {"at": 200, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}
    bench = Bench(three(control={"align_to": "hm1"}, simulation=APART | {"faults": [fault]}), observe=True)
    before = bench.run(100).set_actuator(0, 1e-12).run(400).bank._added[0]
    bench.restart(observe=False).run(300)
    assert bench.bank._added[0] - before == pytest.approx(300e-12, abs=6e-11)
    assert np.ptp(bench.outputs[-1]) < 2e-11


def test_observing_again_does_not_tie_the_scale_anew():
    fault = {"at": 500, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}
    bench = Bench(three(control={"align_to": "hm1"}, simulation={"faults": [fault]})).run(400)
    bench.restart(observe=True).run(400)
    assert bench.status["aligned_to"] is None and abs(bench.outputs[-1, 1]) < 1e-9


@pytest.mark.parametrize("align_to", [None, "hm2"])
def test_a_reload_that_changes_align_to_ends_the_alignment_and_keeps_the_scale(align_to):
    bench = Bench(three(control={"align_to": "hm1"}, simulation=APART)).run(100)
    bench.restart(three(control={"align_to": align_to})).run(300)
    assert kinds(bench.events).count("unaligned") == 1 and bench.status["aligned_to"] is None
    assert abs(bench.bank._added[0]) < 1e-10
    assert bench.status["moves"]["alignment"]["drift"] == pytest.approx(
        -bench.status["moves"]["handover"]["drift"], abs=1e-30
    )
    plain = bench.fork().run(300)
    assert "align_to" not in bench.order("offset", 1e-13).answer
    assert bench.restart().run(300).outputs[-1, 0] - plain.outputs[-1, 0] == pytest.approx(
        3e-11, rel=0.02, abs=0
    )


@pytest.mark.parametrize("first", [None, "hm1"])
def test_until_steering_begins_the_master_can_still_be_chosen(first):
    initial = {"hm3": {"phase": 5e-8, "frequency": 2e-11}}
    bench = Bench(three(control={"align_to": first}, simulation={"initial": initial}), observe=True).run(400)
    bench.restart(three(control={"align_to": "hm3"})).run(1).restart(observe=False).run(200)
    assert "realigned" in kinds(bench.events, "hm3")
    assert abs(bench.bank._added[2]) < 5e-11 and np.ptp(bench.outputs[-1]) < 5e-11


def test_an_offset_waits_until_the_scale_has_left_its_master():
    bench = Bench(three(control={"align_to": "hm1"})).run(10).order("offset", 1e-11)
    assert "once it has left align_to" in bench.answer
    assert abs(bench.run(285).bank._added[0]) < 1e-13
    assert bench.run(105).bank._added[0] == pytest.approx(1e-9, rel=0.05, abs=0)


def test_a_master_that_fails_once_steering_has_begun_is_let_go():
    fault = {"at": 100, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}
    bench = Bench(three(control={"align_to": "hm1"}, simulation={"faults": [fault]})).run(400)
    assert "unaligned" in kinds(bench.events, "hm1") and np.abs(bench.outputs[-1]).max() < 2e-10


@pytest.mark.parametrize("first", ["resume", "coast"])
@pytest.mark.parametrize("why", ["probation", "excluded", "missing"])
def test_steering_waits_for_a_master_that_has_no_say(why, first):
    fault = {"at": 380, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}
    fault |= {"kind": "missing", "duration": 50} if why == "missing" else {}
    bench = Bench(three(control={"align_to": "hm1"}, simulation=APART | {"faults": [fault]}), observe=True)
    bench.run(370)
    if why == "excluded":
        bench.order("exclude", "hm1")
    bench.run(30).restart(observe=False).order(first).run(5).order("resume").run(5).restart().run(5)
    assert not bench.bank._added.any() and kinds(bench.events, "hm1").count("waiting") == 1
    status = bench.status | {"instruments": {}, "storage_failures": {}}
    assert status["mode"] == "acquiring" and any("align_to" in each for each in alarms(bench.loop, status))
    bench.order("include", "hm1").run(500)
    assert "aligned" in kinds(bench.events) and "unaligned" not in kinds(bench.events)
    assert abs(bench.bank._added[0]) < 1e-10 and np.ptp(bench.outputs[-1]) < 2e-11


def test_removing_align_to_ends_the_wait():
    bench = Bench(three(control={"align_to": "hm1"}), observe=True).run(100).order("exclude", "hm1")
    assert not bench.restart(observe=False).run(5).bank._added.any()
    assert bench.restart(three()).run(5).bank._added[2]


@pytest.mark.parametrize("by", ["alignment", "a faulty founder", "a new founding"])
def test_the_offset_in_status_is_the_one_that_the_scale_has(by):
    faults = {
        "a faulty founder": [{"at": 0, "clock": "hm1", "kind": "actuator-sign"}],
        "a new founding": [{"at": 1, "clock": "hm1", "kind": "outlier", "size": 1e-7}],
    }
    simulation = {"faults": faults.get(by, []), "initial": {"hm1": {"phase": 3e-8}}}
    bench = Bench(three(simulation=simulation), observe=by == "alignment").order("offset", 2e-11)
    if by == "alignment":
        bench.run(100).restart(three(control={"align_to": "hm1"})).run(5)
        assert (bench.status["scale_offset"], bench.status["scale_target"]) == (0, 2e-11)
        bench.restart(observe=False)
    status = bench.run(600).status
    assert status["scale_offset"] == 2e-11 == pytest.approx(status["moves"]["offset"]["frequency"], abs=1e-20)
    assert np.diff(bench.outputs[[-201, -1], 2]) / 200 == pytest.approx(2e-11, rel=0.05, abs=0)


def test_while_the_scale_is_tied_nothing_is_booked_to_the_balance():
    site = three(control={"weights": "balanced", "horizon": "1h", "align_to": "hm1"})
    moves = Bench(site, observe=True).run(200).status["moves"]
    assert not any(moves["balance"].values()) and moves["alignment"]["phase"]
