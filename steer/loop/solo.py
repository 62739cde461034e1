"""The estimator of a site with one clock. That clock is the free scale, so there is nothing to read."""

import numpy as np

from steer.core.arrays import Array
from steer.loop.estimate import Estimator
from steer.plugin.rack import Frame

_ITSELF = np.ones(1, bool)


class Solo(Estimator):
    def observed(self) -> Array:
        return self._filter.phases + (0.0 if self._scale.founded else np.nan)

    def step(self, frame: Frame, readings: Array, withheld: list[int], cycles: int) -> None:
        members, scale = self.members, self._scale
        if not scale.founded and withheld:
            return self.coast("no answer from the actuator")
        if not (scale.founded and members.settled and scale.say.all()):
            scale.vote(_ITSELF, ~_ITSELF, self._filter.noise_factors)
            members.found(_ITSELF, known=True)
            self._filter.take_steady_gains()
        if not scale.founded:
            scale.found(self.origin.place(_ITSELF, self._filter.phases, self._ledger.course))
        if not self.holdover.settled:
            self.holdover.end()
        members.note_full_update()
        self.quick, self.steady, self.spanned = True, True, 1
