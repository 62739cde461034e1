"""The transformed Kalman filter: Lemma 1 while readings come and go, Theorem 1 once it has converged.

It follows the free-running clocks. The system is linear, so taking the accumulated corrections out of the
readings is the same as giving the filter the input u, and it holds whatever an actuator really did.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from steer import thresholds
from steer.core import consistency
from steer.core.arrays import Array, Mask
from steer.core.covariance import (
    after_held_gain,
    centred,
    course_variances,
    phases_of,
    predicted,
    recentre,
    updated,
)
from steer.core.gains import SteadyState
from steer.core.model import Model
from steer.core.saved import Data, Match, Saved
from steer.core.states import COURSE, DRIFT, FREQUENCY, PHASE


class Mode(StrEnum):
    EXACT = "exact"
    """Lemma 1, worked out in every cycle."""
    HELD = "held"
    """Lemma 1's gains, kept for a while. With every reading there, they do not depend on the data."""
    STEADY = "steady"
    """Theorem 1's gains."""


@dataclass(frozen=True, eq=False)
class Gains:
    """For a cycle with every reading."""

    per_clock: Array
    """As [state, row, clock]."""
    per_reading: Array
    """As [state and row, measurement]."""
    scoring: Array
    """Innovations to each clock's departure from the others, in standard deviations."""
    sigmas: Array
    """Those standard deviations."""


