"""The covariance algebra against the textbook's dense matrices; the sifting and saving by hand."""

import numpy as np
import pytest

from steer.core import consistency, covariance
from steer.core.law import feedback
from steer.core.saved import Match, Saved
from steer.core.weights import capped, long_weights, weights_at
from steer.thresholds import SMALL_DISAGREEMENT
from tests.loop.parts.support import digits, mask, near, row

# Two states, of three clocks and the scale.
SHAPE = (2, 4, 2, 4)
ROOT = np.random.default_rng(1).standard_normal((8, 8))
PRIOR, WEIGHTS, READINGS = ROOT @ ROOT.T, row(0.5, 0.3, 0.2), np.diag([0.1, 0.2, 0.3])
STEP, PHASES = np.array([[1.0, 3.0], [0.0, 1.0]]), np.eye(8)[:3]


def dense(array):
    return array.reshape(8, -1)


def joseph(prior, gain):
    kept = np.eye(8) - gain @ PHASES
    return kept @ prior @ kept.T + gain @ READINGS @ gain.T


def kalman_gain(differences):
    seen = differences @ PHASES
    spread = seen @ PRIOR @ seen.T + differences @ READINGS @ differences.T
    return PRIOR @ seen.T @ np.linalg.solve(spread, differences)


def test_a_prediction_is_the_usual_one_with_the_weighted_mean_moved_to_the_scale():
    noise = np.array([[2.0, 1.0], [1.0, 3.0]])
    step = np.kron(STEP, np.eye(4))
    centring = np.kron(np.eye(2), np.eye(4) + np.outer([-1, -1, -1, 1], [*WEIGHTS, 0]))
    expected = centring @ (step @ PRIOR @ step.T + np.kron(noise, np.diag([1, 2, 3, 0]))) @ centring.T
    expected[3::4, 3::4] = 0
    result = covariance.predicted(PRIOR.reshape(SHAPE), STEP, noise[:, :, None] * [1, 2, 3], WEIGHTS)
    assert dense(result) == near(expected)


def test_variances_are_those_of_each_clocks_own_course():
    expected = [np.diag(STEP @ PRIOR[clock::4, clock::4] @ STEP.T) for clock in range(3)]
    assert covariance.course_variances(PRIOR.reshape(SHAPE), STEP) == near(np.transpose(expected))


def test_the_reference_is_the_best_known_clock():
    best, rest = covariance.quietest(np.array([0, 2, 3]), np.diag([3.0, 0.0, 1.0, 2.0]))
    assert (best, rest.tolist()) == (2, [0, 3])


@pytest.mark.parametrize("heeded", ["111", "011"])
def test_an_update_is_kalmans_and_an_unheeded_reading_reaches_only_its_own_clock(heeded):
    differences, heeded = np.array([[1.0, 0, -1], [0, 1, -1]]), mask(heeded)
    gain = kalman_gain(differences[heeded[:2]])
    gain[::4] = kalman_gain(differences)[::4]
    update = covariance.updated(PRIOR.reshape(SHAPE), READINGS, heeded, ~heeded, np.ones((2, 3), bool))
    assert dense(update.gain) == near(gain, abs=1e-12)
    assert dense(update.covariance) == near(joseph(PRIOR, gain))


@pytest.mark.parametrize("cycles", [0, 1, 2, 7, 12])
def test_a_held_gain_is_carried_as_by_so_many_single_steps(cycles):
    gain, step, expected = kalman_gain(np.array([[1.0, 0, -1]])), np.kron(STEP, np.eye(4)), PRIOR
    for _ in range(cycles):
        expected = joseph(step @ expected @ step.T + PRIOR / 7, gain)
    result = covariance.after_held_gain(PRIOR.reshape(SHAPE), gain, STEP, PRIOR / 7, READINGS, cycles)
    assert dense(result) == near(expected, rel=1e-6)


def test_the_law_has_the_papers_gains():
    assert feedback(0.3, 10.0) == near([-0.03, -1, -5])


def test_independent_clocks_are_compared_with_the_weighted_mean_of_the_rest():
    variances, residuals = np.diag([3.0, 1.0, 4.0, 2.0]), row(9, 5, 0, 70)
    # The second and third imply (5/1 + 0/4) / (1/1 + 1/4) = 4, with a variance of 0.8.
    sizes, sigmas = consistency.departures(residuals, variances, mask("0110"), mask("1000"))
    assert sizes == near([5, 0, 0, 0]) and sigmas == near([3.8**0.5, *[np.inf] * 3])
    scores = consistency.scoring(consistency.precision(variances, mask("1110"))) @ residuals
    assert scores[[0, 3]] == near([5 / 3.8**0.5, 0])
    sifting = consistency.sift(residuals, variances, mask("1110"), np.full(4, 6.0), mask("1111"), True)
    assert sifting.scores == near(scores) and sifting.sigmas[[0, 3]] == near([3.8**0.5, np.inf])


