"""Clocks that have become noisier than declared."""

import numpy as np

from steer.core.arrays import Mask
from steer.core.saved import Data, Saved
from steer.screen.sums import Sums
from steer.thresholds import LARGEST_NOISE_FACTOR, NOISY_RATIO, POWER_WINDOW


class Noise:
    def __init__(self, size: int, sums: Sums) -> None:
        self._sums = sums
        self.factors = np.ones(size)
        """By how much each clock is taken to be noisier than declared."""
        self._unchanged = np.zeros(size, int)

    def rescale(self, clock: int, power: float) -> bool:
        """Make scores of this `power` the usual ones. True if that is enough to call the clock noisy."""
        factor = min(self.factors[clock] * np.sqrt(power), LARGEST_NOISE_FACTOR)
        self.factors[clock] = factor if factor > 1.5 else 1.0
        self._unchanged[clock] = 0
        self._sums.set_power(clock, 1.0)
        return power > NOISY_RATIO**2

    def mistaken(self, accepted: Mask) -> list[int]:
        """After an update: the clocks whose factor has had time to show that it is wrong."""
        self._unchanged += accepted & (self._unchanged < 2 * POWER_WINDOW)
        due, power = (self.factors > 1) & (self._unchanged >= 2 * POWER_WINDOW), self._sums.power
        return list(map(int, np.flatnonzero(due & ((power <= 0.6) | (power >= 2)))))

    def still_noisy(self, noisy: Mask) -> Mask:
        """A clock is let back once it is like the rest."""
        typical = np.sort(self.factors)[len(self.factors) // 2]
        return np.asarray(noisy & ((self.factors > NOISY_RATIO * typical) | (self._unchanged < POWER_WINDOW)))

    def save(self) -> Data:
        return {"factors": self.factors, "unchanged": self._unchanged}

    def restore(self, saved: Saved) -> None:
        saved.fill(self.save(), saved.alike)
