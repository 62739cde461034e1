"""How far from their declared values noise levels may be expected to lie."""

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.likelihood import Prior
from steer.core.states import LEVELS

# Standard deviations of the logarithm of a squared level. Together they are a factor of four in the level.
_OF_A_TYPE, _OF_A_CLOCK, _OWN = 2.0, 1.0, 1.4


def wide_prior(levels: Array, masers: Mask, reading_sigmas: Array) -> Prior:
    """Errors are partly shared: by one level in all clocks of a type, by one clock's levels, by all counters.

    So what two clocks show only together is laid on both, and not on one of them at random.
    """
    size, readings = len(masers), len(reading_sigmas)
    kinds = np.append(2 * np.arange(len(LEVELS))[:, None] + masers, np.full(readings, -1))
    owners = np.append(np.tile(np.arange(size), len(LEVELS)), size + np.arange(readings))
    covariance = _OF_A_TYPE**2 * (kinds == kinds[:, None]) + _OF_A_CLOCK**2 * (owners == owners[:, None])
    return Prior(np.append(levels, reading_sigmas) ** 2, covariance + _OWN**2 * np.eye(len(kinds)))
