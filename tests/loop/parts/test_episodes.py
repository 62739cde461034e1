"""How the parts work together through one fault, on clocks almost without noise."""

import numpy as np
import pytest

from steer.loop.parts import capture
from steer.loop.stop import park
from steer.plugin.rack import Applied
from tests.loop.harness import stored
from tests.loop.parts.support import (
    PHASES,
    RATES,
    SOFTWARE,
    STEADY,
    TAU,
    UNMEASURED,
    digits,
    exact,
    fault,
    mask,
    near,
    reloaded,
    row,
    story,
)
from tests.support import kinds

BRIEF = {"screening": {"probation": 4}}


def steady(*faults, **changes):
    return exact(*faults, rates=0 * RATES, **STEADY, **changes)


def test_after_a_numerical_failure_every_phase_and_frequency_is_learnt_again():
    bench = exact(fault(6, "frequency-jump", 1e-10), clocks=SOFTWARE).run(6)
    bench.loop.filter.widen(0, row(0, 0, 0))
    bench.loop.filter._covariance *= -1e4
    bench.run(4)
    assert "numerical failure" in bench.events[1]["message"]
    assert not {"suspect", "restarted"} & set(kinds(bench.events))
    assert np.diff(bench.loop.filter.course[1]) == near(np.diff(RATES + row(0, 1e-10, 0)), rel=1e-4)


def test_missed_cycles_count_towards_the_span_of_the_next_update():
    bench = steady(clocks=SOFTWARE).run(5).skip(6).run(1)
    assert bench.loop.estimator.spanned == 7
    before, after = bench.run(1).outputs[-2:]
    assert after == near(before * (1 - 0.1 / 7), rel=1e-4)


def test_convergence_is_announced_only_the_first_time():
    wandering = {name: clock | {"sigma2": 1e-12, "sigma3": 1e-14} for name, clock in SOFTWARE.items()}
    bench = exact(fault(40, "missing", cycles=1), clocks=wandering).run(40)
    assert bench.loop.estimator.steady and not bench.run(1).loop.estimator.steady
    assert bench.run(40).loop.estimator.steady and kinds(bench.events).count("steady") == 1


def test_an_outlier_among_quick_cycles_is_left_out():
    bench = steady(fault(5, "outlier", 1e-9), clocks=SOFTWARE).run(5)
    assert bench.loop.estimator.quick
    assert np.diff(bench.loop.estimator.evidence().phases) == near(np.diff(PHASES), rel=1e-4)
    assert np.isnan(bench.run(1).loop.estimator.evidence().phases).tolist() == [False, True, False]
    assert story(bench.run(1))[1:] == [(5, "suspect", "hm2"), (6, "outlier", "hm2")]
    assert bench.outputs[-1] == near(PHASES * 0.9**6, rel=1e-4)


def test_a_phase_jump_is_taken_out_of_the_evidence_of_a_clocks_noise():
    bench = steady(fault(5, "phase-jump", 1e-8), clocks=SOFTWARE, **BRIEF).run(4)
    before = bench.loop.estimator.evidence()
    after = bench.run(10).loop.estimator.evidence()
    assert np.diff(after.phases) == near(np.diff(before.phases), rel=1e-4)


def test_a_jump_too_small_for_the_gate_is_found_by_its_sum_and_given_back():
    bench = steady(fault(100, "frequency-jump", 1.5e-12), clocks=SOFTWARE).run(170)
    assert kinds(bench.events, "hm2")[0] == "frequency-jump"
    assert bench.loop.filter.course[1] == near([0, 1.5e-12, 0], abs=1e-15)


def test_a_steady_start_on_clocks_that_part_slowly_is_given_up():
    bench = exact(rates=RATES / 4, clocks=SOFTWARE, **STEADY).run(45)
    assert kinds(bench.events)[:3] == ["founded", "restarted", "founded"]
    assert "frequencies are too far apart" in bench.events[1]["message"]
    assert np.diff(bench.loop.filter.course[1]) == near(np.diff(RATES / 4), rel=1e-3)


def test_a_founder_that_misses_its_second_reading_leaves_the_frequency_to_the_rest():
    bench = exact(fault(1, "missing", cycles=1), clocks=SOFTWARE).run(6)
    assert bench.weights[-1] == near([0.5, 0, 0.5]) and kinds(bench.events).count("founded") == 1
    assert bench.loop.filter.course[1] == near(RATES - 3e-12, rel=1e-3)


def test_two_clocks_that_disagree_are_named_and_nothing_pulls_on_the_outputs():
    bench = (
        exact(fault(8, "phase-jump", 1e-8, clock="hm1"), clocks=SOFTWARE)
        .run(5)
        .order("exclude", "hm2")
        .run(6)
    )
    (holdover,) = [event for event in bench.events if event["kind"] == "holdover"]
    assert "undecidable disagreement of" in holdover["message"] and "hm2" not in holdover["message"]
    assert bench.offsets[-1] == near(-RATES, rel=1e-3)


def test_a_jump_of_a_clock_behind_a_checked_actuator_is_the_clocks_own():
    bench = exact(fault(10, "phase-jump", 1e-8, clock="hm1"), **BRIEF).run(16)
    assert "calibrated" not in kinds(bench.events)
    assert bench.loop.filter.course[0] == near(PHASES + 15 * TAU * RATES + row(1e-8, 0, 0), rel=1e-3)


