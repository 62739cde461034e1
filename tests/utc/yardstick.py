"""The yardstick: a Kalman filter that knows the true noise, and steers a free scale once a day.

Nothing here uses steer. Times are in days and phases in nanoseconds.
"""

import numpy as np
import scipy.linalg
import scipy.optimize

from tests.spectral import DAY, spectra

START = 60000
LINK = 0.3
_DECAYS = 0.05 * 4.0 ** np.arange(9)


def weekly(days):
    """The days that have a value, and the day on which each is published: UTCr's, on the next Wednesday."""
    epochs = np.arange(days)
    return epochs, epochs - epochs % 7 + 9


def monthly(days):
    """Circular T's: every fifth day of a month, on the tenth of the next."""
    epochs = np.arange(4, days, 5)
    return epochs, np.ceil((epochs // 30.4375 + 1) * 30.4375).astype(int) + 9


def blend_levels(levels):
    """Of one clock whose spectrum is that of the ideal blend of these."""
    frequencies = np.geomspace(1 / 400, 1 / 2, 60) / DAY
    wanted = 1 / (1 / spectra(levels, frequencies, 3600.0)).sum(axis=1)
    shapes = spectra(np.eye(4), frequencies, 3600.0) / wanted[:, None]
    sizes = shapes.max(axis=0)
    return np.sqrt(scipy.optimize.nnls(shapes / sizes, np.ones(len(wanted)))[0] / sizes)


def _model(levels):
    """A day's transition and noise, by Van Loan's method. Flicker is a sum of Gauss-Markov terms."""
    white, walk, run, flicker = (1e9 * levels) ** 2 * DAY ** np.array([1, 3, 5, 2])
    terms = np.full(len(_DECAYS), flicker * 2 / np.log(256 / 27) * np.log(4))
    rates = np.diag([0, 0, 0, *(-1 / _DECAYS)])
    rates[0, 1] = rates[1, 2] = rates[0, 3:] = 1
    density, size = np.diag([white, walk, run, *(2 * terms / _DECAYS)]), len(rates)
    both = scipy.linalg.expm(np.block([[-rates, density], [0 * rates, rates.T]]) / 16)
    step = both[size:, size:].T
    noise = step @ both[:size, size:]
    for _ in range(4):
        step, noise = step @ step, step @ noise @ step.T + noise
    return step, noise, np.diag([1e8, 1e4, 7.0, *terms])


def kalman_steered(free, values, epochs, published, levels, settle=10.0):
    """The steered scale less UTC on each day. `values` are the free scale less UTC at `epochs`."""
    step, noise, covariance = _model(levels)
    state, at, taken = np.zeros(len(step)), 0, 0
    predicted, added, steered = state, 0.0, np.empty(len(free))
    for day in range(len(free)):
        predicted = step @ predicted
        while taken < len(epochs) and published[taken] <= day:
            for _ in range(epochs[taken] - at):
                state, covariance = step @ state, step @ covariance @ step.T + noise
            gain = covariance[:, 0] / (covariance[0, 0] + LINK**2)
            state, covariance = (
                state + gain * (values[taken] - state[0]),
                covariance - np.outer(gain, covariance[0]),
            )
            at, taken = epochs[taken], taken + 1
            predicted = np.linalg.matrix_power(step, day - at) @ state
        steered[day] = free[day] + added
        added -= (step @ predicted - predicted)[0] + (predicted[0] + added) / settle
    return steered


def last_offset_and_rate(free, values, epochs, published, settle=10.0):
    """The usual law: at each publication, cancel its values' rate, and remove the last over `settle`."""
    added, steered, correction = np.zeros(len(free) + 1), np.empty(len(free)), 0.0
    for day in range(len(free)):
        if (new := published == day).sum() > 1:
            rate = np.polyfit(epochs[new], values[new], 1)[0]
            correction = -rate - (values[new][-1] + added[epochs[new][-1]]) / settle
        steered[day], added[day + 1] = free[day] + added[day], added[day] + correction
    return steered
