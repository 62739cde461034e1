import numpy as np
import pytest

from steer.core.filter import EnsembleFilter, Mode
from steer.core.gains import steady_state
from steer.core.law import control, feedback
from steer.core.pairs import solve_network
from steer.core.states import StateLayout
from steer.core.weights import short_weights
from tests.core.conventional import ConventionalFilter
from tests.support import example, only, site_of

PAPER = example(measurement_sigma=2e-11)
RING = [("cs1", "hm1", 1e-11), ("hm1", "hm2", 3e-12), ("cs2", "hm2", 5e-11), ("cs2", "cs1", 2e-11)]
ENSEMBLES = {
    "paper": PAPER,
    "caesiums": only(PAPER, "cs1", "cs2", "cs3"),
    "masers": only(PAPER, "hm1", "hm2", "hm3"),
    "two": only(PAPER, "hm1", "cs1"),
    "ring": only(PAPER, "hm1", "cs1", "hm2", "cs2")
    | {"measurements": [{"plus": plus, "minus": minus, "sigma": sigma} for plus, minus, sigma in RING]},
}


def update(estimator, network, residuals):
    estimator.update(residuals, network.covariance, network.clocks, network.clocks & False)


def side_by_side(content, cycles, missing=0.0):
    """Both filters from a known state, on the same noise."""
    model, random = site_of(content).model, np.random.default_rng(3)
    plain = ConventionalFilter(model.interval, model.levels, model.pairs, model.reading_sigmas)
    ours = EnsembleFilter(model, steady_state(model), short_weights(model.levels))
    ours._open()[:] = 0.0
    units = np.sqrt(plain.noise.diagonal())
    root = units[:, None] * np.linalg.cholesky(plain.noise / np.outer(units, units))
    truth = np.zeros(len(root))
    for _ in range(cycles):
        truth = plain.transition @ truth + root @ random.standard_normal(len(root))
        readings = plain.sensing @ truth + model.reading_sigmas * random.standard_normal(len(model.pairs))
        if random.random() < missing:
            readings[random.integers(len(readings))] = np.nan
        plain.step(readings)
        ours.predict(model.interval)
        network = solve_network(model.pairs, model.reading_sigmas, np.isfinite(readings), np.ones(model.size))
        if network.clocks.any():
            residuals = network.solution @ np.nan_to_num(ours.innovations(readings))
            update(ours, network, residuals)
        yield plain, ours


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("name", ENSEMBLES)
def test_the_transformed_filter_agrees_with_the_conventional_one(name, missing):
    *_, (plain, ours) = side_by_side(ENSEMBLES[name], 400, missing)
    absolute = ours.clocks + ours.state[:, -1:]
    expected = np.split(plain.state, [plain.size, 2 * plain.size])
    for estimate, wanted in zip([*absolute[:2], absolute[2, ours.model.masers]], expected, strict=True):
        np.testing.assert_allclose(estimate, wanted, rtol=0, atol=1e-6 * np.abs(wanted).max(initial=0))


def test_the_covariance_stays_bounded_where_the_conventional_one_grows():
    sizes = [
        (
            plain.covariance.diagonal().max(),
            np.abs(ours._open()[0, :, 0]).max(),
            np.abs(ours._open()).max(),
        )
        for plain, ours in side_by_side(PAPER | {"interval": 1e4}, 4000)
    ]
    conventional, phases, everything = np.divide(sizes[-1], sizes[1999])
    assert conventional > 7  # as the cube of time
    assert phases == pytest.approx(1, abs=1e-3)
    assert everything == pytest.approx(1, abs=1e-3)


def test_the_steady_filter_is_where_the_time_varying_one_ends_up():
    *_, (_, varying) = side_by_side(PAPER | {"interval": 1e4}, 2000)
    steady = EnsembleFilter(varying.model, varying.steady, varying.weights)
    steady.state[:] = varying.state
    readings, network = np.random.default_rng(1).normal(0, 1e-7, 9), varying.steady.network
    for each in (steady, varying):
        each.predict(each.model.interval)
    before = steady.state.copy()
    steady.update_quickly(readings)
    update(varying, network, network.solution @ readings)
    for ours, theirs in zip(steady.state - before, varying.state - before, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("names", [("cs1", "cs2", "hm1", "hm2"), ("hm1", "hm2", "hm3")], ids="-".join)
def test_held_gains_cost_little_and_their_covariance_is_honest(names):
    """The textbook recursion for any gain, a cycle at a time, is the measure of both."""
    model = site_of(only(example("lab-example", interval=1, measurement_sigma=2e-11), *names)).model
    plain, actual = (
        ConventionalFilter(1.0, model.levels, model.pairs, model.reading_sigmas) for _ in range(2)
    )
    ours = EnsembleFilter(model, steady_state(model), short_weights(model.levels))
    size, exact, network = model.size, 0, ours.steady.network
    ours._open()[:] = 0.0
    for clock in range(size):
        ours.widen(clock, np.array([0.0, 1e-12, 0.0]))
        plain.covariance[size + clock, size + clock] = actual.covariance[size + clock, size + clock] = 1e-24
    for _ in range(1500):
        plain.step(nothing := np.zeros(len(model.pairs)))
        ours.predict(1.0)
        if ours.ready:
            ours.update_quickly(nothing)
            gain = (gain := ours.gains.per_reading.reshape(3, size + 1, -1))[:, :-1] + gain[:, -1:]
            actual.step(nothing, np.vstack([*gain[:2], gain[2, model.masers]]))
        else:
            update(ours, network, np.zeros(size))
            ours.conclude(full=True)
            actual.step(nothing)
            exact += 1
    assert exact < 100 and ours.mode is Mode.HELD
    held = model.pairs @ ours._open()[1, :-1, 1, :-1] @ model.pairs.T
    best, real = (
        model.pairs @ each.covariance[size : 2 * size, size : 2 * size] @ model.pairs.T
        for each in (plain, actual)
    )
    np.testing.assert_allclose(held.diagonal(), real.diagonal(), rtol=1e-6)
    np.testing.assert_allclose(real.diagonal(), best.diagonal(), rtol=0.03)


def test_process_noise_is_the_integral_that_defines_it():
    levels = np.array([[2e-11], [3e-14], [5e-17], [0.0]])
    plain = ConventionalFilter(700.0, levels, np.zeros((0, 1)), np.zeros(0))
    np.testing.assert_allclose(StateLayout().noise(levels, 700.0)[:, :, 0], plain.noise, rtol=1e-10)


@pytest.mark.parametrize("gamma", [-0.1, 0.01, 0.5, 1.0, 1.5, 1.99, 2.1])
def test_the_bare_law_multiplies_the_error_by_one_minus_gamma(gamma):
    interval, correction, offsets = 10.0, np.zeros(2), np.zeros(2)
    pairs, weights, v_plus = np.array([[1.0, -1.0]]), np.array([0.3, 0.7]), np.array([[0.7], [-0.3]])
    start = np.array([[1e-7, -1e-7], [1e-11, -1e-11], [1e-15, -1e-15]])
    for cycle in range(51):
        t = cycle * interval
        clocks = np.array([[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]]) @ start
        error = clocks[0] + correction
        outputs = clocks + np.array([correction, offsets, [0, 0]])
        offsets = offsets + control(outputs, feedback(gamma, interval), pairs, v_plus, weights)
        correction = correction + interval * offsets
    np.testing.assert_allclose(error, start[0] * (1 - gamma) ** 50, rtol=1e-9, atol=1e-21)
    assert (abs(error[0]) < 1e-7) == (0 < gamma < 2)
