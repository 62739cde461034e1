"""Decide and limit: from the estimates to each clock's frequency offset, and the phase those add up to."""

import numpy as np
from scipy.linalg.blas import daxpy

from steer.core.law import ControlLaw
from steer.core.model import FREQUENCY, PHASE, Array, Mask
from steer.loop.limiter import Limiter
from steer.site.resolved import Site

# After a holdover, the pull on the phase comes back over at most this many of its time constants.
_LONGEST_EASING = 30


class Steering:
    def __init__(self, site: Site) -> None:
        layout, gamma = site.layout, site.file.control.gamma
        size = len(layout.clocks)
        self._law = ControlLaw(gamma, layout.interval)
        self.limiter = Limiter(site)
        self._actuated = layout.actuated
        self.ledger = np.zeros((2, size))
        self.corrections, self.offsets = self.ledger
        """The phase that steering has added by this epoch, and the frequency offset in force."""
        self.late = np.zeros(size)
        """The phase by which commands that landed after the epoch fall short at the next one."""
        self.any_late = False
        self._interval = layout.interval
        self._longest_easing = round(_LONGEST_EASING / min(gamma, 1))
        self.easing = self.eased = 0
        self.coasting = False
        """The estimates are in dispute, so no phase is pulled on their word."""
        self.limited = False
        """The last decision needed a close look at the limits."""
        self.wanted = self.limiter.wanted
        """What the law last asked for, before the limits."""

    def advance(self, cycles: int) -> None:
        daxpy(self.offsets, self.corrections, len(self.offsets), cycles * self._interval)
        if self.any_late:
            self.corrections += self.late
            self.late[:] = 0.0
            self.any_late = False

    def ease_in(self, holdover_cycles: int) -> None:
        """Take up the error that a holdover left gently, instead of with a kick."""
        if min(holdover_cycles, self._longest_easing) > self.easing - self.eased:
            self.easing, self.eased = min(holdover_cycles, self._longest_easing) + 1, 0

    def decide(self, clocks: Array, still: Mask | None, latency: float) -> Array:
        """The commands, valid until the next call. Clocks that are `still` keep the offset they have."""
        wanted, limiter = self.wanted, self.limiter
        wanted[...] = self._law.offsets(clocks, self.corrections)
        self.limited = (
            bool(latency or self.easing or self.coasting)
            or still is not None
            or not limiter.comfortable(self.offsets)
        )
        if not self.limited:
            return limiter.round(wanted)
        errors = clocks[PHASE] + self.corrections
        wanted += self._law.phase_gain * errors
        # Aim at the error that there will be when the command lands.
        errors = errors + self._actuated * (clocks[FREQUENCY] + self.offsets) * latency
        pull = limiter.brake(self._law.phase_gain * errors, errors)
        if self.easing:
            self.eased += 1
            pull *= self.eased / self.easing
            if self.eased == self.easing:
                self.easing = self.eased = 0
        wanted -= 0.0 if self.coasting else pull
        commands = limiter.bound(wanted, self.offsets)
        return commands if still is None else np.where(still, self.offsets, commands)

    def commit(self, offsets: Array, lags: Array | None) -> None:
        """Take note of what is really in force, and since when."""
        if lags is not None:
            self.late[:] = (self.offsets - offsets) * lags
            self.any_late = True
        self.offsets[...] = offsets
