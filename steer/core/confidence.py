"""How well a deviation is known: its degrees of freedom under a mix of power-law noises."""

from functools import cache

import numpy as np
import scipy.optimize
import scipy.special

from steer.core.arrays import Array

ONE_SIGMA = 0.6826894921370859
WHITE_PM, WHITE_FM, FLICKER_FM, WALK_FM, RUN_FM = np.eye(5)
"""A mix is each noise's share of the Hadamard variance. These are the pure ones."""

# Of tau, in each noise's Hadamard variance.
_POWERS = np.array([-2, -1, 0, 1, 3])
# Each noise's variance over its Hadamard variance. Allan's diverge for a random run: it counts as a walk.
_RELATIVE: dict[str, list[float]] = {
    "hdev": [1, 1, 1, 1, 1],
    "adev": [0.9, 1, 1.23, 2, 2],
    "mdev": [0.9, 0.5, 0.83, 1.65, 1.65],
}
_STEPS_PER_LAG = 20


def noise_mixes(factors: Array, variances: Array, counts: Array, at: Array) -> Array:
    """The mix `at` some factors, from the Hadamard `variances` near each. Shorter times are better known."""
    known = variances > 0
    if known.sum() < 2:
        return np.tile(WHITE_FM, (len(at), 1))
    factors, variances, weights = factors[known], variances[known], np.sqrt(counts[known] / factors[known])
    mixes = []
    for factor in at:
        end = min(int(np.searchsorted(factors, factor)) + 2, len(factors))
        near = slice(max(end - 5, 0), end)
        shapes = (factors[near, None] / factor) ** _POWERS * (weights / variances)[near, None]
        sizes = np.linalg.norm(shapes, axis=0)
        mix = scipy.optimize.nnls(shapes / sizes, weights[near], maxiter=200)[0] / sizes
        mixes.append(mix / mix.sum())
    return np.reshape(mixes, (len(at), len(_POWERS)))


def degrees_of_freedom(terms: float, lag: int, mix: Array, kind: str = "hdev", stride: int = 1) -> float:
    """Of a variance from `terms` overlapping differences at `lag` samples, each `stride` cycles apart."""
    kind = "adev" if kind == "mdev" and lag == 1 else kind
    shares = mix * _RELATIVE[kind]
    if kind == "mdev":
        shares[0] /= lag * stride
    shares /= shares.sum()
    steps = min(lag, _STEPS_PER_LAG)
    shifts, smooth, spikes = _correlations(kind, steps)
    pairs = np.maximum(1 - np.abs(shifts) * lag / terms, 0)
    # White phase noise joins only terms that are whole lags apart, however many lie between.
    broad, sharp = shares @ smooth, shares[0] * spikes
    return max(float(terms / (pairs @ (lag / steps * broad**2 + sharp * (sharp + 2 * broad)))), 1.0)


def confidence_interval(deviation: Array, freedom: Array, level: float = ONE_SIGMA) -> tuple[Array, Array]:
    """The chi-squared interval around an estimated deviation."""
    low, high = (scipy.special.chdtri(freedom, tail) for tail in ((1 - level) / 2, (1 + level) / 2))
    return deviation * np.sqrt(freedom / low), deviation * np.sqrt(freedom / high)


@cache
def _correlations(kind: str, steps: int) -> tuple[Array, Array, Array]:
    """Shifts in lags; each noise's correlation of terms so far apart; and that of white phase noise apart."""
    # A modified Allan term is a third difference of the phase's integral.
    kernel = [1.0, -4, 6, -4, 1] if kind == "adev" else [-1.0, 6, -15, 20, -15, 6, -1]
    powers = {"hdev": (0, 1, 2, 3, 5), "adev": (0, 1, 2, 3, 3), "mdev": (1, 3, 4, 5, 5)}[kind]
    shifts = np.arange(-4 * steps, 4 * steps + 1) / steps
    distances = np.abs(shifts[:, None] + np.arange(len(kernel)) - len(kernel) // 2)
    rows = []
    for power in powers:
        # The generalised autocovariance.
        shape = distances**power if power % 2 else scipy.special.xlogy(distances**power, distances)
        covariance = (shape if power else distances == 0) @ np.array(kernel)
        rows.append(covariance / covariance[4 * steps])
    return shifts, np.array(rows) * (np.array(powers) > 0)[:, None], rows[0] * (powers[0] == 0)
