"""The N-cornered hat: each clock's own variance at one lag, from its differences with the others.

The estimator is Rao's minimum-norm quadratic one (MINQUE). It is unbiased for any assumed variances, and
the best there is when they are right. For three clocks it is the usual three-cornered hat.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array
from steer.core.fit.terms import Terms, centred

# Keeps the equations solvable where only two clocks meet; their errors then come out huge, as they should.
_RIDGE = 1e-9


@dataclass(frozen=True)
class Hat:
    variances: Array
    """Of each clock's third difference. Chance can make one negative; NaN for a clock with no terms."""
    masking: Array
    """What the other clocks add: an estimate scatters as a plain one of `variances + masking` would."""


def cornered_hat(terms: Terms, assumed: Array) -> Hat:
    """Two clocks cannot be told apart, so each is given half of their sum."""
    counts = terms.counts
    seen = counts > 0
    variances, masking = np.full((2, len(assumed)), np.nan)
    values, assumed = terms.values[:, seen], assumed[seen]
    if len(seen) == 2:
        variances[seen], masking[seen] = np.nanmean(np.diff(values) ** 2) / 2 if seen.any() else 0.0, 0.0
        return Hat(variances, masking)

    present, weights = np.isfinite(values), 1 / assumed
    shares = present * weights / np.maximum(present @ weights, np.finfo(float).tiny)[:, None]
    # All in units of the assumed variances, which may span twenty decades.
    squares = (centred(values, weights) ** 2).sum(axis=0) * weights
    information = shares.T @ shares
    np.fill_diagonal(information, ((present - shares) ** 2).sum(axis=0))
    inverse = np.linalg.inv(information + np.diag(_RIDGE * information.diagonal() + 1e-30))
    variances[seen] = assumed * (1 + inverse @ (squares - information.sum(axis=1)))
    masking[seen] = assumed * np.maximum(np.sqrt(np.abs(inverse.diagonal()) * counts[seen]) - 1, 0)
    return Hat(variances, masking)
