"""The running sums and power, and the noise factors that follow from them."""

import math

import numpy as np
import pytest
from scipy import stats

from steer.screen.noise import Noise
from steer.screen.sums import Sums
from steer.thresholds import GATE_SIGMAS, LARGEST_NOISE_FACTOR, POWER_WINDOW
from tests.loop.parts.support import digits, mask, near, row, saved, star

ALL = mask("111")


def feed(sums, scores, cycles, alternate=True, quiet=False):
    """The cycle of the first alarm, if there is one."""
    for cycle in range(1, cycles + 1):
        if sums.add(row(*scores) * (-1) ** (cycle * alternate), quiet):
            return cycle
    return None


def summed(score, window, cycles):
    """A geometric series, scaled to unit variance for white scores."""
    kept = 1 - 1 / window
    return score * math.sqrt(1 - kept**2) * window * (1 - kept**cycles)


@pytest.mark.parametrize(("score", "window"), [(3.0, 16), (-3.0, 16), (2.0, 64)])
def test_a_bias_is_found_when_its_sum_passes_the_threshold(score, window):
    sums = Sums(star(), 2.0)
    due = next(n for n in range(200) if abs(summed(score, window, n)) > 2 * GATE_SIGMAS)
    assert feed(sums, [0, score, 0], 200, alternate=False) == due
    (alarm,) = sums.alarms(ALL)
    assert (alarm.window, alarm.noisy) == (window, False)
    assert alarm.scores == near([0, summed(score, window, due), 0])
    assert sums.alarms(mask("101")) == []
    sums.forget(mask("010"))
    assert sums.alarms(ALL) == []


def test_quiet_scores_are_judged_a_block_at_a_time_with_the_same_result():
    sums = Sums(star(), 2.0)
    assert feed(sums, [0, 3, 0], 200, alternate=False, quiet=True) == 32
    assert sums.alarms(ALL)[0].scores[1] == near(summed(3, 16, 32))


def test_a_clock_is_noisy_once_its_power_triples_the_tolerated():
    sums = Sums(star(), 3.0)
    due = math.ceil(math.log((36 - 27) / (36 - 1), 1 - 1 / POWER_WINDOW))
    assert feed(sums, [1, 1, 6], 200) == due
    (alarm,) = sums.alarms(ALL)
    assert alarm.noisy and alarm.scores == near([1, 1, 36 - 35 * (1 - 1 / POWER_WINDOW) ** due])
    assert sums.alarms(mask("110")) == []
    sums.forget(ALL)
    assert sums.power == near([1, 1, 9])


def test_no_single_rejection_makes_a_clock_noisy():
    sums = Sums(star(), 3.0)
    sums.note_rejection(0, -8.0)
    sums.note_rejection(1, 1e9)
    assert sums.power == near([1 + 64 / POWER_WINDOW, 1 + (3 * GATE_SIGMAS) ** 2 / POWER_WINDOW, 1])
    assert sums.alarms(ALL) == []


def test_the_gate_starts_wide_and_closes_in_as_students_t():
    sums, tail = Sums(star(), 3.0), stats.norm.sf(GATE_SIGMAS)
    assert sums.gates == near([3 * GATE_SIGMAS] * 3)
    for samples in (128, 256):
        feed(sums, [0.5, 1, 2], 128 + (samples == 128))
        student = stats.t.isf(tail, samples - 1)
        assert sums.gates == near([GATE_SIGMAS, student, 2 * student], rel=0.004)
    assert sums.variances[0] == near([0.25, 1, 4])


def test_a_clock_without_scores_teaches_nothing():
    sums = Sums(star(), 3.0)
    feed(sums, [0, 1, 1], 129)
    assert sums.gates[0] == near(3 * GATE_SIGMAS) and sums.variances[:, 0] == near([1] * 6)


def test_a_sum_is_not_learnt_before_it_has_filled():
    sums = Sums(star(), 3.0)
    feed(sums, [0.5] * 3, 128)
    assert digits(sums.variances[:, 0] != 1) == "111000"
    feed(sums, [0.5] * 3, 1)
    assert digits(sums.variances[:, 0] != 1) == "111100"


@pytest.mark.parametrize(
    ("walk", "reading", "sooner"), [(1e-18, 1e-13, True), (1e-12, 1e-13, False), (1e-18, 2e-12, False)]
)
def test_long_sums_share_in_the_closed_gate_only_where_white_noise_rules(walk, reading, sooner):
    sums = Sums(star(walk=walk, reading=reading), 3.0)
    feed(sums, [1, 1, 1], 129)
    # The sum over 256 cycles passes 1.15 gates after 129 of these, and never reaches three.
    assert (feed(sums, [0.8, 0, 0], 140, alternate=False) is not None) == sooner


@pytest.mark.parametrize(("size", "limit"), [(3, 3 + 7 * 6**0.5), (20, GATE_SIGMAS**2)])
def test_quiet_means_within_seven_deviations_of_chi_squared_and_inside_every_gate(size, limit):
    sums, unit = Sums(star([1e-12] * size), 2.0), np.eye(size)[0] * limit**0.5
    assert sums.quiet(0.999 * unit) and not sums.quiet(1.001 * unit)


def test_evidence_is_void_for_a_clock_whose_levels_changed():
    old, new = Sums(star(), 3.0), Sums(star(), 3.0)
    feed(old, [2, 2, 2], 129)
    new.restore(saved(old, alike="011"))
    assert new.gates == near([3 * GATE_SIGMAS, *old.gates[1:]]) and new.power == near([1, *old.power[1:]])


def test_noise_factors_compound_and_a_small_one_is_dropped():
    noise = Noise(3, sums := Sums(star(), 2.0))
    sums.set_power(0, 16.0)
    assert noise.rescale(0, 6.3) and not noise.rescale(1, 6.2) and sums.power[0] == 1
    noise.rescale(0, 16 / 6.3)
    noise.rescale(2, 1.49**2)
    assert noise.factors == near([4, 6.2**0.5, 1])
    noise.rescale(0, 1e30)
    noise.rescale(2, 1.51**2)
    assert noise.factors[[0, 2]] == near([LARGEST_NOISE_FACTOR, 1.51])


@pytest.mark.parametrize(("power", "wrong"), [(0.6, [0]), (0.7, []), (1.9, []), (2.0, [0]), (0.1, [0])])
def test_a_factor_is_reviewed_after_two_windows_of_accepted_readings(power, wrong):
    noise = Noise(3, sums := Sums(star(), 2.0))
    noise.rescale(0, 16.0)
    noise.rescale(1, 16.0)
    for clock in range(3):
        sums.set_power(clock, power)
    assert not any(noise.mistaken(mask("101")) for _ in range(2 * POWER_WINDOW - 1))
    assert noise.mistaken(mask("101")) == wrong


@pytest.mark.parametrize(("factors", "out"), [([6, 2, 1], "100"), ([4.9, 2, 1], "000"), ([9, 9, 1], "000")])
def test_a_clock_is_let_back_once_it_has_been_like_the_typical_one_for_a_window(factors, out):
    noise = Noise(3, Sums(star(), 2.0))
    for clock, factor in enumerate(factors):
        noise.rescale(clock, factor**2)
    for _ in range(POWER_WINDOW):
        assert digits(noise.still_noisy(mask("110"))) == "110"
        noise.mistaken(ALL)
    assert digits(noise.still_noisy(mask("110"))) == out
