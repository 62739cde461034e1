"""Names for the kinds of array, and a median for those with gaps."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def medians(values: Array) -> Array:
    """Of each column, passing over NaN. An empty column gives NaN, and no warning."""
    counts, ordered = (~np.isnan(values)).sum(axis=0), np.sort(values, axis=0)
    return np.asarray(np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), 0).mean(axis=0))
