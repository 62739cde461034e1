import numpy as np
import pytest

from steer.core.regression import Fit, phase_covariance, whitener
from tests.spectral import DAY, LEVELS
from tests.utc import yardstick


@pytest.mark.parametrize("start", [-40, -2, 3])
@pytest.mark.parametrize(
    ("level", "variance"),
    [*enumerate([lambda t: 1 / t, lambda t: t / 6, lambda t: 11 * t**3 / 120, lambda t: 1])],
)
def test_each_noise_has_its_hadamard_variance(level, variance, start):
    tau, third = 5000.0, np.array([-1, 3, -3, 1])
    times = tau * (start + np.arange(4))
    covariance = phase_covariance(np.eye(4)[level], times, times)
    assert third @ covariance @ third / (6 * tau**2) == pytest.approx(variance(tau), rel=1e-6)


def test_the_prediction_is_a_kalman_filters():
    levels, days = LEVELS[:, 0], np.sort(np.random.default_rng(0).choice(200, 80, replace=False))
    step, noise, covariance = yardstick._model(levels)
    generator, truth, state, values = np.random.default_rng(1), np.zeros(len(step)), np.zeros(len(step)), []
    for day in range(210):
        truth = step @ truth + generator.multivariate_normal(0 * truth, noise)
        state, covariance = step @ state, step @ covariance @ step.T + noise
        if day in days:
            values.append(truth[0] + 0.3 * generator.standard_normal())
            gain = covariance[:, 0] / (covariance[0, 0] + 0.09)
            state, covariance = (
                state + gain * (values[-1] - state[0]),
                covariance - np.outer(gain, covariance[0]),
            )

    times, then = (days - days[-1]) * DAY, np.array([209 - days[-1]]) * DAY
    whiten = whitener(phase_covariance(levels, times, times) + 9e-20 * np.eye(len(days)))
    columns, target = (np.column_stack([t**0, 1e-11 * t, 1e-19 * t**2]) for t in (times, then))
    fit = Fit.of(whiten @ values * 1e-9, whiten @ columns)
    mean, variance = fit.predict(
        target, whiten @ phase_covariance(levels, times, then), phase_covariance(levels, then, then)
    )
    sigma = covariance[0, 0] ** 0.5
    assert abs(mean[0] * 1e9 - state[0]) < 0.03 * sigma and variance.item() ** 0.5 * 1e9 == pytest.approx(
        sigma, 0.03
    )
