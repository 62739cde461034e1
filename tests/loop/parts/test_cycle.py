"""A few cycles of the whole loop, against the simulated truth."""

import numpy as np
import pytest

from steer.loop import acquisition
from steer.loop.timeline import Timeline
from steer.plugin.rack import Frame, Notice
from steer.thresholds import CONFIRMATIONS, NEW_DRIFT, STALE_SIGMAS
from tests.loop.harness import MASER
from tests.loop.parts.support import (
    PHASES,
    RATES,
    SOFTWARE,
    STEADY,
    TAU,
    bench_of,
    digits,
    exact,
    fault,
    founded,
    loop_of,
    mask,
    near,
    reloaded,
    row,
    saved,
    story,
    told,
)
from tests.support import kinds


def test_time_counts_from_the_first_cycle_and_goes_on_across_a_change_of_interval():
    loop = loop_of()
    for cycles, steady in [(1, False), (4, True), (1, True)]:
        loop.timeline.advance(cycles)
        loop.timeline.count(steady)
    (slower := Timeline(60.0, loop.log)).restore(saved(loop.timeline))
    assert loop.log.t == 5 * TAU
    slower.advance(2)
    assert loop.log.t == 5 * TAU + 120
    assert (slower.steady_cycles, slower.varying_cycles, slower.missed_cycles) == (2, 1, 4)


@pytest.mark.parametrize("site", [{}, {"clocks": SOFTWARE}])
def test_steering_begins_with_the_third_reading_and_takes_a_tenth_off_each_error_per_cycle(site):
    bench = exact(**site).run(8)
    assert story(bench) == [(0, "founded", None)] and not bench.offsets[:2].any()
    assert bench.loop.filter.course[1] == near(RATES, rel=1e-4)
    assert bench.outputs[-1] == near((PHASES + 2 * TAU * RATES) * 0.9**5, rel=1e-4)
    assert bench.loop.estimator.observed() == near(PHASES + 7 * TAU * RATES, rel=1e-4)


def test_a_steady_start_steers_at_once_on_the_steady_gains():
    bench = exact(rates=0 * RATES, **STEADY).run(4)
    assert bench.outputs[-1] == near(PHASES * 0.9**3, rel=1e-4) and bench.status["steady_cycles"] == 4
    assert bench.loop.estimator.observed() == near(PHASES, rel=1e-4) and bench.loop.estimator.spanned == 1


@pytest.mark.parametrize(("site", "cycle", "found"), [({}, 0, 2), ({}, 1, 2), (STEADY, 0, 1)])
def test_first_readings_that_contradict_each_other_found_the_scale_again(site, cycle, found):
    bench = exact(fault(cycle, "outlier", 1e-8), clocks=SOFTWARE, **site).run(6)
    assert [each[:2] for each in story(bench)] == [(0, "founded"), (found, "restarted"), (found, "founded")]
    assert bench.loop.filter.course[1] == near(RATES, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "size", "phase", "rate"), [("phase-jump", 1e-8, 1e-8, 0), ("frequency-jump", 1e-10, None, 1e-10)]
)
def test_a_jump_is_learnt_and_none_of_it_reaches_the_scale(kind, size, phase, rate):
    bench = exact(fault(10, kind, size), screening={"probation": 4}, clocks=SOFTWARE).run(20)
    assert kinds(bench.events, "hm2")[:2] == ["suspect", kind] and bench.events[2]["size"] == near(size, 1e-3)
    course, evidence = bench.loop.filter.course, bench.loop.estimator.evidence()
    assert course[1] == near(RATES + row(0, rate, 0), rel=1e-3)
    assert course[0, ::2] == near((PHASES + 19 * TAU * RATES)[::2], rel=1e-3)
    assert (evidence.breaks > evidence.breaks[0]).tolist() == [False, bool(rate), False]
    if phase:
        assert story(bench)[-1] == (12 + 4, "admitted", "hm2") and bench.weights[-1] == near([1 / 3] * 3)


def test_without_readings_the_outputs_coast_and_the_pull_returns_by_degrees():
    bench = exact(fault(5, "missing", cycles=3, clock="hm3"), clocks=SOFTWARE).run(8)
    assert story(bench)[1:] == [(5, "holdover", None)] and bench.status["holdover"] == 3 * TAU
    assert np.isnan(bench.loop.estimator.observed()).all() and bench.loop.estimator.spanned == 0
    assert bench.run(1).loop.estimator.spanned == 4
    before, after = bench.run(1).outputs[-2:]
    assert after == near(before * (1 - 0.1 / 4), rel=1e-4)


def test_the_founding_waits_for_align_to():
    bench = exact(fault(0, "missing", cycles=2), control={"align_to": "hm2"}).run(6)
    assert "no reading of hm2 (align_to)" in bench.events[0]["message"] and (2, "founded", None) in story(
        bench
    )
    assert bench.loop.filter.course[1] == near(RATES - RATES[1], abs=1e-16)


