"""Finding two names for one clock. The hat would take their agreement for excellence."""

import itertools
from collections.abc import Sequence

import numpy as np

from steer.core.arrays import Array, Indices
from steer.core.fit.terms import Terms, centred

_WITNESSES = 5
_SIGNIFICANT = 4.0
# Shared variance over that of the difference: 2 is a correlation of 0.8.
_SHARED = 2.0
_LEAST_FREEDOM = 16


def find_twins(terms: Sequence[Terms], variances: Array, rounding: float) -> dict[int, int]:
    """Each clock to leave out, and the one that it repeats. `variances` are rough, as [lag, clock]."""
    tables = [_pair_variances(each, 1 / variance) for each, variance in zip(terms, variances, strict=True)]
    counts, kept = terms[0].counts, np.ones(variances.shape[1], bool)
    twins: dict[int, int] = {}

    def drop_one(first: int, second: int) -> None:
        keep, drop = sorted((first, second), key=lambda clock: (-counts[clock], clock))
        twins[drop], kept[drop] = keep, False

    for first, second in np.argwhere(np.triu(tables[0] <= rounding, 1)).tolist():
        if kept[first] and kept[second]:
            drop_one(first, second)
    # Long lags first: there, two readings of one clock are closer than even the best two clocks.
    for at_lag, pairs in zip(reversed(terms), reversed(tables), strict=True):
        for first in np.argsort(pairs.min(axis=1), kind="stable").tolist():
            second = int(np.argmin(np.where(kept, pairs[first], np.inf)))
            distances = np.where(kept, pairs[first] + pairs[second], np.inf)
            witnesses = np.argsort(distances)[: min(_WITNESSES, np.isfinite(distances).sum())]
            # Two that share most of their noise are far closer to each other than to most witnesses.
            close = len(witnesses) > 1 and np.median(distances[witnesses]) > 4 * pairs[first, second]
            if kept[first] and kept[second] and close and _share_noise(at_lag, first, second, witnesses):
                drop_one(first, second)
    return twins


def _pair_variances(terms: Terms, weights: Array) -> Array:
    """Of each pair's difference; infinite where the two seldom meet."""
    present = np.isfinite(terms.values).astype(float)
    values = centred(terms.values, weights)
    shared, squares = present.T @ present, (values**2).T @ present
    sums = squares + squares.T - 2 * values.T @ values
    # What is left of equal sums is rounding.
    sums[sums < 1e-12 * (squares + squares.T)] = 0.0
    pairs = np.where(shared >= _LEAST_FREEDOM, sums / np.maximum(shared, 1), np.inf)
    np.fill_diagonal(pairs, np.inf)
    return pairs


def _share_noise(terms: Terms, first: int, second: int, witnesses: Indices) -> bool:
    """If a, b, c and d are independent, a - c is uncorrelated with b - d.

    Two quiet clocks among noisy ones pass that test, and two readings of one noisy clock fail it. Most pairs
    of witnesses must agree, since two of them may be twins themselves.
    """
    a, b = terms.values[:, first], terms.values[:, second]
    votes = []
    for c, d in itertools.combinations(terms.values[:, witnesses].T, 2):
        one, other = a - c, b - d
        together = np.isfinite(one + other)
        if (freedom := together.sum() * terms.freedom_per_term) >= _LEAST_FREEDOM:
            one, other, apart = one[together], other[together], (a - b)[together]
            shared = one @ other
            error = np.sqrt((one @ one) * (other @ other) / freedom)
            votes.append(shared > max(_SIGNIFICANT * error, _SHARED * (apart @ apart)))
    return bool(2 * sum(votes) > len(votes))
