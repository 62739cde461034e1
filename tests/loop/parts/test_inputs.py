"""What each input proposes, given a view."""

import numpy as np
import pytest

from steer.scale.account import Cause, Move
from steer.scale.inputs.leaks import Leaks
from steer.scale.inputs.offset import Offset
from steer.scale.inputs.view import View
from steer.thresholds import ALIGNMENT_PROBATIONS, FOUNDING_ATTEMPTS, MEMORIES, POWER_WINDOW
from tests.loop.harness import MASER
from tests.loop.parts.support import TAU, bench_of, founded, loop_of, mask, near, reloaded, row, saved, told

ZERO, ALL = np.zeros((3, 3)), mask("111")
COURSE = np.array([[3e-9, -1e-9, -2e-9], [4e-12, -6e-12, 2e-12], [6e-18, -2e-18, -1e-18]])
BRIEF = {"screening": {"probation": 2}}
TWO_GOOD = {"clocks": {"hm3": MASER | {"sigma1": 1e-11}}}


def view(course=ZERO, corrections=ZERO, say="111", cycles=1, steering=True):
    say = mask(say)
    return View(say, say / say.sum(), course * say, corrections * say, 0.0, np.zeros(3), cycles, steering)


def parts(move):
    return [move.phase, move.frequency, move.drift]


def frequencies(*values):
    return np.array([[0.0] * 3, values, [0.0] * 3])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_offset_is_ramped_in_and_ends_exactly_on_its_target(sign):
    offset = Offset(2.0, lambda: True)
    assert not offset.active
    offset.aim(sign * 5.0)
    assert offset.active and [offset.propose(view()).frequency * sign for _ in range(3)] == [2, 2, 1]
    assert offset.in_force == sign * 5 and not offset.active


def test_an_offset_waits_for_a_free_scale():
    offset = Offset(2.0, lambda: False)
    offset.aim(5.0)
    assert not offset.active


def test_a_leaky_term_moves_the_scale_by_a_step_that_decays():
    leaks, phase, frequency = Leaks(row(0.5, 0.9), TAU), 0.0, 0.0
    for steps, cycles, age in [(row(4, 1), 1, 0), (row(0, 0), 1, 1), (row(0, 0), 3, 4)]:
        move = leaks.advance(steps, cycles)
        phase, frequency = phase + frequency * cycles * TAU + move[0], frequency + move[1]
        assert phase == near(4 * 0.5**age + 0.9**age)
        assert phase + frequency * TAU == near(4 * 0.5 ** (age + 1) + 0.9 ** (age + 1))


def test_leaky_terms_are_kept_by_their_corner():
    old, new = Leaks(row(0.5, 0.9), TAU), Leaks(row(0.9, 0.99), TAU)
    old.advance(row(4, 1), 1)
    new.restore(saved(old))
    assert new.advance(row(0, 0), 1)[1] == near((0.1 - 0.09) / TAU)


@pytest.mark.parametrize(("align_to", "start"), [(None, 4e-9), ("hm1", 3e-9)])
def test_the_scale_starts_at_the_outputs_as_they_are_running(align_to, start):
    loop, phases = loop_of(control={"align_to": align_to}), row(0, 2e-9, 7e-9)
    course = loop.origin.place(ALL, phases, np.array([[3e-9, 0, 0], [1e-12, 0, 0], [0, 0, 0]]))
    assert course == near([phases - start, [-1e-12, 0, 0]]) and told(loop.log) == ["founded"]


def test_a_mean_too_far_to_slew_to_gives_way_to_the_middle_output():
    loop = loop_of(clocks={"hm2": MASER | {"actuator": "s2"}})
    assert loop.origin.place(ALL, row(0.3, 1.0, 0.31), ZERO)[0] == near([-0.01, 0.69, 0])


@pytest.mark.parametrize(("founders", "trusted"), [("111", True), ("011", False)])
def test_a_steady_start_needs_every_clock(founders, trusted):
    origin = loop_of(control={"start": "steady"}, **BRIEF).origin
    origin.place(mask(founders), np.zeros(3), ZERO)
    for cycles in (1, 0, 1):
        assert origin.doubts_steady_start == trusted
        origin.propose(view(cycles=cycles))
    assert not origin.doubts_steady_start


def test_the_scale_is_founded_again_only_so_often():
    loop = loop_of(control={"start": "steady"})
    assert [loop.origin.start_over("why") for _ in range(5)] == [n < FOUNDING_ATTEMPTS for n in range(5)]
    assert told(loop.log) == ["restarted"] * FOUNDING_ATTEMPTS and not loop.origin.trusts_steady


