"""Fixed weights, for a record on which `balanced` would do badly.

`balanced` takes a bound for a level, and white phase noise for a counter's. Where each clock has its own,
as in a GNSS product, the clocks with the most of it can spoil the scale. Fixed weights give up the long
term and do not follow what is learnt, so they are a last resort.
"""

from collections.abc import Mapping

import numpy as np

from steer.core.arrays import Array
from steer.core.fit.ensemble import ClockFit
from steer.core.fit.levels import READING, noise_shapes
from steer.core.fit.readings import Star
from steer.core.states import WHITE

_FACTORS = np.array([1.0, 10.0])
# In variance, so a tenth in deviation.
_WORTHWHILE = 1.2
# Of the best clock's variance. Real clocks that promise a smaller lead than this often give none.
_SAFE_LEAD = 0.64
# A variance that is only bounded is taken to be at least half a standard error.
_SHARE_OF_BOUND = 0.2
# Such clocks could add little to it, even if it were as noisy as its bound.
_FAR_NOISIER = 2.0


def unrivalled(clocks: Mapping[int, ClockFit]) -> int | None:
    """The one maser that the others are too noisy to measure. Its bound says how good they are, not it."""
    best, *rest = sorted(clocks, key=lambda clock: clocks[clock].levels[WHITE].value)
    bound = clocks[best].levels[WHITE]
    alone = clocks[rest[0]].levels[WHITE].value > _FAR_NOISIER * bound.value
    alone |= not any(clocks[clock].maser for clock in rest)
    return best if clocks[best].maser and bound.uncertainty is None and alone else None


def proposed_weights(clocks: Mapping[int, ClockFit], star: Star, interval: float) -> Array | None:
    """Those that are best at one interval and at ten together; None if `balanced` will do."""
    if star.one_counter or unrivalled(clocks) is not None:
        return None
    shapes = noise_shapes(_FACTORS * interval)
    likeliest, declared = (np.array([fit.squares for fit in clocks.values()]).T for _ in range(2))
    declared[WHITE], declared[READING] = [fit.levels[WHITE].value ** 2 for fit in clocks.values()], 0.0
    likeliest[WHITE] = np.maximum(likeliest[WHITE], _SHARE_OF_BOUND * declared[WHITE])
    variances = shapes @ likeliest
    # Each averaging time counts against the best that could be had at it.
    fixed = _inverse_shares((1 / variances).sum(axis=1) @ variances)
    # At each averaging time, `balanced` comes near the weights that are best for the declared levels.
    balanced = (variances * _inverse_shares(shapes @ declared) ** 2).sum(axis=1)
    tolerable = np.maximum(_SAFE_LEAD * variances.min(axis=1), _WORTHWHILE * variances @ fixed**2)
    return fixed if (balanced > tolerable).any() else None


def _inverse_shares(variances: Array) -> Array:
    return np.asarray(1 / variances / (1 / variances).sum(axis=-1, keepdims=True))
