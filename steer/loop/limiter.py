"""Bounds on what is asked of each actuator."""

import numpy as np
from scipy.linalg.blas import ddot

from steer.core.model import Array
from steer.site.resolved import Site


class Limiter:
    def __init__(self, site: Site) -> None:
        layout = site.layout
        self.max_offset = np.minimum(site.limit("max_offset"), layout.ranges)
        self.max_change = site.limit("max_change")
        self._braking = self.max_change / layout.interval
        self._stepped = np.flatnonzero(layout.resolutions)
        self._steps = layout.resolutions[self._stepped]
        # Less a step, so that rounding cannot cross a limit.
        margins = np.array([self.max_offset, self.max_change]) - layout.resolutions
        self._scales = (1 / np.maximum(margins, 1e-30)).reshape(-1)
        self._usage = np.zeros(len(self._scales))
        self.wanted, self._change = self._usage.reshape(2, -1)
        """Write the law's offsets here before asking whether they are `comfortable`."""

    def comfortable(self, offsets: Array) -> bool:
        """`wanted` is finite, and certainly within every limit."""
        np.subtract(self.wanted, offsets, self._change)
        usage = self._usage * self._scales
        return bool(ddot(usage, usage) < 1)

    def brake(self, pull: Array, errors: Array) -> Array:
        """Cap the frequency used to remove a phase error at one from which the output can stop in time."""
        with np.errstate(invalid="ignore"):
            fastest = np.nan_to_num(np.sqrt(self._braking * np.abs(errors)), posinf=np.inf)
        return np.asarray(np.clip(pull, -fastest, fastest))

    def bound(self, wanted: Array, offsets: Array) -> Array:
        """The nearest commands that the limits and the actuators' steps allow."""
        lowest = np.clip(-self.max_offset, offsets - self.max_change, offsets + self.max_change)
        highest = np.clip(self.max_offset, offsets - self.max_change, offsets + self.max_change)
        commands = np.clip(np.where(np.isfinite(wanted), wanted, offsets), lowest, highest)
        stepped, steps = self._stepped, self._steps
        low, high = np.ceil(lowest[stepped] / steps - 1e-6), np.floor(highest[stepped] / steps + 1e-6)
        commands[stepped] = np.clip(np.rint(commands[stepped] / steps), low, high) * steps
        commands[stepped] = np.clip(commands[stepped], lowest[stepped], highest[stepped])
        return np.asarray(commands)

    def round(self, wanted: Array) -> Array:
        """To the actuators' steps, where no limit is near."""
        if len(self._stepped):
            wanted[self._stepped] = np.rint(wanted[self._stepped] / self._steps) * self._steps
        return wanted
