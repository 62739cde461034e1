"""The warnings and trips of docs/faults.md."""

import numpy as np
import pytest

from steer.steering.effect import EffectWatch, Finding
from steer.thresholds import EFFECT_FEWEST, LIMIT_CHATTER, RUNAWAY_SIGMAS
from tests.loop.parts.support import TAU, digits, loop_of, mask, near, row, told

PROBATION = 9
SITE = {"screening": {"probation": PROBATION}, "limits": {"max_correction": 1e-7}}


def add(loop, phase):
    loop.ledger.commit(row(phase, 0, 0))
    loop.ledger.advance(1.0)
    loop.guard.check_corrections()
    return told(loop.log)


@pytest.mark.parametrize("sign", [1, -1])
def test_max_correction_warns_at_four_fifths_and_counts_afresh_from_a_clear(sign):
    loop = loop_of(**SITE)
    for _ in range(2):
        # Phase that was only found in the actuator does not count.
        loop.ledger.calibrate(0, 5e-7)
        loop.log.take()
        events = [add(loop, sign * nanoseconds * 1e-9) for nanoseconds in (79, 2, 18, 2, 50)]
        assert events == [[], ["trip-warning hm1"], [], ["trip hm1"], []] and not loop.trips.frozen.any()
        loop.guard.clear(0)


def saturate(loop, cycles, wanted=-2e-9, held=-1e-9, rate=2e-9, growth=0.0):
    """The clock runs at `rate`, and its output's error grows by `growth` in each cycle."""
    loop.ledger.commit(row(held, 0, 0))
    for cycle in range(cycles):
        course = np.outer([1e-6 + growth * cycle, rate, 0], [1, 0, 0])
        loop.guard.check_saturation(course, row(wanted, 0, 0))
    return told(loop.log)


def test_saturation_begins_at_the_limit_and_ends_a_probation_after_leaving_it():
    loop = loop_of(**SITE)
    assert saturate(loop, 3, held=-9.9e-10) == saturate(loop, 3, wanted=-1e-9) == []
    assert saturate(loop, 3) == ["saturated hm1"]
    assert saturate(loop, LIMIT_CHATTER - 1, wanted=0) == [] and digits(loop.guard.slewing) == "100"
    assert saturate(loop, 1, wanted=0) == [] and not loop.guard.slewing.any()
    assert saturate(loop, PROBATION - LIMIT_CHATTER - 1, wanted=0) == []
    assert saturate(loop, 1, wanted=0) == ["unsaturated hm1"] and saturate(loop, 3, wanted=0) == []
    assert saturate(loop, 1) == ["saturated hm1"]


def test_the_last_step_below_the_limit_counts_as_the_limit():
    loop = loop_of(simulation={"actuators": {"hm1": {"resolution": 7e-11}}})
    assert saturate(loop, 1, held=-9.1e-10) == [] and saturate(loop, 1, held=-9.8e-10) == ["saturated hm1"]


@pytest.mark.parametrize(
    ("cycles", "share", "rate", "trips"),
    [(9, 1.05, 2e-9, True), (9, 0.95, 2e-9, False), (8, 100, 2e-9, False), (20, 100, 5e-10, False)],
)
def test_an_output_that_recedes_at_its_limit_for_a_probation_has_run_away(cycles, share, rate, trips):
    loop = loop_of(**SITE)
    noise = loop.design.steady.sigmas[0] * PROBATION**0.5
    events = saturate(loop, cycles, rate=rate, growth=share * RUNAWAY_SIGMAS * noise / (PROBATION - 1))
    assert events == ["saturated hm1"] + ["trip hm1"] * trips


@pytest.mark.parametrize(("pause", "trips"), [(LIMIT_CHATTER - 1, True), (LIMIT_CHATTER, False)])
def test_chatter_at_the_limit_does_not_hide_a_runaway(pause, trips):
    loop = loop_of(**SITE)
    saturate(loop, 4)
    saturate(loop, pause, wanted=0)
    assert saturate(loop, PROBATION - 4, growth=1e-8) == ["trip hm1"] * trips


@pytest.mark.parametrize("gain", [-1.0, 0.0])
def test_a_faulty_actuator_is_warned_of_and_trips_when_that_is_soon_confirmed(gain):
    loop = loop_of(**SITE)
    for cycle, sure, events in [
        (3, True, ["trip-warning hm1"]),
        (4, True, []),
        (12, False, []),
        (13, True, ["trip-warning hm1"]),
        (15, True, ["trip hm1"]),
    ]:
        loop.log.set_time(cycle * TAU)
        assert loop.guard.weigh(Finding(0, gain, sure, 3e-12)) == (cycle == 15) and told(loop.log) == events
    assert ("wrong sign" if gain else "no effect") in loop.trips.reasons[0]
    assert loop.trips.frozen[0] == (gain == 0) and loop.trips.redirect(np.zeros(3))[0] == -gain * 3e-12


def findings(gain, cycles=range(50, 50 + EFFECT_FEWEST), size=100.0, error=1e4, watched="100", noise=2.0):
    """hm1 runs at 0.3, and is asked to add a parabola. Its actuator gives `gain` times that."""
    watch, found = EffectWatch(mask("101"), np.full(3, noise), TAU), []
    for cycle in cycles:
        added = size * (cycle - 50) ** 2
        read = row(error + 0.3 * cycle * TAU * bool(error) + (gain - 1) * added, 0, 0)
        found.append(watch.check(cycle * TAU, read, row(added, 7 * added, 0), mask(watched), mask("111")))
    assert not any(found[: EFFECT_FEWEST - 1])
    return found[-1]


@pytest.mark.parametrize("cycles", [range(50, 56), range(50, 100), range(50, 110, 10)])
@pytest.mark.parametrize("gain", [-1.0, 0.0])
def test_a_wrong_sign_or_a_dead_output_shows_in_six_readings(gain, cycles):
    assert findings(gain, cycles) == [Finding(0, gain, True, near(0.3))]


@pytest.mark.parametrize(
    "case",
    [
        {"gain": 1},
        {"gain": 3},
        {"gain": -1, "size": 0.5},
        {"gain": -1, "watched": "001"},
        {"gain": -1, "cycles": [*range(50, 55), 65]},
        {"gain": 0, "error": 0},
    ],
    ids=["sound", "neither fault", "in the noise", "not watched", "after a gap", "locked"],
)
def test_nothing_else_is_blamed_on_an_actuator(case):
    assert findings(**case) == []


@pytest.mark.parametrize(("ratio", "sure"), [(3.9, []), (4.1, [False]), (5.9, [False]), (6.1, [True])])
def test_a_fit_four_times_worse_is_a_warning_and_six_times_a_certainty(ratio, sure):
    # Over six points n^2 scatters about its line by sqrt(28/3). A perfect fit counts as half a sigma.
    noise = 2.0 * (2 * (1 + 6 / 15)) ** 0.5
    assert [each.sure for each in findings(0.0, size=ratio / 2 * noise / (28 / 3) ** 0.5)] == sure


def test_the_frequency_behind_a_faulty_actuator_is_taken_from_the_latest_readings():
    watch = EffectWatch(mask("101"), np.full(3, 2.0), TAU)
    for cycle in range(20):
        # The clock's frequency changes by too little to spoil the fit of all twenty.
        free, added = 1e4 + 0.03 * TAU * max(cycle - 10, 0), 100.0 * cycle**2
        found = watch.check(cycle * TAU, row(free - added, 0, 0), row(added, 0, 0), mask("100"), mask("111"))
    assert found == [Finding(0, 0.0, True, near(0.03))]