def test_a_step_that_comes_with_new_wiring_is_the_actuators():
    bench = exact(fault(10, "phase-jump", 1e-8, clock="hm1"), clocks={"hm1": UNMEASURED}, **BRIEF).run(10)
    reloaded(bench.recable([True, False, True]), **BRIEF)
    assert kinds(bench.run(4).events, "hm1") == ["calibrated"]
    assert bench.loop.ledger.found == near([1e-8, 0, 0], rel=1e-3)
    assert bench.loop.filter.course[0] == near(PHASES + 13 * TAU * RATES, rel=1e-3)


def test_a_stop_takes_off_the_pull_within_what_is_left_of_max_change():
    bench = exact(limits={"max_change": 1e-11}).run(6)
    before, last = bench.offsets[-2:, ::2]
    assert abs(last + RATES[::2])[0] > 1e-11
    short = park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=True)
    held = bench.loop.ledger.offsets[::2]
    assert "hm1" in short and max(*abs(held - before), *abs(held - last)) < 1.000001e-11
    for _ in range(3):
        short = park(bench.loop, bench.bank, lambda: True, 0.0, same_cycle=False)
    assert short == [] and bench.bank.read().held[::2] == near(-RATES[::2], rel=1e-3)


def test_observing_leaves_the_actuators_and_corrects_the_rest():
    bench = exact(observe=True).run(5)
    assert not bench.bank.read().held[::2].any() and digits(bench.offsets[-1] != 0) == "010"


@pytest.mark.parametrize(
    "control", [{"align_to": "hm1"}, {"weights": "balanced"}, {"weights": "balanced", "horizon": "1d"}]
)
def test_a_restart_in_every_cycle_changes_no_output_no_event_and_nothing_that_is_saved(control):
    faults = fault(8, "frequency-jump", 1e-10), fault(22, "missing", cycles=3, clock="hm3")
    unbroken, restarted = (exact(*faults, control=control, **BRIEF) for _ in range(2))
    for cycle in range(36):
        for bench in (unbroken.run(1), restarted.restart().run(1)):
            if order := {14: ("offset", 2e-10), 16: ("coast",), 19: ("resume",)}.get(cycle):
                bench.order(*order)
    assert restarted.events == unbroken.events and (restarted.outputs == unbroken.outputs).all()
    ours, theirs = (stored(capture(bench.loop)) for bench in (restarted, unbroken))
    assert ours.values == theirs.values
    for key, array in theirs.arrays.items():
        np.testing.assert_allclose(ours.arrays[key], array, rtol=1e-12, err_msg=key)


@pytest.mark.parametrize(("gain", "words"), [(-1.0, "wrong sign"), (0.0, "no effect")])
def test_a_faulty_actuator_trips_and_its_clock_loses_its_weight(gain, words):
    bench = exact(rates=0 * RATES, **STEADY).run(1)
    apply = bench.bank.apply

    def faulty(commands, send):
        apply(commands * row(gain, 1, 1), send)
        return Applied(commands)

    bench.bank.apply = faulty
    bench.run(20, lambda frame: setattr(frame, "held", None))
    (trip,) = [event for event in bench.events if event["kind"] == "trip"]
    assert trip["clock"] == "hm1" and words in trip["message"]
    assert any(weights == near([0, 0.5, 0.5]) for weights in bench.weights[round(trip["t"] / TAU) + 1 :])


def test_a_clock_that_turns_noisy_is_out_and_its_noise_is_learnt():
    bench, noise = steady(clocks=SOFTWARE, **BRIEF).run(5), np.random.default_rng(1)
    walk = iter(1e-10 * noise.standard_normal(220).cumsum())
    bench.run(220, lambda frame: setattr(frame, "values", frame.values + row(0, next(walk))))
    assert "noisy" in kinds(bench.events, "hm2") and bench.weights[-1] == near([0.5, 0, 0.5])
    assert bench.loop.filter.noise_factors[1] == near(1e-10 / (1e-12 * TAU**0.5), rel=0.3)
    assert digits(bench.loop.members.noisy) == "010"


def test_a_command_that_was_on_its_way_at_a_crash_is_counted_in_measuring_the_gap():
    bench = exact(rates=20 * RATES).run(20)
    commands, send = bench.offsets[-1] + row(5e-11, 0, 0), mask("100")
    bench.loop.reconciler.intend(commands, send, 0.0)
    bench.bank.apply(commands, send)
    bench.skip(30).restart().run(1, lambda frame: setattr(frame, "elapsed", 500))
    assert "system-clock" in kinds(bench.events) and bench.status["t"] == 50 * TAU
    assert bench.loop.filter.course[0] == near(PHASES + 50 * TAU * 20 * RATES, rel=1e-3)


@pytest.mark.parametrize("horizon", [None, "1d"])
def test_a_balanced_scale_answers_a_step_as_its_design_says_and_whichever_filter_runs(horizon):
    clocks = SOFTWARE | {"hm3": {"type": "caesium", "sigma1": 1e-11, "sigma2": 1e-17}}
    site = {"clocks": clocks, "control": {"weights": "balanced", "horizon": horizon, "start": "steady"}}
    moves = []
    for exactly in (False, True):
        bench = exact(fault(3, "phase-jump", 1e-11), rates=0 * RATES, **site).run(3)
        if exactly:
            bench.loop.filter.widen(0, row(0, 0, 0))
        assert bench.run(1).loop.estimator.quick != exactly
        moves.append(bench.loop.scale.account.describe()["balance"])
    design = bench.loop.design
    common, seen = design.balance.common, design.steady.differences @ row(0, 1e-11, 0)
    steps, leaky = common.integrated @ seen, common.leaky @ seen
    for move in moves:
        assert move["phase"] == near(steps[0] + leaky.sum(), rel=1e-3)
        assert move["frequency"] == near(steps[1] + (common.retention - 1) @ leaky / TAU, rel=1e-3)
