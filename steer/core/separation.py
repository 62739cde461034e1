"""What a deviation that was measured against the clocks' own weighted mean says of each clock."""

import numpy as np

from steer.core.arrays import Array

# Keeps the equations solvable where they say the same twice, as those of two clocks do.
_LEAST_ERROR = 1e-3


def white_phase_shape(kind: str, taus: Array, interval: float) -> Array:
    """The variance of each kind that white phase noise of 1 s causes."""
    if kind == "tdev":
        return interval / taus
    return 3 * interval / taus**3 if kind == "mdev" else (10 / 3 if kind == "hdev" else 3.0) / taus**2


def white_phase_variances(hadamard: Array, freedom: Array, interval: float, declared: Array) -> Array:
    """Each series' reading noise: as declared, unless the Hadamard variances at 1 and 2 cycles differ."""
    first, second = hadamard * 0.3 * interval**2
    # Doubling the time halves the variance of white frequency noise, and quarters this.
    shown, error = 2 * first - 4 * second, first * np.sqrt(8 / freedom)
    return np.asarray(np.fmin(np.where(shown > declared + 3 * error, shown, declared), first))


def own_variances(
    measured: Array, floor: Array, freedom: Array, weights: Array, squares: Array
) -> tuple[Array, Array, Array]:
    """The N-cornered hat at one averaging time: each clock's variance, its error, and the most it can be.

    Clock i less the mean has the variance (1 - 2 w_i) v_i + sum(w_j^2 v_j) + floor_i. `squares[i, j]` is the
    mean of w_j^2 while clock i was measured. What the equations leave open stays at `by_weight`.
    """
    response, deviations = np.diag(1 - 2 * weights) + squares, np.sqrt(measured)
    best, next_best = np.sort(deviations)[:2]
    # No clock is noisier than its difference from another.
    most: Array = np.square(deviations + np.where(deviations == best, next_best, best))
    scaled = response * most / measured[:, None]

    def solve(variances: Array, assumed: Array) -> tuple[Array, Array]:
        less_mean = np.eye(len(weights)) - weights
        covariance = less_mean * assumed @ less_mean.T
        spread = np.sqrt(covariance.diagonal()) + 1e-6 * deviations
        scatter = 2 * (covariance / np.outer(spread, spread)) ** 2 / np.maximum.outer(freedom, freedom)
        gain = np.linalg.solve(scaled @ scaled.T + scatter + _LEAST_ERROR**2 * np.eye(len(weights)), scaled).T
        start = by_weight(variances, weights)
        own = start + most * (gain @ ((variances - response @ start) / measured))
        return own, most * np.sqrt(np.maximum(1 - (gain @ scaled).diagonal(), 0))

    with_readings, error = solve(measured, by_weight(measured, weights))
    return *solve(np.maximum(measured - floor, 0), np.maximum(with_readings, error)), most


def by_weight(variances: Array, weights: Array) -> Array:
    """Each clock's own variance, if the weights are the best ones for this averaging time."""
    return np.asarray(variances / np.maximum(1 - weights, 1e-9))
