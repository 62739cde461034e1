"""An output that no counter sees is known only by its books. Where they fail, status must say so."""

import numpy as np
import pytest

from steer.plugin import Notice
from steer.service.watch.status import alarms
from tests.loop.harness import MASER, THREE, Bench, three
from tests.loop.test_ledger import AFTER, AHEAD, BEFORE, pulled_in
from tests.support import kinds, site_of

UNSEEN, SEEN = [False, False, True], [True, False, True]


def error(bench):
    return bench.outputs[-1, 0] - bench.outputs[-1, 2]


def unknown(bench, name="hm1"):
    status = bench.restart().status | {"instruments": {}, "storage_failures": {}}
    alarmed = f"{name}: the phase of its unmeasured output is unknown" in alarms(bench.loop, status)
    assert alarmed == (status["clocks"][name]["offset"] is None)
    return alarmed


def wired(port, hm1=BEFORE):
    steppers = {"s1": port, "s3": 3}
    instruments = {
        name: {"driver": "hrog", "resource": f"TCPIP::127.0.0.1::{number}::SOCKET"}
        for name, number in steppers.items()
    }
    return three(clocks={"hm1": hm1}, instruments=instruments, simulation=AHEAD)


def identifying(kind, identity):
    return lambda frame: setattr(frame, "notices", [Notice(kind, f"it identifies as {identity}", "s1")])


@pytest.mark.parametrize("hm1", [AFTER, BEFORE], ids=["after", "before"])
@pytest.mark.parametrize("marked", [False, True])
def test_an_older_state_does_not_apply_a_correction_twice(hm1, marked):
    bench = Bench(three(clocks={"hm1": hm1}, simulation=AHEAD), observe=True).run(200)
    restored = bench.fork()
    bench.restart(observe=False).run(400)
    if marked:
        # The read-backs then give nothing away.
        bench.set_actuator(0, 0.0).set_actuator(2, 0.0)
        restored.loop.ledger.lose_all("a backup")
    restored.bank, restored._missed = bench.bank, 400
    restored.restart(observe=False).run(400)
    assert abs(error(restored)) < 3e-11 and unknown(restored) == (hm1 is BEFORE)
    assert "phase-jump" not in kinds(restored.events)
    assert abs(restored.order("clear", "hm1").status["clocks"]["hm1"]["offset"]) < 1e-11


def test_a_change_while_the_actuator_was_silent_leaves_its_phase_unknown():
    def silent(frame):
        frame.held = frame.held * [np.nan, 1, 1]

    bench = pulled_in(BEFORE).set_actuator(0, 1e-9).run(20, silent).set_actuator(0, 1e-13).run(100)
    assert error(bench) == pytest.approx(2e-8, rel=0.01, abs=0) and unknown(bench)


def test_a_plain_downtime_does_not():
    bench = pulled_in(BEFORE).skip(100).restart().run(100)
    assert abs(error(bench)) < 3e-11 and not unknown(bench)


@pytest.mark.parametrize("hm1", [AFTER, BEFORE], ids=["after", "before"])
@pytest.mark.parametrize("sign", ["reset", "resource", "instrument-changed", "identified"])
def test_a_stepper_that_is_reset_or_replaced_does_not_inherit_the_phase(hm1, sign):
    bench = Bench(wired(1, hm1)).run(1, identifying("identified", "one")).run(400)
    assert not unknown(bench.restart().run(1, identifying("identified", "one")))
    bench.bank._added[0] = 0.0
    if sign == "reset":
        bench.set_actuator(0, 0.0)
    elif sign == "resource":
        bench.restart(wired(2, hm1))
    else:
        bench.restart().run(1, identifying(sign, "another"))
    bench.run(400)
    assert unknown(bench) == (hm1 is BEFORE) == (abs(error(bench)) > 3e-11)
    assert "phase-jump" not in kinds(bench.events)


@pytest.mark.parametrize("was", ["unknown", "new", "disturbed"])
def test_a_counter_that_never_read_the_output_does_not_vouch_for_it(was):
    bench, s9 = pulled_in(AFTER if was == "disturbed" else BEFORE), {"actuator": "s9"}
    if was == "disturbed":
        s9 = {}
        bench.set_actuator(0, 1e-9, lag=0.9).run(
            1, lambda frame: setattr(frame, "values", np.full(2, np.nan))
        )
    else:
        bench.bank._added[0] = 7e-8
        bench.restart(three(clocks={"hm1": (BEFORE if was == "unknown" else AFTER) | s9}))
        bench.restart(three(clocks={"hm1": AFTER | s9}))
    bench.recable(UNSEEN).restart(three(clocks={"hm1": BEFORE | s9})).run(100)
    assert abs(error(bench)) > 3e-10 and unknown(bench)


def test_one_that_did_read_it_does():
    bench, s9 = pulled_in(BEFORE), {"actuator": "s9"}
    bench.bank._added[0] = 0.0
    bench.restart(three(clocks={"hm1": BEFORE | s9})).recable(SEEN)
    bench.restart(three(clocks={"hm1": AFTER | s9})).run(400)
    bench.recable(UNSEEN).restart(three(clocks={"hm1": BEFORE | s9})).run(100)
    assert abs(error(bench)) < 3e-11 and not unknown(bench)


@pytest.mark.parametrize("why", ["renamed", "relearnt"])
def test_phase_from_before_the_first_start_is_unknown_if_the_clock_cannot_show_it(why):
    bench, name = Bench(three()), "new" if why == "renamed" else "hm1"
    bench.bank._added[0] = 7e-8
    bench.run(900)
    if why == "relearnt":
        bench.loop.members.relearn(0, "a frequency jump", frequency=True)
    clocks = {name: BEFORE, "hm2": MASER, "hm3": THREE["clocks"]["hm3"]}
    bench.recable(UNSEEN).restart(site_of(THREE | {"clocks": clocks})).run(200)
    assert abs(error(bench)) < 5e-11 and unknown(bench, name)


def test_a_clock_that_jumps_as_its_counter_is_moved_cannot_be_told_from_its_stepper():
    fault = {"at": 400, "clock": "hm1", "kind": "phase-jump", "size": 1e-7}
    bench = Bench(three(simulation={"faults": [fault]})).run(400)
    bench.recable(UNSEEN).restart(three(clocks={"hm1": BEFORE})).run(200)
    assert abs(error(bench)) > 9e-8 and unknown(bench)


def test_a_step_that_a_long_downtime_hides_is_in_the_uncertainty():
    bench = Bench(three())
    bench.bank._added[0] = 5e-10
    bench.run(400).recable(UNSEEN).skip(3000).restart(three(clocks={"hm1": BEFORE})).run(200)
    assert 4e-10 < abs(error(bench)) < 4 * bench.status["clocks"]["hm1"]["uncertainty"]


def test_a_bare_clear_names_what_is_unknown_and_leaves_it_so():
    bench = pulled_in(BEFORE).restart(three(clocks={"hm1": BEFORE | {"actuator": "s9"}})).run(1)
    assert "hm1" in bench.order("clear").answer and unknown(bench)
    assert bench.order("clear", "hm1").order("clear").answer == "no trip to clear"
