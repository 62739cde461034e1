"""What the fit finds in clocks whose levels are known."""

import numpy as np
import pytest

from steer.core.fit.ensemble import Evidence, LeftOut, Unfit, fit_ensemble
from steer.core.fit.levels import NOISES
from steer.core.fit.readings import reading_star
from steer.core.fit.terms import pair_sums
from steer.core.fit.weights import proposed_weights
from steer.core.likelihood import Likelihood
from steer.core.tally import Tally
from tests.fit.clocks import PAPER, simulate
from tests.spectral import HOUR, LEVELS, Draw

CAESIUMS = np.array([[1e-11, 1e-15, 0], [1.5e-11, 2e-15, 0], [2e-11, 1e-15, 0], [1.2e-11, 3e-15, 0]])
MIXED = PAPER[[1, 5, 7, 8, 9]]
WITHOUT_FLICKER = ("reading_sigma", "sigma1", "sigma2", "sigma3")


def fit(phases, interval=10.0):
    return fit_ensemble(np.arange(len(phases)), phases, interval)


def levels_of(result, names):
    return [[clock.levels[NOISES.index(name)] for name in names] for clock in result.clocks.values()]


def values(result, names=WITHOUT_FLICKER):
    """As [clock, level]."""
    return np.array([[level.value for level in clock] for clock in levels_of(result, names)])


def uncertainties(result, names=WITHOUT_FLICKER):
    return np.array([[level.uncertainty for level in clock] for clock in levels_of(result, names)], float)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_papers_clocks_from_1e5_epochs(seed):
    result = fit(simulate(PAPER, 100_000, 10.0, seed, reading=np.sqrt(1e-27)))
    errors = np.abs(values(result)[:, 1:3] / PAPER[:, :2] - 1)
    assert errors[:, 0].max() < 0.10
    assert np.median(errors[:, 1]) < 0.25
    assert [clock.maser for clock in result.clocks.values()] == [False] * 7 + [True] * 3
    assert not any(clock.jumps for clock in result.clocks.values())
    assert np.isnan(uncertainties(result, ["flicker"])).all()


def test_flicker_is_measured_within_its_uncertainty_or_bounded():
    results = [fit(Draw(seed, 8000).phases, HOUR) for seed in range(12)]
    found, errors = (
        np.array([of(each, ["flicker"])[:, 0] for each in results]) for of in (values, uncertainties)
    )
    shown = np.isfinite(errors)
    assert shown[:, :2].mean() > 0.9
    assert np.mean(np.abs((found - LEVELS[3]) / errors)[shown] < 2) > 0.85
    assert np.mean((found > LEVELS[3])[~shown]) > 0.9


def test_the_hat_of_three_clocks_is_the_three_cornered_one():
    a, b, c = terms = np.random.default_rng(1).standard_normal((3, 500)) * [[1], [2], [5]]
    ab, ac, bc = (np.mean(difference**2) for difference in (a - b, a - c, b - c))
    assumed, one = np.array([3.0, 1.0, 7.0]), np.ones(1, int)
    squares, counts = pair_sums([terms.T], assumed)
    found, _ = Likelihood(Tally(1.0, one, one, squares[None], counts[None]), np.eye(3)).hat(0, assumed)
    np.testing.assert_allclose(found, np.array([ab + ac - bc, ab + bc - ac, ac + bc - ab]) / 2, rtol=1e-6)


def test_uncertainties_and_bounds_hold_as_often_as_they_say():
    truth = np.column_stack([np.full(4, 3e-10), CAESIUMS])
    results = [fit(simulate(CAESIUMS, 1500, 600.0, seed, reading=3e-10), 600.0) for seed in range(30)]
    found, errors = np.array([values(each) for each in results]), np.array([*map(uncertainties, results)])
    scores = np.abs((found - truth) / errors)
    measured = scores[np.isfinite(scores)]
    assert len(measured) > 200
    assert np.mean(measured < 1) == pytest.approx(0.68, abs=0.08)
    assert np.mean(measured < 2) == pytest.approx(0.95, abs=0.04)
    assert np.mean((found >= truth)[..., :3][np.isnan(errors[..., :3])]) > 0.9


def test_a_short_record_gives_bounds_above_the_truth_and_never_zero():
    result = fit(simulate(PAPER, 100, 10.0, 1))
    assert np.isnan(uncertainties(result)[:, 2:]).all()
    assert (values(result)[:, 2:] > PAPER[:, 1:]).all()
    assert (values(result) > 0).all()


def test_a_wandering_drift_is_measured_and_makes_a_maser():
    levels = np.array([[1e-11, 1e-16, 0]] * 3 + [[1e-11, 1e-16, 1e-18]])
    result = fit(simulate(levels, 5000, 600.0, 1), 600.0)
    assert [clock.evidence for clock in result.clocks.values()] == [Evidence.NO_DRIFT] * 3 + [
        Evidence.RANDOM_RUN
    ]
    assert values(result)[3, 3] == pytest.approx(1e-18, rel=0.25, abs=0)


def test_a_constant_drift_makes_a_maser_whatever_the_references_drift():
    phases = simulate(CAESIUMS, 3000, 600.0, 1)
    phases += np.outer((600.0 * np.arange(3000)) ** 2 / 2, np.array([0, 5e-17, 0, 0]) - 5e-17)
    clocks = fit(phases, 600.0).clocks
    assert [clock.maser for clock in clocks.values()] == [False, True, False, False]
    assert abs(clocks[1].drift - 5e-17) < 3 * clocks[1].drift_error < 1e-17


