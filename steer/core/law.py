"""Theorem 2's control law."""

import numpy as np

from steer.core.arrays import Array


def feedback(gamma: float, interval: float) -> Array:
    """-F and -D, the paper's [gamma/tau, 1] and tau/2, as one row on phase, frequency and drift."""
    return -np.array([gamma / interval, 1.0, interval / 2])


def control(outputs: Array, gains: Array, pairs: Array, v_plus: Array, weights: Array) -> Array:
    """The step u in each clock's frequency, from the steered `outputs`' course against the scale.

    phi brings the outputs together, and omega brings their weighted mean to the scale. `gains` is the row
    that `feedback` gives, `pairs` the paper's V, and `weights` its q.
    """
    demands = gains.dot(outputs)
    phi = pairs.dot(demands)
    omega = weights.dot(demands)
    return np.asarray(v_plus.dot(phi) + omega)
