"""The filter's bookkeeping: its modes, and what it is told of single clocks."""

import numpy as np
import pytest

from steer.core.filter import EnsembleFilter, Mode
from steer.core.gains import steady_state
from steer.thresholds import FIRST_HOLD, HOLD_SHARE, NEW_DRIFT
from tests.loop.harness import MASER
from tests.loop.parts.support import (
    NAMES,
    TAU,
    bench_of,
    founded,
    loop_of,
    mask,
    near,
    reloaded,
    row,
    saved,
    star,
)

COURSE = np.array([[3e-9, -1e-9, -2e-9], [4e-12, -6e-12, 2e-12], [6e-18, -2e-18, -4e-18]])
CAESIUM = {"type": "caesium", "sigma1": 1e-11, "sigma2": 1e-16}


def apart(covariance):
    return row(1, -1, 0) @ covariance @ row(1, -1, 0)


@pytest.mark.parametrize("seconds", [TAU, 7 * TAU])
def test_a_forecast_is_what_predicting_gives(seconds):
    kalman = founded(COURSE).filter
    course, covariance = kalman.forecast(seconds)
    kalman.predict(seconds)
    assert course[0] == near(COURSE[0] + COURSE[1] * seconds + COURSE[2] * seconds**2 / 2)
    assert kalman.course == near(course) and kalman.phase_covariance() == near(covariance)


def test_a_noisier_clock_gains_variance_by_the_square_of_its_factor():
    plain, noisy = founded().filter, founded().filter
    noisy.set_noise_factors(row(3, 1, 1))
    extra = apart(noisy.forecast(TAU)[1] - plain.forecast(TAU)[1])
    assert extra == near(8 * 1e-24 * TAU, rel=1e-6)


def test_a_correction_keeps_the_weighted_mean_and_a_move_does_not():
    kalman = founded().filter
    kalman.correct(np.outer([3, 6, 9], [1, 0, 0]))
    assert kalman.state == near(np.outer([1, 2, 3], [2, -1, -1, 1]))
    kalman.move_scale(row(1, 2, 3))
    assert kalman.state == near(np.outer([1, 2, 3], [1, -2, -2, 2]))


def test_an_error_is_admitted_in_one_clock_and_forgetting_keeps_only_its_drift():
    kalman = founded().filter
    before = kalman.variances()
    kalman.widen(1, row(1e-9, 1e-12, 1e-17))
    assert kalman.variances() == near(before + np.outer([1e-18, 1e-24, 1e-34], [0, 1, 0]))
    kalman.forget(mask("010"))
    assert kalman.variances()[:, 1] == near([0, 0, before[2, 1] + 1e-34])
    assert not kalman.phase_covariance()[1].any() and not kalman.phase_covariance()[:, 1].any()
    kalman.reset_covariance()
    assert kalman.variances() == near(before) and kalman.mode is Mode.EXACT


