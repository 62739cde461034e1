"""From the estimates to commands: the offset in force plus u, braked, limited and rounded."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.law import control, feedback
from steer.core.saved import Data, Saved
from steer.core.states import FREQUENCY, PHASE
from steer.scale.scale import Scale
from steer.site.resolved import Site
from steer.steering.ledger import Ledger
from steer.steering.limiter import Limiter
from steer.steering.trips import Trips


class Commander:
    def __init__(self, site: Site, scale: Scale, ledger: Ledger, limiter: Limiter, trips: Trips) -> None:
        self._scale, self._ledger, self._limiter, self._trips = scale, ledger, limiter, trips
        layout, gamma = site.layout, site.file.control.gamma
        self._gains, self._pairs, self._actuated = (
            feedback(gamma, layout.interval),
            layout.pairs,
            layout.actuated,
        )
        self._longest_easing = round(thresholds.LONGEST_EASING / min(gamma, 1))
        self._probation = site.file.screening.probation
        self.held = False
        """The operator has stopped all steering."""
        self.parking = np.zeros(len(site.clocks), bool)
        """The offsets that first go to where they hold their outputs' frequency."""
        self.wanted = np.zeros(len(site.clocks))
        """What the law last asked for, before the limits."""
        self.before = np.zeros(len(site.clocks))
        """The offsets from which it last decided."""
        self._easing = self._eased = 0
        self._verified = np.zeros(len(site.clocks), bool)
        self._fallbacks = np.full(len(site.clocks), np.nan)
        """For a clock that is being learnt again, the offset that last held its output's frequency."""
        self._any_fallback = False

    @property
    def falling_back(self) -> Mask:
        return np.asarray(np.isfinite(self._fallbacks))

    @property
    def released(self) -> Mask:
        """The offsets that neither a trip nor the operator keeps as they are."""
        return np.asarray(~self._trips.frozen & (self.parking | (not self.held)))

    def hold(self, parking: Mask) -> None:
        self.held, self.parking[:] = True, parking

    def resume(self) -> None:
        if self.held:
            self.ease_in(self._probation)
        self.held, self.parking[:] = False, False

    def ease_in(self, holdover_cycles: int) -> None:
        """Take up the error that a holdover left gently, instead of with a kick."""
        if (cycles := min(holdover_cycles, self._longest_easing)) > self._easing - self._eased:
            self._easing, self._eased = cycles + 1, 0

    def note_verified(self, verified: Mask, course: Array) -> None:
        """A clock's phase is learnt first, so the frequency in `course` is still the old one as it lapses."""
        np.copyto(self._fallbacks, self._gains[FREQUENCY:] @ course[FREQUENCY:], where=self._verified)
        self._fallbacks[verified], self._verified[:] = np.nan, verified
        self._any_fallback = bool(self.falling_back.any())

    def decide(self, course: Array, still: list[int], latency: float, pull: bool) -> Array:
        """For clocks of this free-running `course`. Those that are `still` keep the offset they have.

        Without `pull`, each output only keeps the scale's frequency.
        """
        limiter, offsets, outputs = self._limiter, self._ledger.offsets, course + self._ledger.course
        usual = pull and not (self.held or self._easing or self._trips.any or self._any_fallback)
        if not (usual and limiter.unlimited):
            self.before[...] = offsets
            # Aim at the error that there will be when the command lands.
            errors = outputs[PHASE] + self._actuated * outputs[FREQUENCY] * latency
            outputs[PHASE] = limiter.brake(errors, -self._gains[PHASE]) * (usual or self._pulls(pull))
        self.wanted = offsets + control(
            outputs, self._gains, self._pairs, self._scale.v_plus, self._scale.weights
        )
        if not usual:
            self.wanted = self._redirect(self.wanted)
            still = [*still, *np.flatnonzero(~self.released)]
        commands = self.wanted if limiter.unlimited else limiter.bound(self.wanted, offsets)
        if still:
            commands = commands.copy()
            commands[still] = offsets[still]
        return commands

    def holding_offsets(self, course: Array) -> Array:
        """Those at which each output keeps the scale's frequency, or its tripped actuator's refuge."""
        return self._redirect(self._gains[FREQUENCY:] @ course[FREQUENCY:])

    def note_applied(self, still: list[int]) -> None:
        """After the cycle's commands. What has reached a safe offset stays there."""
        if self.held or self._trips.any:
            arrived = self._limiter.arrived(self.wanted, self._ledger.offsets)
            arrived[still] = False
            # A fallback is only for as long as the frequency is in doubt.
            arrived &= ~self.falling_back | self._trips.retreating
            self._trips.note_arrived(arrived & self.released)
            self.parking &= ~arrived & ~self._trips.frozen

    def save(self) -> Data:
        return self._by_clock() | {"held": self.held, "easing": [self._easing, self._eased]}

    def restore(self, saved: Saved) -> None:
        saved.fill(self._by_clock())
        self.held, (self._easing, self._eased) = saved["held"], saved["easing"]
        self._any_fallback = bool(self.falling_back.any())

    def _by_clock(self) -> Data:
        fallback = {"verified": self._verified, "fallbacks": self._fallbacks}
        return {"parking": self.parking, "wanted": self.wanted, "before": self.before} | fallback

    def _redirect(self, wanted: Array) -> Array:
        return self._trips.redirect(np.where(self.falling_back, self._fallbacks, wanted))

    def _pulls(self, pull: bool) -> Array:
        """The share of the usual pull on its phase that each output gets."""
        share = 1.0
        if self._easing:
            self._eased += 1
            share = self._eased / self._easing
            if self._eased == self._easing:
                self._easing = self._eased = 0
        return np.asarray(share * pull * ~(self.parking | self._trips.tripped))