def test_the_scale_follows_its_master_for_five_probations_and_then_takes_the_members_drift():
    loop, seen = founded(control={"align_to": "hm2"}, **BRIEF), view(COURSE, frequencies(0, 1e-12, 0))
    for _ in range(2 * ALIGNMENT_PROBATIONS - 1):
        assert parts(loop.origin.propose(seen)) == near([-1e-9, -5e-12, -2e-18]) and loop.origin.active
    assert parts(loop.origin.propose(seen)) == near([-1e-9, -5e-12, 1e-18])
    assert told(loop.log) == ["aligned hm2"] and not (loop.origin.tied or loop.origin.active)


def test_a_master_without_a_say_is_waited_for_only_until_steering_begins():
    loop = founded(control={"align_to": "hm2"}, **BRIEF)
    for _ in range(12):
        loop.origin.propose(view(COURSE, steering=False))
    assert loop.origin.propose(view(COURSE, say="101", steering=False)) == Move(Cause.ALIGNMENT)
    assert loop.origin.propose(view(COURSE, say="101")) == Move(Cause.ALIGNMENT)
    assert loop.origin.tied and loop.origin.blocks and told(loop.log) == ["waiting hm2"]
    loop = founded(control={"align_to": "hm2"}, **BRIEF)
    loop.origin.propose(view(COURSE))
    assert parts(loop.origin.propose(view(COURSE, say="101"))) == near([0, 0, 2.5e-18])
    assert told(loop.log) == ["unaligned hm2"] and not loop.origin.tied


@pytest.mark.parametrize(
    ("steered", "now", "events"),
    [(False, "hm3", ["realigned hm3"]), (False, None, ["unaligned"]), (True, "hm3", ["unaligned"])],
)
def test_another_master_can_be_chosen_only_before_steering(steered, now, events):
    bench = bench_of(not steered, control={"align_to": "hm2"}).run(5)
    loop = reloaded(bench, control={"align_to": now})
    assert told(loop.log) == events and loop.origin.tied == (events != ["unaligned"])


@pytest.mark.parametrize(("commanded", "waited", "move"), [(1e-11, 0, -1.5e-12), (0, 0, 0), (1e-11, 1, 0)])
def test_a_founder_that_fails_as_it_is_first_steered_leaves_the_frequency_to_the_rest(
    commanded, waited, move
):
    loop = founded(screening={"probation": 3})
    loop.origin.propose(view(COURSE, frequencies(0, 0, 1e-12)))
    for _ in range(1 + waited):
        assert not loop.origin.propose(view(COURSE, frequencies(commanded, 0, 0))).frequency
    loop.members.relearn(0, "a faulty actuator", frequency=True)
    assert loop.origin.propose(view(COURSE)).frequency == near(move)


def remember(loop, t, course=ZERO, say="111"):
    loop.log.set_time(t)
    return loop.estimator.repair.propose(view(course, say=say))


def test_a_memory_is_taken_once_in_each_power_window():
    loop = founded()
    loop.estimator.repair.propose(view(cycles=0))
    assert loop.estimator.repair.active and not loop_of().estimator.repair.active
    remember(loop, 70.0)
    for cycles in (POWER_WINDOW - 1, POWER_WINDOW):
        loop.log.set_time(70 + cycles * TAU)
        assert loop.estimator.repair.active == (cycles == POWER_WINDOW)


@pytest.mark.parametrize("say", ["111", "110"])
def test_the_frequency_that_a_jump_dragged_in_is_given_back(say):
    loop, sound = founded(), row(0, 0.5, 0.5)
    # hm1 jumps by 3e-12 and takes the scale a third of the way.
    after = view(COURSE * [[1], [1], [0]] + frequencies(2e-12, -1e-12, -1e-12))
    assert loop.estimator.repair.undo(after, sound, 4) == Move(Cause.REPAIR)
    remember(loop, 0.0, COURSE * [[1], [1], [0]], say)
    loop.log.set_time(1000.0)
    assert parts(loop.estimator.repair.undo(after, sound, 4)) == near([0, -1e-12, 0])


@pytest.mark.parametrize(
    ("count", "window", "used"), [(10, 32, 7), (10, 33, 6), (10, 1024, 5), (100, 4096, 100 - MEMORIES)]
)
def test_the_memory_used_is_from_twice_the_window_ago_but_not_from_acquisition(count, window, used):
    loop = founded()
    for number in range(count):
        remember(loop, number * POWER_WINDOW * TAU, frequencies(0, number, -number))
    assert loop.estimator.repair.undo(view(), row(0, 0, 1), window).frequency == near(used)


def later(moved):
    return np.array([[1, 1e3, 5e5], [0, 1, 1e3], [0, 0, 1]]) @ COURSE + np.outer([1000, 1, 0], moved)


