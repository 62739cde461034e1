"""An actuator's gain, from phases read before, between and after two opposite offsets."""

import math

import numpy as np

from steer.core.arrays import Array


def fit_gain(
    times: Array, phases: Array, commanded: Array, sigma: float, wander: float
) -> tuple[float, float]:
    """The phase gained for each unit of phase commanded, and its standard uncertainty.

    The clocks' phase and frequency are fitted with it. `sigma` is the noise of a reading, and `wander` the
    variance that their difference gains in a second. Scatter beyond those widens the uncertainty.
    """
    if not (size := float(np.ptp(commanded))):
        return 0.0, math.inf
    elapsed = times - times[0]
    covariance = sigma**2 * np.eye(len(times)) + wander * np.minimum.outer(elapsed, elapsed)
    columns = np.column_stack(
        [commanded / size, np.ones(len(times)), elapsed / elapsed[-1], phases - phases[0]]
    )
    white = np.linalg.solve(np.linalg.cholesky(covariance), columns)
    design, seen = white[:, :-1], white[:, -1]
    inverse = np.linalg.inv(design.T @ design)
    fitted = inverse @ design.T @ seen
    scatter = float(np.sum((seen - design @ fitted) ** 2)) / (len(times) - len(fitted))
    return float(fitted[0]) / size, math.sqrt(inverse[0, 0] * max(scatter, 1.0)) / size
