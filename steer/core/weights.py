"""The weight vector q."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.states import RUN, WALK, WHITE


def _inverse_variance(variances: Array) -> Array:
    weights = variances.min() / variances
    return np.asarray(weights / weights.sum())


def weights_at(levels: Array, tau: float) -> Array:
    """Theorem 3: the weights that are best at the averaging time `tau`."""
    return _inverse_variance(np.array([1, tau**2 / 6, 13 * tau**4 / 360, tau]) @ levels**2)


def short_weights(levels: Array) -> Array:
    """Theorem 3's limit for short averaging times."""
    return _inverse_variance(levels[WHITE] ** 2)


def long_weights(levels: Array) -> Array:
    """Theorem 3's limit for long averaging times: the caesiums if there are any, else by sigma3."""
    if (levels[RUN] > 0).all():
        return _inverse_variance(levels[RUN] ** 2)
    return _inverse_variance(np.where(levels[RUN] > 0, np.inf, levels[WALK] ** 2))


def capped(weights: Array, cap: float) -> Array:
    """Normalised weights, none above `cap`; equal weights where too few clocks have any to meet it."""
    shares: Array = weights / weights.sum()
    if shares.max() <= cap:
        return shares
    weighted = weights > 0
    if weighted.sum() * cap <= 1 + 1e-12:
        return np.asarray(weighted / weighted.sum())
    full = np.zeros(len(weights), bool)
    while (over := shares > cap).any():
        full |= over
        shares = np.where(full, cap, weights * (1 - cap * full.sum()) / weights[~full].sum())
    return shares


@dataclass(frozen=True, eq=False)
class Weighting:
    """The rule that gives weights to any set of clocks."""

    shares: Array
    fallback: Array
    """For when no clock with a share is left."""
    cap: float

    def among(self, clocks: Mask, noise_factors: Array | float = 1.0) -> Array:
        """The weights when only `clocks` count, and each is so much noisier than declared."""
        shares = self.shares if self.shares[clocks].any() else self.fallback
        return capped(shares * clocks / noise_factors**2, self.cap)