def appeal(site, moved, verdicts=(0,)):
    """After a verdict against hm1, the clocks have left their course at these rates for 1000 s."""
    loop = founded(**site)
    remember(loop, 500.0, COURSE)
    for clock in verdicts:
        loop.estimator.repair.note_verdict(clock, ALL, POWER_WINDOW)
    return loop, remember(loop, 1500.0, later(moved) + 1e-18).frequency


def test_a_noisier_witness_in_time_overturns_a_verdict():
    loop, move = appeal(TWO_GOOD, [1e-12, 6e-12, 1e-12])
    (event,) = loop.log.take()
    assert move == near(-5e-12) and (event.kind, event.clock, event.size) == ("frequency-jump", "hm2", -move)
    assert "not hm1" in event.message


@pytest.mark.parametrize(
    ("site", "moved", "verdicts"),
    [
        (TWO_GOOD, [5e-12, 0, 0], [0]),
        (TWO_GOOD, [-3e-12, 5e-12, 0], [0]),
        (TWO_GOOD, [0, 1e-12, 0], [0]),
        (TWO_GOOD, [0, 5e-12, 0], [0, 2]),
        ({}, [0, 5e-12, 0], [0]),
    ],
    ids=["upheld", "both moved", "within the witness's noise", "witness convicted", "no one rival"],
)
def test_otherwise_the_verdict_stands(site, moved, verdicts):
    loop, move = appeal(site, moved, verdicts)
    assert move == 0 and told(loop.log) == []


@pytest.mark.parametrize("horizon", [None, "1d"])
def test_a_balanced_scale_moves_only_by_innovations(horizon):
    loop = founded(control={"weights": "balanced", "horizon": horizon})
    balancer, offsets = loop.inputs[0], COURSE * [[1], [1], [0]]
    assert balancer.active and balancer.propose(view(COURSE, cycles=0)) == Move(Cause.BALANCE)
    assert balancer.propose(view(offsets)) == Move(Cause.BALANCE)


@pytest.mark.parametrize(("firm", "drift"), [(True, 0.0), (False, -3e-18)])
def test_up_to_a_horizon_the_scale_keeps_a_firm_drift_when_a_clock_leaves(firm, drift):
    loop = founded(control={"weights": "balanced", "horizon": "1d"})
    blender, course = loop.inputs[0], np.array([[0] * 3, [0] * 3, [6e-18, -2e-18, -4e-18]])
    if not firm:
        loop.filter.widen(0, row(0, 0, 1e-14))
    blender.propose(view(course))
    assert blender.propose(view(course, say="011")).drift == near(drift, abs=1e-23)


@pytest.mark.parametrize(("convicted", "move"), [(-2.4e-12, -7.4e-12), (-2.6e-12, 0)])
def test_the_rival_must_have_moved_twice_as_far(convicted, move):
    assert appeal(TWO_GOOD, [convicted, 5e-12, 0])[1] == near(move)


@pytest.mark.parametrize(("sigmas", "overturned"), [(3.9, False), (4.1, True)])
def test_and_by_four_times_what_all_three_wander(sigmas, overturned):
    # White noise over 1000 s. The other noises and the estimates' errors add under 2 % to this.
    wander = (1000 * (1e-22 + 2e-24)) ** 0.5
    assert bool(appeal(TWO_GOOD, [0, sigmas * wander / 1000, 0])[1]) == overturned


def test_an_appeal_waits_for_all_its_parties_to_have_a_say():
    loop, _ = appeal(TWO_GOOD, [0, 0, 0])
    course = later([0, 5e-12, 0])
    moves = [remember(loop, 1500.0, course, say).frequency for say in ("011", "101", "110", "111", "111")]
    assert moves == near([0, 0, 0, -5e-12, 0])


def test_nothing_is_given_back_by_clocks_of_which_nothing_is_remembered():
    loop = founded()
    remember(loop, 0.0, COURSE, say="110")
    assert loop.estimator.repair.undo(view(), row(0, 0, 1), 4) == Move(Cause.REPAIR)


def test_the_origin_has_no_more_to_say_a_probation_after_the_founding():
    origin = founded(screening={"probation": 3}).origin
    for _ in range(3):
        assert origin.active
        origin.propose(view())
    assert not origin.active


def test_a_scale_anchored_on_a_caesium_does_not_take_the_drift_that_a_maser_gained_without_a_say():
    caesium = {"type": "caesium", "sigma1": 1e-11, "sigma2": 1e-17}
    loop = founded(clocks={"hm3": caesium}, control={"weights": "balanced"})
    loop.filter.take_steady_gains()
    balancer, course = loop.inputs[0], np.outer([0, 0, 1], [6e-18, 0, 0])
    assert [balancer.propose(view(course, say=say)).drift for say in ("011", "111", "111")] == [0, 0, 0]