def test_a_racks_notices_become_events():
    loop = loop_of()
    bench = bench_of()
    loop.step(Frame(row(0, 0), notices=[Notice("driver-warning", "hot", "s1", "hm1")]), bench.bank, bench)
    assert bench.events[0] == {
        "t": 0,
        "kind": "driver-warning",
        "message": "hot",
        "clock": "hm1",
        "instrument": "s1",
    }


def test_a_command_whose_intent_was_not_recorded_is_not_sent():
    bench = exact()
    bench.intend = lambda *_: False
    assert not bench.run(5).bank.read().held.any() and np.isnan(bench.loop.reconciler.pending).all()


def test_an_input_sees_nothing_of_a_clock_without_a_say():
    loop = founded(np.ones((3, 3)) * [[1], [1], [0]])
    loop.ledger.commit(row(2, 2, 2))
    loop.scale.vote(mask("011"), mask("000"), np.ones(3))
    view = loop.estimator.view(True)
    assert view.course[1].tolist() == [0, 1, 1] and view.corrections[1].tolist() == [0, 2, 2]


@pytest.mark.parametrize(("share", "widened", "out"), [(0.09, 0, 0), (0.11, 1, 0), (1.0, 1, 0), (1.1, 0, 1)])
def test_an_outside_change_costs_the_weight_only_if_its_doubt_is_above_the_noise(share, widened, out):
    loop = founded()
    doubt, before = share * loop.design.steady.sigmas[0], loop.filter.variances()
    loop.estimator.disturb(0, doubt)
    assert (loop.filter.variances() - before)[:, 0] == near([widened * doubt**2, 0, 0])
    assert loop.members.member[0] != out and loop.ledger.unchecked[0] == out * CONFIRMATIONS
    assert not loop.members.needs_frequency.any()


def test_a_clock_with_a_faulty_actuator_is_learnt_from_nothing():
    loop = founded()
    loop.estimator.holdover.dispute((0, 1), 1.0, latch=True)
    assert not loop.estimator.defined
    loop.estimator.disown(0)
    assert digits(loop.members.needs_frequency) == "100" and loop.estimator.defined


def test_among_unconnected_groups_members_count_by_weight_and_outweigh_any_others():
    loop = founded(control={"weights": {"hm1": 0.6, "hm2": 0.4}})
    loop.members.demote(0, "absence")
    out, weighty, weightless = loop.estimator.importance()
    assert weighty == near(0.4, rel=0.01) and weightless > 1000 * out > 0


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_a_worthless_prediction_is_dropped(share):
    loop = founded()
    loop.filter.widen(0, row(share * STALE_SIGMAS * loop.design.steady.sigmas[0], 0, 0))
    assert acquisition.forget_stale(loop.filter, loop.members) == (share > 1)
    assert loop.members.needs_frequency.tolist() == [share > 1, False, False]


@pytest.mark.parametrize(("drift", "doubt", "admitted"), [(9, 0, True), (-11, 0, False), (0, 1e-13, False)])
def test_probation_ends_only_for_a_clock_of_known_frequency_and_plausible_drift(drift, doubt, admitted):
    loop = founded([[0] * 3, [0] * 3, (row(drift, 0, 0) + 5) * NEW_DRIFT], screening={"probation": 1})
    loop.members.relearn(0, "a frequency jump", frequency=True)
    loop.members.note_learnt(0), loop.members.note_learnt(0)
    loop.members.note_update(mask("111"), mask("000"))
    loop.filter.widen(0, row(0, doubt, 0))
    acquisition.admit(loop.filter, loop.members, mask("011"), np.full(3, 1 / 3))
    assert told(loop.log) == ["admitted hm1"] * admitted


@pytest.mark.parametrize(("factor", "kept"), [(1.2, True), (1.25, False), (1 / 1.25, False)])
def test_the_screens_evidence_outlasts_only_a_small_change_of_levels(factor, kept):
    bench = bench_of()
    for clock in range(3):
        bench.loop.estimator.screen.sums.set_power(clock, 2.0)
    loop = reloaded(bench, clocks={"hm2": MASER | {"sigma1": factor * 1e-12}})
    assert loop.estimator.screen.sums.power.tolist() == [2, 2 if kept else 1, 2]


@pytest.mark.parametrize(
    ("control", "weights"),
    [
        ({}, [4 / 9, 1 / 9, 4 / 9]),
        ({"max_weight": 0.4}, [0.4, 0.2, 0.4]),
        ({"weights": "long"}, [1 / 6, 4 / 6, 1 / 6]),
        ({"weights": {"hm1": 0.25, "hm3": 0.75}}, [0.25, 0, 0.75]),
    ],
)
def test_the_weights_are_those_of_the_docs(control, weights):
    loop = loop_of(clocks={"hm2": MASER | {"sigma1": 2e-12, "sigma3": 5e-23}}, control=control)
    assert loop.scale.weights == near(weights)
