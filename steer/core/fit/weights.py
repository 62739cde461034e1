"""Weights for a record on which `short` would do badly.

`short` goes by sigma1 alone. That is right when the white phase noise is a counter's. Where each clock has
its own, as in a GNSS product, the clocks with the most of it would spoil the scale.
"""

from collections.abc import Mapping

import numpy as np

from steer.core.arrays import Array
from steer.core.fit.ensemble import ClockFit
from steer.core.fit.levels import noise_shapes
from steer.core.fit.readings import Star
from steer.core.states import WHITE

_FACTORS = np.array([1.0, 10.0])
# In variance, so a tenth in deviation.
_WORTHWHILE = 1.2
# A variance that is only bounded is taken to be at least half a standard error.
_SHARE_OF_BOUND = 0.2


def proposed_weights(clocks: Mapping[int, ClockFit], star: Star, interval: float) -> Array | None:
    """Those that are best at one interval and at ten together; None if `short` will do."""
    if star.one_counter:
        return None
    sigma1 = np.array([fit.levels[WHITE].value for fit in clocks.values()])
    squares = np.array([fit.squares for fit in clocks.values()]).T
    squares[WHITE] = np.maximum(squares[WHITE], _SHARE_OF_BOUND * sigma1**2)
    variances = noise_shapes(_FACTORS * interval) @ squares
    # Each averaging time counts against the best that could be had at it.
    costs = (1 / variances).sum(axis=1) @ variances
    best, short = (shares / shares.sum() for shares in (1 / costs, sigma1**-2))
    return best if (variances @ short**2 > _WORTHWHILE * variances @ best**2).any() else None