def test_a_covariance_that_is_not_positive_is_an_error():
    with pytest.raises(np.linalg.LinAlgError):
        consistency.departures(row(0, 0), np.diag([1.0, -1.0]), mask("10"), mask("01"))


@pytest.mark.parametrize(
    ("residuals", "variances", "trusted", "patient", "accepted", "rivals"),
    [
        ([0, 0, 50], [1, 1, 1], "111", True, "110", []),
        ([50, 0, -90, 0, 0], [1] * 5, "11111", True, "01011", []),
        ([0, 50], [1, 1], "11", False, "00", [0, 1]),
        ([0, 50], [1, 1], "01", True, "01", []),
        ([0, 50], [1, 1], "10", True, "10", []),
        ([0, 50, 0], [1, 1, 400], "111", True, "000", [0, 1]),
        ([0, 50, 0], [1, 1, 400], "111", False, "101", []),
        ([0, 50, 0], [1, 1, 400], "011", True, "011", []),
        ([0, 50, 0], [1, 1, 200], "111", True, "101", []),
        ([0, 9 * SMALL_DISAGREEMENT, 900], [1, 1, 1], "111", True, "000", [0, 1]),
        ([0, 8 * SMALL_DISAGREEMENT, 900], [1, 1, 1], "111", True, "010", []),
        ([0, 50, -900], [1, 1, 1], "111", True, "100", []),
    ],
)
def test_the_likeliest_culprit_is_dropped_and_a_tie_is_left_open(
    residuals, variances, trusted, patient, accepted, rivals
):
    size = len(residuals)
    inputs = row(*residuals), np.diag(row(*variances)), np.ones(size, bool), np.full(size, 6.0)
    sifting = consistency.sift(*inputs, mask(trusted), patient)
    assert (digits(sifting.accepted), sorted(sifting.rivals)) == (accepted, rivals)


def test_saved_arrays_come_back_by_name_and_what_is_missing_starts_afresh():
    clocks = Match.of("cxa", "abc")
    saved = Saved({"kept": [[1, 2, 3], [4, 5, 6]]}, clocks, clocks.where(mask("011")), clocks, False)
    arrays = {"kept": np.full((2, 3), 9), "new": np.full(3, 9)}
    saved.fill(arrays, saved.alike)
    assert arrays["kept"].tolist() == [[9, 9, 1], [9, 9, 4]]
    saved.fill(arrays)
    assert arrays["kept"].tolist() == [[3, 9, 1], [6, 9, 4]] and arrays["new"].tolist() == [9] * 3
    assert digits(clocks.mask(3)) == "101" and "kept" in saved and "new" not in saved


@pytest.mark.parametrize(
    ("shares", "cap", "weights"),
    [
        ([6, 3, 1], 0.7, [0.6, 0.3, 0.1]),
        ([12, 7, 1], 0.4, [0.4, 0.4, 0.2]),
        ([6, 3, 1], 1 / 3, [1 / 3] * 3),
        ([6, 3, 0], 0.4, [0.5, 0.5, 0]),
        ([0, 3, 0], 0.4, [0, 1, 0]),
    ],
)
def test_a_cap_that_too_few_clocks_cannot_meet_gives_equal_weights(shares, cap, weights):
    assert capped(row(*shares), cap) == near(weights)


def test_clocks_whose_noises_are_equal_at_an_averaging_time_have_equal_weights_there():
    # Theorem 3's terms, and flicker's flat deviation, each of variance 1/60 at 60 s.
    levels = np.diag([1, 6**0.5 / 60, (360 / 13) ** 0.5 / 60**2, 60**-0.5])
    assert weights_at(levels, 60.0) == near([0.25] * 4)


def test_in_the_long_run_only_caesiums_count_and_by_their_random_walk():
    levels = np.array([[1.0, 5, 1], [1, 2, 0.1], [0, 0, 1e-9], [0, 0, 0]])
    assert long_weights(levels) == near([0.8, 0.2, 0])


def test_a_large_constant_in_the_residuals_costs_the_scores_no_digits():
    everyone, variances = mask("111"), np.diag([3.0, 1.0, 4.0])
    sifting = consistency.sift(row(9, 5, 0) + 2.0**50, variances, everyone, np.full(3, 6.0), everyone, True)
    assert sifting.scores[0] == near(5 / 3.8**0.5)
