"""The textbook Kalman filter on the paper's full state, written without any of steer's mathematics."""

import numpy as np
import scipy.linalg


class ConventionalFilter:
    """The state is every phase, then every frequency, then the masers' drifts."""

    def __init__(self, interval, levels, pairs, reading_sigmas):
        size, masers = levels.shape[1], np.flatnonzero(levels[2])
        states = 2 * size + len(masers)
        rates = np.zeros((states, states))
        rates[np.arange(size), size + np.arange(size)] = 1
        rates[size + masers, 2 * size + np.arange(len(masers))] = 1
        densities = np.concatenate([levels[0], levels[1], levels[2, masers]]) ** 2
        self.transition = scipy.linalg.expm(rates * interval)
        # The integral that defines Q. Its integrand is of degree four, so three Gauss points are exact.
        points, weights = np.polynomial.legendre.leggauss(3)
        steps = [scipy.linalg.expm(rates * interval * (point + 1) / 2) for point in points]
        self.noise = sum(
            w * interval / 2 * (s * densities) @ s.T for w, s in zip(weights, steps, strict=True)
        )
        self.sensing = np.hstack([pairs, np.zeros((len(pairs), states - size))])
        self.reading_noise = np.diag(reading_sigmas**2)
        self.size, self.state, self.covariance = size, np.zeros(states), np.zeros((states, states))

    def step(self, readings, gain=None):
        """With the optimal gain, unless another is given."""
        self.state = self.transition @ self.state
        prior = self.transition @ self.covariance @ self.transition.T + self.noise
        read = np.isfinite(readings)
        sensing, noise = self.sensing[read], self.reading_noise[np.ix_(read, read)]
        if gain is None:
            gain = np.linalg.solve(sensing @ prior @ sensing.T + noise, sensing @ prior).T
        self.state = self.state + gain @ (readings[read] - sensing @ self.state)
        kept = np.eye(len(prior)) - gain @ sensing
        self.covariance = kept @ prior @ kept.T + gain @ noise @ gain.T
