"""Bounds on what is asked of each actuator."""

import numpy as np

from steer.core.arrays import Array, Mask
from steer.site.resolved import Site


class Limiter:
    def __init__(self, site: Site) -> None:
        layout = site.layout
        self.max_offset = np.minimum(site.limit("max_offset"), layout.ranges)
        self.max_change = site.limit("max_change")
        self.unlimited = not (
            layout.actuated | np.isfinite(self.max_offset) | np.isfinite(self.max_change)
        ).any()
        self.least_change = np.where(layout.actuated, layout.resolutions / 2, np.inf)
        """That is worth sending."""
        self._stepped = np.flatnonzero(layout.resolutions)
        self._steps = layout.resolutions[self._stepped]
        self._tolerances = layout.resolutions + site.tolerances
        self._braking = np.minimum(self.max_change, 1.0) / layout.interval

    def brake(self, errors: Array, gain: float) -> Array:
        """Phase errors, cut so that `gain` times them is a frequency that the output can shed in time."""
        most = np.sqrt(self._braking * np.abs(errors)) / gain
        return np.asarray(np.minimum(np.maximum(errors, -most), most))

    def bound(self, wanted: Array, offsets: Array) -> Array:
        """The nearest commands that the limits and the actuators' steps allow, from these `offsets`."""
        down, up = offsets - self.max_change, offsets + self.max_change
        lowest = np.minimum(np.maximum(-self.max_offset, down), up)
        highest = np.minimum(np.maximum(self.max_offset, down), up)
        commands = np.minimum(np.maximum(np.where(np.isfinite(wanted), wanted, offsets), lowest), highest)
        if len(stepped := self._stepped):
            low, high, steps = lowest[stepped], highest[stepped], self._steps
            count = np.minimum(np.rint(commands[stepped] / steps), np.floor(high / steps + 1e-6))
            count = np.maximum(count, np.ceil(low / steps - 1e-6))
            commands[stepped] = np.minimum(np.maximum(count * steps, low), high)
        return np.asarray(commands)

    def arrived(self, wanted: Array, offsets: Array) -> Mask:
        """The offsets that are as near to those `wanted` as they can get."""
        return np.abs(np.clip(wanted, -self.max_offset, self.max_offset) - offsets) <= self._tolerances