def with_faults(phases, seed):
    rng, count = np.random.default_rng(seed), len(phases)
    phases = phases + (rng.random(phases.shape) < 0.003) * rng.normal(0, 1e-7, phases.shape)
    for x in phases.T:
        step, turn, gap = rng.integers(0, count, 3)
        x[step:] += 3e-8
        x[turn:] += 3e-9 * np.arange(count - turn)
        x[gap : gap + 300] = np.nan
        x[gap:] -= 1e-6
    return np.where(rng.random(phases.shape) < 0.05, np.nan, phases)


def test_gaps_outliers_and_jumps_do_not_spoil_the_levels():
    result = fit(with_faults(simulate(MIXED, 100_000, 10.0, 1), 1))
    np.testing.assert_allclose(values(result)[:, 1], MIXED[:, 0], rtol=0.1)
    np.testing.assert_allclose(values(result)[2:, 2], MIXED[2:, 1], rtol=0.25)
    assert all(clock.jumps and clock.dropped for clock in result.clocks.values())


def test_the_reference_does_not_matter():
    clean = simulate(MIXED, 3000, 10.0, 2)
    phases, rng = with_faults(clean, 2), np.random.default_rng(3)
    wild = rng.normal(0, 1e-6, 3000) + 1e-4 * (np.arange(3000) > 1234) + 1e-11 * np.arange(3000) ** 2
    expected = fit(phases)
    for reference in (clean[:, 0], clean[:, 3], wild):
        result = fit(phases - reference[:, None])
        np.testing.assert_allclose(values(result), values(expected), rtol=1e-4)
        assert [each.evidence for each in result.clocks.values()] == [
            each.evidence for each in expected.clocks.values()
        ]


def test_the_order_of_the_clocks_does_not_matter():
    phases = with_faults(simulate(MIXED, 3000, 10.0, 2), 2)
    np.testing.assert_allclose(values(fit(phases[:, ::-1]))[::-1], values(fit(phases)), rtol=1e-4)


def test_a_hole_of_any_length_costs_nothing():
    cycles = np.concatenate([np.arange(1000), 10**9 + np.arange(1000)])
    result = fit_ensemble(cycles, simulate(CAESIUMS, 2000, 10.0, 1), 10.0)
    np.testing.assert_allclose(values(result)[:, 1], CAESIUMS[:, 0], rtol=0.15)


def test_two_clocks_share_their_noise_equally():
    result = fit(simulate(PAPER[[0, 8]], 5000, 10.0, 1))
    np.testing.assert_allclose(values(result)[:, 1], np.hypot(*PAPER[[0, 8], 0]) / np.sqrt(2), rtol=0.05)


def test_one_counter_on_a_star_is_found_and_leaves_the_weights_alone():
    result = fit(simulate(CAESIUMS, 5000, 1.0, 1, reading=np.array([3e-11, 0, 3e-11, 3e-11])), 1.0)
    star = reading_star(result.clocks)
    assert star.hub == 1
    assert star.typical.value == pytest.approx(3e-11, rel=0.05, abs=0)
    np.testing.assert_allclose(values(result)[:, 1], CAESIUMS[:, 0], rtol=0.15)
    assert proposed_weights(result.clocks, star, 1.0) is None


def test_a_clock_with_much_white_phase_noise_of_its_own_loses_its_weight():
    result = fit(simulate(CAESIUMS, 5000, 1.0, 1, reading=np.array([1e-10, 0, 1e-11, 0])), 1.0)
    weights = proposed_weights(result.clocks, reading_star(result.clocks), 1.0)
    assert weights[0] < 0.03 and weights.sum() == pytest.approx(1)


def beside_caesiums(make):
    phases = simulate(CAESIUMS, 3000, 10.0, 1)
    return fit(np.column_stack([phases, make(phases, np.random.default_rng(2).standard_normal(3000))]))


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda x, noise: x[:, 2] + 1e-6 + 1e-9 * np.arange(3000), LeftOut(Unfit.TWIN, 2)),
        (lambda x, noise: x[:, 2] + 5e-11 * noise, LeftOut(Unfit.TWIN, 2)),
        (lambda x, noise: x @ [0.4, 0.2, 0.1, 0.3], LeftOut(Unfit.MEAN)),
        (lambda x, noise: np.where(np.arange(3000) < 15, 1e-11 * noise, np.nan), LeftOut(Unfit.SPARSE)),
        (lambda x, noise: np.full(3000, np.nan), LeftOut(Unfit.SPARSE)),
        (lambda x, noise: 1e-4 * noise, LeftOut(Unfit.WILD)),
    ],
    ids=["copy", "second channel", "time scale", "few readings", "no readings", "wild"],
)
def test_what_would_break_the_fit_is_left_out(make, why):
    result = beside_caesiums(make)
    assert result.left_out == {4: why}
    np.testing.assert_allclose(values(result)[:, 1], CAESIUMS[:, 0], rtol=0.1)


def test_two_masers_among_caesiums_are_not_taken_for_one():
    result = fit(simulate([*CAESIUMS, [1e-13, 1e-17, 0], [1e-13, 1e-17, 0]], 3000, 10.0, 1))
    assert result.left_out == {}
    assert [clock.maser for clock in result.clocks.values()] == [False] * 4 + [True] * 2
