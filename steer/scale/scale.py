"""The one owner of the time scale: its weights, and every move that it makes."""

from collections.abc import Mapping

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.filter import EnsembleFilter
from steer.core.pairs import generalised_inverse
from steer.core.saved import Data, Saved
from steer.core.states import COURSE, DRIFT
from steer.core.weights import Weighting
from steer.events import EventLog
from steer.scale.account import CAUSES, COMMANDED, Account, Cause, Move


class Scale:
    def __init__(
        self,
        estimator: EnsembleFilter,
        weighting: Weighting,
        bounds: Mapping[Cause, tuple[float, float, float]],
        balanced: bool,
        log: EventLog,
    ) -> None:
        """`bounds` are the most phase, frequency and drift that each cause may add in one move."""
        self._filter, self._weighting, self._bounds, self._log = estimator, weighting, bounds, log
        self._balanced = balanced
        self.account = Account(estimator.model)
        self.founded = False
        self.say = np.ones(estimator.model.size, bool)
        """The clocks whose readings may reach the scale: those that vote, and members in a brief gap."""
        self.weights = self.votes = weighting.among(self.say)
        """The paper's q, and the same among only those clocks that were read."""
        self.v_plus = generalised_inverse(estimator.steady.network, self.weights)
        self.redefinitions = np.zeros(estimator.model.size, int)
        """How often what counts as each clock has changed."""
        self._limited: set[str] = set()
        self._stale_drift = False

    def vote(self, voters: Mask, bridged: Mask, noise_factors: Array) -> None:
        """Weight the clocks for this cycle. The scale goes on from the same phase and frequency."""
        self.say = voters | bridged
        weights = self.votes = self._weighting.among(self.say, noise_factors)
        if (self.say != voters).any():
            self.votes = self._weighting.among(voters, noise_factors)
        if (weights != self.weights).any() or self._stale_drift:
            self._filter.reweight(weights)
            self._take_weights(weights)
            if not self._balanced:
                self.move(Move(Cause.HANDOVER, drift=weights @ self._filter.clocks[DRIFT]))
            self._stale_drift = False

    def renew_drift(self) -> None:
        """At the next vote, take the members' own drift again."""
        self._stale_drift = True

    def weights_without(self, clock: int, noise_factors: Array) -> Array:
        """As they would be; or as they are, if it has them all."""
        rest = (self.weights > 0) & (np.arange(len(self.weights)) != clock)
        return self._weighting.among(rest, noise_factors) if rest.any() else self.weights

    def found(self, course: Array) -> None:
        """Start the scale, so that the clocks have this phase and frequency against it."""
        changes = np.zeros_like(self._filter.course)
        changes[:DRIFT] = course[:DRIFT] - self._filter.course[:DRIFT]
        self._filter.redefine(changes)
        self._square_account(Cause.FOUNDING)
        self.founded = True

    def dissolve(self) -> None:
        """It rested on bad readings, and must be founded again."""
        self.founded = False

    def redefine(self, clock: int, change: Array) -> None:
        """An actuator now counts as part of the clock, or no longer does. The scale stays where it is."""
        if self.founded:
            self.redefinitions[clock] += change.any()
            self._filter.redefine(np.outer(change, np.arange(len(self.weights)) == clock))
            self._square_account(Cause.HANDOVER)

    def move(self, move: Move) -> None:
        """Carry out as much of a move as its cause's bound allows, and book that."""
        asked, name = [move.phase, move.frequency, move.drift], CAUSES[move.cause]
        bounds = self._bounds[move.cause]
        allowed = [
            min(max(each, -most), most) if each == each else 0.0
            for each, most in zip(asked, bounds, strict=True)
        ]
        if allowed == asked:
            self._limited.discard(name)
        elif name not in self._limited:
            self._limited.add(name)
            state = next(n for n in range(len(COURSE)) if allowed[n] != asked[n])
            seen = f"{name} asked to move the scale's {COURSE[state]} by {asked[state]:.3g}"
            self._log.add("move-limited", seen, f"moved by {allowed[state]:.3g}", size=asked[state])
        if any(allowed):
            change = np.array(allowed)
            self._filter.move_scale(change)
            self.account.book(move.cause, change)

    def revoke_commanded(self, heir: Cause) -> None:
        """`heir` sets the scale's frequency outright, so that none of it is commanded any more."""
        for cause in COMMANDED:
            if frequency := self.account.frequency((cause,)):
                self.account.book(cause, np.array([0.0, -frequency]))
                self.account.book(heir, np.array([0.0, frequency]))

    def save(self) -> Data:
        flags = {"founded": self.founded, "balanced": self._balanced or self._stale_drift}
        arrays = {"say": self.say, "votes": self.votes, "redefinitions": self.redefinitions}
        return flags | arrays | {"limited": sorted(self._limited)}

    def restore(self, saved: Saved) -> None:
        """After the filter and the account."""
        self.founded = saved["founded"] and len(saved.clocks.here) > 0
        self.say, self.votes = np.zeros_like(self.say), np.zeros_like(self.votes)
        saved.fill({"say": self.say, "votes": self.votes, "redefinitions": self.redefinitions})
        self._limited = set(saved["limited"])
        self._stale_drift = saved["balanced"] and not self._balanced
        self._take_weights(self._filter.weights, square=not saved.same_model)

    @property
    def settled(self) -> bool:
        """Every clock has the weight that the site gives it, and the scale the drift."""
        return not self._stale_drift and bool((self.weights == self._weighting.among(self.say | True)).all())

    def _take_weights(self, weights: Array, square: bool = True) -> None:
        self.weights = weights
        self.v_plus = generalised_inverse(self._filter.steady.network, weights)
        if square:
            self._square_account(Cause.HANDOVER)

    def _square_account(self, cause: Cause) -> None:
        """Book the change in the scale's distance from the weighted mean, when that mean has changed."""
        self.account.book(cause, -self._filter.clocks @ self.weights - self.account.states())
