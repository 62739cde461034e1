"""Theorem 2's control law."""

import numpy as np
from scipy.linalg.blas import daxpy

from steer.core.model import Array


class ControlLaw:
    """u = V+ phi, with phi = -(F x I, D x VJ) times the observable estimate, F = [gamma/tau, 1], D = tau/2.

    V+ V takes the weighted mean out of a vector, and the filter's state is already less the scale, so the
    law acts on each clock's own column.
    """

    def __init__(self, gamma: float, interval: float) -> None:
        self.phase_gain = gamma / interval
        self._feedback = -np.array([self.phase_gain, 1.0, interval / 2])

    def offsets(self, clocks: Array, corrections: Array) -> Array:
        """The running sum of u: the total frequency offset that each clock should now have.

        `clocks` are the free-running estimates, and `corrections` the phase that steering has added so far.
        """
        return daxpy(corrections, self._feedback.dot(clocks), len(corrections), -self.phase_gain)
