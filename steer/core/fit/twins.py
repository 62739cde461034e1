"""Finding two names for one clock. The fit would take their agreement for excellence."""

import itertools

import numpy as np

from steer.core.arrays import Array, Indices
from steer.core.tally import Tally

_WITNESSES = 5
_SIGNIFICANT = 4.0
# Shared variance over that of the difference: 2 is a correlation of 0.8.
_SHARED = 2.0
_LEAST_FREEDOM = 16


def find_twins(tally: Tally, rounding: float) -> dict[int, int]:
    """Each clock to leave out, and the one that it repeats."""
    tables = np.where(tally.counts >= _LEAST_FREEDOM, tally.squares / np.maximum(tally.counts, 1), np.inf)
    counts, kept = tally.counts[0].sum(axis=1), np.ones(tables.shape[1], bool)
    twins: dict[int, int] = {}

    def drop_one(first: int, second: int) -> None:
        keep, drop = sorted((first, second), key=lambda clock: (-counts[clock], clock))
        twins[drop], kept[drop] = keep, False

    for first, second in np.argwhere(np.triu(tables[0] <= rounding, 1)).tolist():
        if kept[first] and kept[second]:
            drop_one(first, second)
    # Long lags first: there, two readings of one clock are closer than even the best two clocks.
    for lag in reversed(range(len(tables))):
        pairs, freedom = tables[lag], tally.counts[lag] * tally.freedom_per_term[lag]
        for first in np.argsort(pairs.min(axis=1), kind="stable").tolist():
            second = int(np.argmin(np.where(kept, pairs[first], np.inf)))
            distances = np.where(kept, pairs[first] + pairs[second], np.inf)
            witnesses = np.argsort(distances)[: min(_WITNESSES, np.isfinite(distances).sum())]
            # Two that share most of their noise are far closer to each other than to most witnesses.
            close = len(witnesses) > 1 and np.median(distances[witnesses]) > 4 * pairs[first, second]
            if (
                kept[first]
                and kept[second]
                and close
                and _share_noise(pairs, freedom, first, second, witnesses)
            ):
                drop_one(first, second)
    return twins


def _share_noise(pairs: Array, freedom: Array, a: int, b: int, witnesses: Indices) -> bool:
    """If a, b, c and d are independent, a - c is uncorrelated with b - d.

    Two quiet clocks among noisy ones pass that test, and two readings of one noisy clock fail it. Most pairs
    of witnesses must agree, since two of them may be twins themselves.
    """
    votes = []
    for c, d in itertools.combinations(witnesses, 2):
        if (least := freedom[[a, b, a, c], [d, c, b, d]].min()) >= _LEAST_FREEDOM:
            shared = (pairs[a, d] + pairs[b, c] - pairs[a, b] - pairs[c, d]) / 2
            error = np.sqrt(pairs[a, c] * pairs[b, d] / least)
            votes.append(shared > max(_SIGNIFICANT * error, _SHARED * pairs[a, b]))
    return bool(2 * sum(votes) > len(votes))