class EnsembleFilter:
    """`state` has a row for each state of the model.

    Its columns are each clock less the scale (V+ times the paper's observable state), and last the scale
    less ideal time (the unobservable state). Only `reweight`, `move_scale` and `redefine` change the
    weighted mean of the clocks' columns, and only the scale's owner calls them.
    """

    def __init__(self, model: Model, steady: SteadyState, weights: Array) -> None:
        self.model, self.steady = model, steady
        self.state = np.zeros((model.states.size, model.size + 1))
        self.clocks = self.state[:, :-1]
        self.phases = self.state[PHASE, :-1]
        self._flat = self.state.reshape(-1)
        self.mode = Mode.EXACT
        self.weights = weights
        self._covariance = centred(steady.covariance, weights)
        self.noise_factors = np.ones(model.size)
        # The covariance is brought up to date only when it is needed.
        self._held_updates = self._hold = 0
        self._seconds_ahead = 0.0
        self._full_cycles = 0
        self._derive_steady()
        self.gains = self._steady_gains()
        """Those in force, unless the mode is EXACT."""

    # --- Reading it

    @property
    def course(self) -> Array:
        """Each clock's phase, frequency and drift, less the scale's. Valid until the next change."""
        return self.model.course @ self.clocks if self.model.states.decays else self.clocks

    @property
    def ready(self) -> bool:
        """`update_quickly` would do for a cycle with every reading."""
        return self.mode is Mode.STEADY or (self.mode is Mode.HELD and self._held_updates < self._hold)

    def variances(self) -> Array:
        """Of `course`. While gains are held they date from the last refresh, and so err on the safe side."""
        if self.mode is Mode.STEADY:
            return self.steady_variances
        return course_variances(self._covariance, self.model.course)

    def drift_covariance(self) -> Array:
        return self._covariance[DRIFT, :-1, DRIFT, :-1]

    def phase_covariance(self) -> Array:
        """Of the predicted phases, between `predict` and an update."""
        return phases_of(self._open())

    def forecast(self, seconds: float) -> tuple[Array, Array]:
        """The course, and the covariance of the phases, that `predict(seconds)` would give."""
        covariance = self._predicted(self._caught_up(), seconds) if seconds > 0 else self._caught_up()
        return self.model.course @ self.model.states.transition(seconds) @ self.clocks, phases_of(covariance)

    def innovations(self, readings: Array) -> Array:
        """Free-running readings, one per measurement, less their prediction."""
        return np.asarray(readings - self.model.pairs.dot(self.phases))

    # --- The cycle

    def predict(self, seconds: float) -> None:
        model = self.model
        step = model.step if seconds == model.interval else model.states.transition(seconds)
        self.state[...] = step.dot(self.state)
        self._seconds_ahead += seconds

    def update_quickly(self, innovations: Array) -> None:
        """For a full set of readings one interval after the last, when the filter is `ready`."""
        self._flat += self.gains.per_reading.dot(innovations)
        self._seconds_ahead = 0.0
        self._held_updates += 1
        self._full_cycles += 1

    def update(self, residuals: Array, readings: Array, heeded: Mask, unheeded: Mask) -> None:
        """Lemma 1, for measured phases less their prediction, up to a common constant.

        The `unheeded` clocks are estimated, but nothing else learns from them.
        """
        update = updated(self._open(), readings, heeded, unheeded, self.model.present)
        self._covariance = update.covariance
        self.shift(update.gain @ (residuals - residuals[heeded.argmax()]))

    def conclude(self, full: bool) -> None:
        """After `update`. If the cycle was `full`, with every clock heeded, fix gains for the next ones."""
        self._full_cycles = self._full_cycles + 1 if full else 0
        if not full or (self.noise_factors != 1).any():
            return
        if self._has_converged():
            self.take_steady_gains()
        elif self._full_cycles >= thresholds.FIRST_HOLD and self.state.size <= thresholds.MOST_STATES_HELD:
            self.gains, self.mode = self._next_gains(), Mode.HELD
            self._hold = min(self._full_cycles // thresholds.HOLD_SHARE, thresholds.LONGEST_HOLD)

    def take_steady_gains(self) -> None:
        self._covariance, self._seconds_ahead = centred(self.steady.covariance, self.weights), 0.0
        self.gains, self.mode = self._steady_gains(), Mode.STEADY

    # --- What is known of single clocks

    def shift(self, change: Array) -> None:
        """Add to the state, keeping the weighted mean of the clocks as it is."""
        self.state += recentre(change[:, :, None], self.weights)[:, :, 0]

    def correct(self, changes: Array) -> None:
        """`shift`, by a change in each clock's phase, frequency and drift."""
        change = np.zeros_like(self.state)
        change[: len(COURSE), :-1] = changes
        self.shift(change)

    def widen(self, clock: int, error: Array) -> None:
        """Admit an independent error in one clock, of this size in phase, frequency and drift."""
        self._open()[: len(COURSE), clock, : len(COURSE), clock] += np.outer(error, error)
        self._full_cycles = 0

    def forget(self, clocks: Mask) -> None:
        """Drop the phase and frequency errors of clocks that are about to be learnt afresh."""
        covariance, lost = self._open(), np.flatnonzero(clocks)
        covariance[:DRIFT, lost] = covariance[:, :, :DRIFT, lost] = 0.0

    def reset_covariance(self) -> None:
        """To the steady one, from which every clock is then to be learnt afresh."""
        self.take_steady_gains()
        self._open()

    def set_noise_factors(self, factors: Array) -> None:
        """By how much each clock is taken to be noisier than the model says."""
        if (factors != self.noise_factors).any():
            self._open()
            self.noise_factors[:] = factors

    # --- For the scale's owner alone

    def reweight(self, weights: Array) -> None:
        self._covariance, self.weights = centred(self._open(), weights), weights
        self._derive_steady()

    def move_scale(self, change: Array) -> None:
        """Add to the scale's phase, frequency and drift."""
        self.clocks[: len(COURSE)] -= change[:, None]
        self.state[: len(COURSE), -1] += change

    def redefine(self, changes: Array) -> None:
        """Add to each clock's phase, frequency and drift, since what counts as the clock has changed."""
        self.clocks[: len(COURSE)] += changes

    # --- Saving

    def save(self) -> Data:
        return {
            "states": list(self.model.states.names),
            "state": self.state,
            "covariance": self._covariance,
            "present": self.model.present,
            "sigmas": self.steady.sigmas,
            "weights": self.weights,
            "noise_factors": self.noise_factors,
            "mode": self.mode,
            "counts": [self._held_updates, self._hold, self._full_cycles],
            "seconds_ahead": self._seconds_ahead,
        }

    def restore(self, saved: Saved) -> None:
        if not len(saved.clocks.here):
            return
        weights = np.zeros(self.model.size)
        saved.fill({"weights": weights})
        saved.fill({"noise_factors": self.noise_factors}, saved.alike)
        self._seconds_ahead = saved["seconds_ahead"]
        if saved.same_model:
            self.weights, self.mode = weights, Mode(saved["mode"])
            self.state[...], self._covariance = saved["state"], np.array(saved["covariance"])
            self._held_updates, self._hold, self._full_cycles = saved["counts"]
            self._derive_steady()
            self.gains = self._next_gains() if self.mode is Mode.HELD else self._steady_gains()
        else:
            weights = weights if weights.any() else saved.clocks.mask(self.model.size).astype(float)
            self.weights = weights / weights.sum()
            self._derive_steady()
            self._carry_over(saved)

    def _carry_over(self, saved: Saved) -> None:
        """Take what still holds under another model, by clock and by state."""
        model, states = self.model, Match.of(self.model.states.names, saved["states"])
        here, there = np.append(saved.clocks.here, -1), np.append(saved.clocks.there, -1)
        state, before = np.array(saved["state"]), np.zeros_like(model.present)
        before[np.ix_(states.here, here[:-1])] = np.asarray(saved["present"])[
            np.ix_(states.there, there[:-1])
        ]
        # A flicker term that is dropped was part of the clock's frequency.
        state[FREQUENCY] += np.delete(state, states.there, axis=0).sum(axis=0)
        self.state[np.ix_(states.here, here)] = state[np.ix_(states.there, there)]
        covariance = self._covariance
        if Mode(saved["mode"]) is not Mode.STEADY:
            stored = np.asarray(saved["covariance"])[np.ix_(states.there, there, states.there, there)]
            covariance[states.here] = covariance[:, :, states.here] = 0.0
            covariance[np.ix_(states.here, here, states.here, here)] = stored
            self._allow_for_more_noise(saved)
        kept = saved.clocks.mask(model.size)
        self.clocks[DRIFT:, ~kept] = -self.state[DRIFT:, -1:]
        for clock in np.flatnonzero(model.masers & kept & ~before[DRIFT]):
            covariance[DRIFT, clock, DRIFT, clock] += thresholds.NEW_DRIFT**2
        for row in range(DRIFT, model.states.size):
            self._share_absent(row, ~model.present[row] & (before[row] | ~kept))
        self._covariance = centred(covariance, self.weights)

    def _allow_for_more_noise(self, saved: Saved) -> None:
        """What was estimated of a clock is less certain, if it turns out to have been noisier."""
        before = self.steady.sigmas.copy()
        saved.fill({"sigmas": before})
        for clock in np.flatnonzero(
            (growth := (self.steady.sigmas / before) ** 2) > thresholds.ALIKE_VARIANCES
        ):
            own, present = self._covariance[:, clock, :, clock], self.model.present[:, clock]
            own += (growth[clock] - 1) * own * np.outer(present, present)

    def _share_absent(self, row: int, fresh: Mask) -> None:
        """Clocks that lack a state all have the same one against the scale, with the same error."""
        if not fresh.any():
            return
        covariance, known = self._covariance, ~self.model.present[row] & ~fresh
        source, clocks = int((known if known.any() else fresh).argmax()), np.flatnonzero(fresh)
        if row == DRIFT and not known.any():
            covariance[DRIFT, source, DRIFT, source] += thresholds.NEW_DRIFT**2
        if row != DRIFT:
            self.clocks[FREQUENCY, clocks] += self.clocks[row, clocks] - self.clocks[row, source]
        self.clocks[row, clocks] = self.clocks[row, source]
        covariance[row, clocks] = covariance[row, source]
        covariance[:, :, row, clocks] = covariance[:, :, row, [source]]

    # --- The covariance

    def _open(self) -> Array:
        """The covariance as it is now, to change in place. The filter is exact from here."""
        covariance = self._caught_up()
        if self._seconds_ahead > 0:
            covariance = self._predicted(covariance, self._seconds_ahead)
        self._covariance, self.mode = covariance, Mode.EXACT
        self._held_updates, self._seconds_ahead = 0, 0.0
        return covariance

    def _caught_up(self) -> Array:
        """As it was after the last update."""
        if self.mode is not Mode.HELD:
            return self._covariance
        model = self.model
        noise = self._predicted(np.zeros_like(self._covariance), model.interval)
        inputs = self.gains.per_clock, model.step, noise, self.steady.network.covariance, self._held_updates
        return centred(after_held_gain(self._covariance, *inputs), self.weights)

    def _predicted(self, covariance: Array, seconds: float) -> Array:
        model = self.model
        step, noise = model.step, model.step_noise
        if seconds != model.interval:
            step, noise = model.states.transition(seconds), model.states.noise(model.levels, seconds)
        return predicted(covariance, step, noise * self.noise_factors**2, self.weights)

    def _derive_steady(self) -> None:
        covariance = centred(self.steady.covariance, self.weights)
        self.steady_variances = course_variances(covariance, self.model.course)
        """What `variances` converges to."""

    def _steady_gains(self) -> Gains:
        steady = self.steady
        return self._gains(steady.centred_gain(self.weights) @ steady.differences, steady.precision)

    def _next_gains(self) -> Gains:
        prior, readings = (
            self._predicted(self._covariance, self.model.interval),
            self.steady.network.covariance,
        )
        everyone = np.ones(self.model.size, bool)
        gain = updated(prior, readings, everyone, ~everyone, self.model.present).gain
        precision = consistency.precision(phases_of(prior) + readings, everyone)
        return self._gains(recentre(gain, self.weights), precision)

    def _gains(self, per_clock: Array, precision: Array) -> Gains:
        solution = self.steady.network.solution
        per_reading = (per_clock @ solution).reshape(self.state.size, -1)
        scoring = consistency.scoring(precision) @ solution
        return Gains(per_clock, per_reading, scoring, precision.diagonal() ** -0.5)

    def _has_converged(self) -> bool:
        steady, tau, steps = self.steady_variances, self.model.interval, self.model.step_variances
        excess = np.maximum(self.variances() - steady, 0)
        innovation = steps + steps.min() + steady[PHASE]
        # An error in drift grows into one of frequency for as long as the filter remembers.
        memory = np.maximum(innovation / (tau * steady[FREQUENCY] + 1e-15 * innovation), tau)
        cost = excess[PHASE] + tau**2 * (excess[FREQUENCY] + memory**2 * excess[DRIFT])
        return bool((cost < thresholds.NEGLIGIBLE_COST * innovation).all())
