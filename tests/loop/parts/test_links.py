"""Measurements that are lost, frozen or contradicted."""

import numpy as np
import pytest

from steer.plugin.rack import Frame
from steer.screen.frozen import FrozenWatch
from steer.thresholds import GATE_SIGMAS, QUIET_CYCLES
from tests.loop.parts.support import digits, loop_of, near, row, star, told

RING = [{"plus": f"hm{a}", "minus": f"hm{b}"} for a, b in [(1, 2), (2, 3), (3, 1)]]
WALK = 3e-12 * np.random.default_rng(1).standard_normal((30, 3)).cumsum(axis=0)


def resolve(loop, *innovations, frame=None):
    return loop.estimator.links.resolve(frame or Frame(row(*innovations)), row(*innovations), np.ones(3))


@pytest.mark.parametrize("share", [0.99, -1.01])
def test_a_loop_of_pairs_must_close_within_the_tolerated_gate(share):
    loop, misfit = loop_of(measurements=RING), share * 2 * GATE_SIGMAS * 3**0.5 * 2e-12
    assert loop.estimator.links.loops_close(row(0, misfit, 0)) == (abs(share) < 1)
    resolve(loop, 0, misfit, 0)
    assert told(loop.log) == ["link-fault"] * (abs(share) > 1)


def test_a_bad_link_is_named_once_and_bypassed_until_it_has_been_sound_ten_times():
    loop = loop_of(measurements=RING)
    for _ in range(2):
        read = resolve(loop, 3e-12, 1e-9 + 1e-12, -4e-12)
    assert read.present.all() and read.residuals - read.residuals[2] == near([4e-12, 1e-12, 0])
    (event,) = loop.log.take()
    assert event.size == near(1e-9) and event.message.startswith("measurement 2 (hm2 - hm3) is 1 ns")
    for _ in range(QUIET_CYCLES):
        assert told(loop.log) == [] and not loop.estimator.links.settled
        resolve(loop, 0, 0, 0)
    assert told(loop.log) == ["link-back"] and loop.estimator.links.settled


@pytest.mark.parametrize("nothing", [np.nan, 9.91e37, -np.inf])
def test_a_lost_reading_is_a_links_fault_only_if_its_clocks_are_read_another_way(nothing):
    ring, plain = loop_of(measurements=RING), loop_of()
    assert resolve(ring, nothing, 0, 0).present.all() and "gave no reading" in ring.log.take()[0].message
    assert digits(resolve(plain, nothing, 0).present) == "011" and told(plain.log) == []


def test_every_pattern_of_lost_readings_gives_the_true_phases():
    loop, phases = loop_of(measurements=RING * 2), row(4e-12, 1e-12, 0)
    for pattern in range(1, 64):
        lost = np.array([np.nan if ~pattern >> bit & 1 else 0 for bit in range(6)])
        read = resolve(loop, *(loop.model.pairs @ phases + lost))
        assert read.present.sum() > 1 and np.ptp((read.residuals - phases)[read.present]) < 1e-24


@pytest.mark.parametrize("recorded", [False, True])
def test_a_repeat_far_from_its_prediction_is_left_out_at_once_and_a_dozen_are_frozen(recorded):
    loop = loop_of()

    def watch(phases):
        values = loop.model.pairs @ phases if recorded else phases[:2]
        frame = Frame(values, truth=phases, recorded=recorded)
        return frame, loop.estimator.links.watch(frame)

    for phases in WALK:
        watch(phases)
    for repeats in range(1, 13):
        frame, frozen = watch(WALK[-1] + row(0, 1e-12, 2e-12) * repeats)
        assert frozen == (repeats == 12)
        # Five times the usual change is 24.5 ps for a pair, and 22.9 ps for a column against the other two.
        close, far = (resolve(loop, apart, 0, frame=frame) for apart in (2.2e-11, 2.5e-11))
        assert (digits(close.present), digits(far.present)) == ("011" if frozen else "111", "011")
        assert digits(close.frozen) == ("100" if frozen else "000")


def watch_of(sigma=1e-13, recorded=False):
    return FrozenWatch(star(), np.array([[1.0, 0, 1]]), row(sigma), 4, recorded)


def repeats_until_frozen(watch, values):
    assert not any(watch.check(row(value)) for value in values)
    return next((count for count in range(1, 200) if watch.check(row(values[-1]))), None)


def test_the_usual_change_is_that_of_both_clocks_and_the_counter():
    assert watch_of(4e-12).steps == near([(10 + 10 + 16) ** 0.5 * 1e-12])


@pytest.mark.parametrize(
    ("values", "repeats"),
    [([0, 5e-12, 11e-12], 4), ([0, 5e-12, 15e-12], 52), ([0, 5e-12, 10.001e-12], 52), ([1e-12], 52)],
    ids=["fine", "coarse", "rounding", "unknown"],
)
def test_a_counter_that_may_be_coarse_repeats_until_its_clocks_have_wandered_eight_sigmas(values, repeats):
    # (8 * 4 ps)^2 is gained in 51.2 cycles of 20 ps^2.
    assert repeats_until_frozen(watch_of(4e-12), values) == repeats


@pytest.mark.parametrize(("step", "repeats"), [(2e-11, 12), (3e-11, 4)])
def test_a_run_that_ended_with_a_small_step_was_natural_and_six_times_that_is_allowed(step, repeats):
    assert repeats_until_frozen(watch_of(), [1e-9, 1e-9, 1e-9, 1e-9 + step]) == repeats


def test_a_gap_does_not_end_a_run_but_a_change_does():
    watch = watch_of()
    values = [1, 1, 1, np.nan, 1, 1, np.nan, 2]
    assert digits(watch.check(row(value)) for value in values) == "00000110"


@pytest.mark.parametrize(("values", "repeats"), [([1.0], None), ([1.0, 0.0], None), ([2.0, -1.0], 4)])
def test_a_records_own_reference_is_not_frozen(values, repeats):
    assert repeats_until_frozen(watch_of(recorded=True), values) == repeats
