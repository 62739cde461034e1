"""The tally and the estimator, on clocks whose levels are known."""

import numpy as np
import pytest

from steer.core.likelihood import Likelihood
from steer.core.prior import wide_prior
from steer.core.states import FLICKER, PHASE, StateLayout
from steer.core.tally import RunningTally
from tests.spectral import HOUR, LEVELS, Draw

LAGS = 2 ** np.arange(9)


def tallied(phases, memory=np.inf):
    tally = RunningTally(phases.shape[1], HOUR, LAGS, np.full(len(LAGS), memory))
    for cycle, row in enumerate(phases):
        if np.isfinite(row).any():
            tally.add(cycle, row)
    return tally


def test_the_tally_sums_the_third_differences_that_have_all_their_readings():
    rng = np.random.default_rng(1)
    phases = np.where(rng.random((300, 3)) < 0.1, np.nan, rng.standard_normal((300, 3)))
    phases[100:120] = np.nan
    tally, _ = tallied(phases + rng.standard_normal((300, 1))).result()
    for row, (lag, stride) in enumerate([(1, 1), (2, 1), (4, 1), (8, 2), (16, 4)]):
        x = (phases[:, 0] - phases[:, 2])[::stride]
        m = lag // stride
        terms = x[3 * m :] - 3 * x[2 * m : -m] + 3 * x[m : -2 * m] - x[: -3 * m]
        assert tally.counts[row, 0, 2] == np.isfinite(terms).sum()
        assert tally.squares[row, 2, 0] == pytest.approx(np.nansum(terms**2))


def test_the_tally_forgets_with_its_time_constant():
    tally, _ = tallied(np.zeros((1003, 2)), memory=100 * HOUR).result()
    assert tally.counts[0, 0, 1] == pytest.approx((1 - np.exp(-10)) / (1 - np.exp(-0.01)))


def test_a_former_self_keeps_what_a_clock_showed_before_it_changed():
    running = tallied(Draw(1, 200).phases)
    before, _ = running.result()
    running.start_anew(np.arange(6) == 1)
    after, selves = running.result()
    assert selves.tolist() == [0, 1, 2, 3, 4, 5, 1] and not after.counts[:, 1].any()
    np.testing.assert_array_equal(after.squares[len(LAGS) :, 6, :6], before.squares[: len(LAGS), 1])


def test_levels_are_found_from_a_wrong_start_within_their_stated_uncertainties():
    scores, truth = [], np.append(LEVELS, np.full(6, 3e-12)) ** 2
    for seed in range(12):
        draw = Draw(seed, 3000)
        phases = draw.phases + 3e-12 * draw.rng.standard_normal((3000, 6))
        phases[draw.rng.random(phases.shape) < 0.03] = np.nan
        phases[:2000, 2] = np.nan
        prior = wide_prior(3 * LEVELS, np.arange(6) < 3, np.full(6, 2e-11))
        estimate = Likelihood(tallied(phases).result()[0], np.eye(6)).estimate(prior)
        sigmas = np.sqrt(estimate.covariance.diagonal())
        shown = (truth > 0) & (sigmas < 0.5)
        assert shown[[3, 4, 5, 19]].all()
        scores += list(np.log(estimate.squares[shown] / truth[shown]) / sigmas[shown])
    assert np.mean(np.abs(scores) < 1) == pytest.approx(0.68, abs=0.12)
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize("interval", [1.0, 600.0, 86400.0])
def test_the_filters_terms_add_up_to_flicker(interval):
    """The Hadamard variance of the state model, from its own transition and noise."""
    levels = np.array([[1e-15], [1e-21], [0.0], [1e-15]])
    layout, only = StateLayout.of(levels, interval), levels * (np.arange(4) == FLICKER)[:, None]
    for tau in interval * np.array([1, 3, 10, 100]):
        step, noise = layout.transition(tau), layout.noise(only, tau)[:, :, 0]
        gains, variance = np.zeros(layout.size), 0.0
        for weight in (1, -3, 3):
            gains = gains @ step + weight * np.eye(layout.size)[PHASE]
            variance += gains @ noise @ gains
        gains = gains @ step - np.eye(layout.size)[PHASE]
        variance += gains[3:] ** 2 @ layout.noise(only, 1e12)[:, :, 0].diagonal()[3:]
        assert np.sqrt(variance / 6) / tau == pytest.approx(1e-15, rel=0.04, abs=0)