def test_gains_are_held_after_a_run_of_full_cycles_for_an_eighth_of_it():
    kalman = founded().filter
    kalman.widen(0, row(0, 1e-9, 0))
    for full in [True, False] + [True] * FIRST_HOLD:
        assert not kalman.ready
        kalman.conclude(full)
    for _ in range(FIRST_HOLD // HOLD_SHARE):
        assert kalman.mode is Mode.HELD and kalman.ready
        kalman.update_quickly(np.zeros(2))
    assert not kalman.ready


@pytest.mark.parametrize(
    ("error", "factor", "steady"),
    [
        ((1e-13, 0, 0), 1, True),
        ((2e-13, 0, 0), 1, False),
        ((0, 1e-14, 0), 1, True),
        ((0, 2e-14, 0), 1, False),
        ((0, 0, 1e-19), 1, True),
        ((0, 0, 1e-17), 1, False),
        ((0, 0, 0), 2, False),
    ],
)
def test_the_steady_gains_take_over_when_they_cost_under_a_thousandth(error, factor, steady):
    # An innovation's variance is a little over 20 ps^2, of which a thousandth is (0.15 ps)^2.
    kalman = founded().filter
    kalman.widen(0, row(*error))
    kalman.set_noise_factors(row(factor, 1, 1))
    kalman.conclude(full=True)
    assert (kalman.mode is Mode.STEADY) == kalman.ready == steady


def test_estimates_outlast_a_change_of_levels_and_a_new_drift_starts_unknown():
    bench = bench_of(clocks={"hm2": CAESIUM})
    bench.loop.filter.redefine(COURSE)
    kalman = reloaded(bench, clocks={"hm2": MASER}).filter
    assert kalman.course == near(COURSE)
    assert apart(kalman.drift_covariance()) == near(NEW_DRIFT**2, rel=1e-3)


def test_a_clock_that_loses_its_drift_state_takes_that_of_the_other_caesiums():
    bench = bench_of(clocks={"hm2": CAESIUM})
    bench.loop.filter.redefine(COURSE)
    kalman = reloaded(bench, clocks={"hm1": CAESIUM, "hm2": CAESIUM}).filter
    assert kalman.course[:2] == near(COURSE[:2]) and kalman.course[2] == near([-2e-18, -2e-18, -4e-18])
    assert apart(kalman.drift_covariance()) == near(0, abs=1e-50)


def test_flicker_that_is_no_longer_declared_stays_in_the_frequency():
    bench = bench_of(clocks={"hm1": MASER | {"flicker": 1e-14}})
    bench.loop.filter.redefine(COURSE)
    bench.loop.filter.clocks[-1, 0] = 1e-12
    assert reloaded(bench).filter.course[1] == near([5e-12, -6e-12, 2e-12])


def test_so_it_does_where_another_clock_keeps_its_flicker():
    flickering = MASER | {"flicker": 1e-14}
    bench = bench_of(clocks={"hm1": flickering, "hm2": flickering})
    bench.loop.filter.clocks[-1] = 1e-12, 3e-12, -4e-12
    kalman = reloaded(bench, clocks={"hm2": flickering}).filter
    assert kalman.course[1] == near([1e-12, 3e-12, -4e-12], rel=1e-3)
    assert kalman.clocks[-1] == near([-4e-12, 3e-12, -4e-12])


def test_the_masers_drift_against_a_first_caesium_is_unknown():
    kalman = reloaded(bench_of(), clocks={"hm2": CAESIUM}).filter
    assert apart(kalman.drift_covariance()) == near(NEW_DRIFT**2, rel=1e-3)


def test_a_new_clock_is_taken_not_to_drift_against_ideal_time():
    bench = bench_of()
    bench.loop.filter.move_scale(row(0, 0, 3e-18))
    assert reloaded(bench, clocks={"hm4": MASER}).filter.course[2] == near([-3e-18] * 4)


@pytest.mark.parametrize(("factor", "growth"), [(0.5, 1), (1.2, 1), (1.25, 1.25**2), (3, 9)])
def test_the_estimates_of_clocks_that_prove_noisier_were_less_certain(factor, growth):
    bench = bench_of()
    bench.loop.filter.widen(1, row(1e-7, 0, 0))
    noisier = MASER | {level: factor * MASER[level] for level in ("sigma1", "sigma2", "sigma3")}
    kalman = reloaded(bench, clocks=dict.fromkeys(NAMES, noisier), measurement_sigma=factor * 2e-12).filter
    assert apart(kalman.phase_covariance()) == near(growth * 1e-14, rel=1e-6)


def test_an_admitted_error_starts_the_run_of_full_cycles_again():
    kalman = founded().filter
    for _ in range(2):
        kalman.widen(0, row(0, 1e-9, 0))
        for _ in range(FIRST_HOLD):
            assert not kalman.ready
            kalman.conclude(full=True)
        assert kalman.ready


def test_an_update_takes_no_notice_of_the_readings_common_constant():
    courses = []
    for constant in (0.0, 1e-6):
        kalman = founded().filter
        kalman.widen(0, row(1e-6, 0, 0))
        kalman.update(row(3e-9, 0, 0) + constant, 1e-24 * np.eye(3), mask("111"), mask("000"))
        courses.append(kalman.course[0])
    assert np.array(courses) == near([[2e-9, -1e-9, -1e-9]] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("before", "after"), [({"hm1": 0.2, "hm2": 0.6, "hm3": 0.2}, [0.25, 0.75]), ({"hm3": 1}, [0.5, 0.5])]
)
def test_the_clocks_that_stay_in_the_site_keep_their_shares_or_else_are_equal(before, after):
    old = loop_of(control={"weights": before}).filter
    model = star((1e-12, 1e-12))
    new = EnsembleFilter(model, steady_state(model), row(1, 0))
    new.restore(saved(old, now=NAMES[:2]))
    assert new.weights == near(after)
