"""The transformed Kalman filter: Lemma 1 while it has a covariance, Theorem 1 once it has none.

It follows the free-running clocks. The system is linear, so taking the accumulated corrections out of the
readings is the same as giving the filter the input u, and it holds whatever an actuator really did.
"""

import numpy as np
from scipy.linalg.blas import daxpy, dgemv, dtrsm

from steer.core.gains import SteadyState, recentre, recentre_covariance
from steer.core.model import DRIFT, FREQUENCY, PHASE, Array, Indices, Mask, Model, process_noise, transition
from steer.core.pairs import against

# The steady gains take over when they would add less than this share to any innovation's variance.
_NEGLIGIBLE_COST = 1e-3


class EnsembleFilter:
    """`state` has rows phase, frequency and drift.

    Its columns are each clock less the scale (V+ times the paper's observable state), and last the scale
    less ideal time (the unobservable state). Updates leave the weighted mean of the clocks' columns alone:
    that is what defines the scale, and why a change of weights does not move it.
    """

    def __init__(self, model: Model, steady: SteadyState, weights: Array) -> None:
        self.model = model
        self.steady = steady
        self.state = np.zeros((3, model.size + 1))
        self.clocks = self.state[:, :-1]
        self.phases = self.state[PHASE, :-1]
        self.covariance: Array | None = None
        self.noise_factors = np.ones(model.size)
        """By how much each clock is taken to be noisier than the model says."""
        self._flat = self.state.reshape(-1)
        self._each = np.arange(model.size)
        self._rows = tuple(self.state)
        self._step_noise = process_noise(model.levels, model.interval)
        self._pairs = np.asfortranarray(model.pairs)
        self._updates = 0
        self.set_weights(weights)

    def set_weights(self, weights: Array) -> None:
        self.weights = weights
        self._gain: Array | None = None
        self._steady_variances: Array | None = None

    def predict(self, cycles: int = 1) -> None:
        if cycles == 1 and self.covariance is None:
            # On so few numbers, a direct BLAS call costs a fraction of numpy's dispatch.
            (phase, frequency, drift), tau = self._rows, self.model.interval
            count = len(phase)
            daxpy(frequency, phase, count, tau)
            daxpy(drift, phase, count, tau * tau / 2)
            daxpy(drift, frequency, count, tau)
        else:
            self.advance(cycles * self.model.interval)

    def advance(self, seconds: float) -> None:
        """Predict over any span, with the covariance."""
        step, size = transition(seconds), self.model.size
        step.dot(self.state, self.state)
        rows = step @ self.open_covariance().reshape(3, -1)
        covariance = (step @ rows.reshape(-1, 3, size)).reshape(3, size + 1, 3, size)
        usual = seconds == self.model.interval
        noise = self._step_noise if usual else process_noise(self.model.levels, seconds)
        covariance[:, self._each, :, self._each] += (noise * self.noise_factors**2).T
        self.covariance = recentre_covariance(covariance, self.weights)

    def leave_steady(self) -> None:
        """Between a steady prediction and its update: form the prior covariance that it skipped."""
        if self.covariance is None:
            predicted = self.state.copy()
            self.advance(self.model.interval)
            self.state[:] = predicted

    def open_covariance(self) -> Array:
        """Between cycles: the covariance to change in place. The filter is time-varying from here."""
        if self.covariance is None:
            self.covariance = recentre_covariance(self.steady.covariance.copy(), self.weights)
        return self.covariance

    def innovations(self, readings: Array) -> Array:
        """Free-running readings, one per measurement, less their prediction."""
        return dgemv(-1.0, self._pairs, self.phases, 1.0, readings)

    def update_steady(self, innovations: Array) -> None:
        """Theorem 1, for a full set of readings."""
        if self._gain is None:
            self._gain = np.asfortranarray(
                self.steady.reading_gain(self.weights).reshape(len(self._flat), -1)
            )
        dgemv(1.0, self._gain, innovations, 1.0, self._flat, 0, 1, 0, 1, 0, 1)  # adds in place

    def update(self, clocks: Indices, residuals: Array, reading_covariance: Array) -> None:
        """Lemma 1, for measured phases of `clocks` less their prediction, up to a common constant."""
        covariance, size = self.open_covariance(), self.model.size
        total = covariance[PHASE, :-1, PHASE] + reading_covariance
        reference, others = quietest(clocks, total)
        lower = np.linalg.cholesky(against(total, others, reference))
        columns = covariance[:, :, PHASE].reshape(-1, size)
        stacked = np.concatenate([columns, residuals[None]])
        whitened = dtrsm(1.0, lower, (stacked[:, others] - stacked[:, reference, None]).T, lower=1).T
        rows = whitened[:-1].reshape(3, size + 1, -1)
        covariance -= (whitened[:-1] @ rows[:, :-1].reshape(3 * size, -1).T).reshape(covariance.shape)
        observable = covariance[:, :-1]
        observable[:] = (observable + observable.transpose(2, 3, 0, 1)) / 2
        self.shift(rows @ whitened[-1])

    def shift(self, change: Array) -> None:
        """Add to the state, keeping the weighted mean of the clocks as it is."""
        self.state += recentre(change[:, :, None], self.weights)[:, :, 0]

    def move_scale(self, change: Array) -> None:
        """Add to the scale's phase, frequency and drift."""
        self.clocks -= change[:, None]
        self.state[:, -1] += change

    def widen(self, clock: int, error: Array) -> None:
        """Admit an independent error in one clock, of this size in phase, frequency and drift."""
        self.open_covariance()[:, clock, :, clock] += np.outer(error, error)

    def forget(self, clocks: Mask) -> None:
        """Drop the phase and frequency errors of clocks that are about to be learnt afresh."""
        covariance, lost = self.open_covariance(), np.flatnonzero(clocks)
        covariance[:DRIFT, lost] = covariance[:, :, :DRIFT, lost] = 0.0

    def steady_variances(self) -> Array:
        """Of each clock's phase, frequency and drift less the scale's, once the filter has converged."""
        if self._steady_variances is None:
            self._steady_variances = _centred_variances(self.steady.covariance, self.weights)
        return self._steady_variances

    def variances(self) -> Array:
        """The same, as they are now."""
        if self.covariance is None:
            return self.steady_variances()
        return _centred_variances(self.covariance, self.weights)

    def settle(self) -> None:
        """After an update with every reading: go over to the steady gains if that costs next to nothing."""
        self._updates += 1
        # The longer it has taken, the less often it is worth asking.
        if self.covariance is None or self._updates % min(1 + self._updates // 16, 64):
            return
        if (self.noise_factors != 1).any():
            return
        steady, tau = self.steady_variances(), self.model.interval
        excess = np.maximum(self.variances() - steady, 0)
        innovation = self.model.step_variances + self.model.step_variances.min() + steady[PHASE]
        # An error in drift grows into one of frequency for as long as the filter remembers.
        memory = np.maximum(innovation / (tau * steady[FREQUENCY] + 1e-15 * innovation), tau)
        cost = excess[PHASE] + tau**2 * (excess[FREQUENCY] + memory**2 * excess[DRIFT])
        if (cost < _NEGLIGIBLE_COST * innovation).all():
            self.covariance, self._updates = None, 0


def quietest(clocks: Indices, covariance: Array) -> tuple[int, Indices]:
    """The best known of `clocks`, and the rest. Differences against it keep matrices well conditioned."""
    best = covariance.diagonal()[clocks].argmin()
    return int(clocks[best]), clocks[clocks != clocks[best]]


def _centred_variances(covariance: Array, weights: Array) -> Array:
    blocks = np.einsum("aiaj->aij", covariance[:, :-1])
    with_mean = blocks @ weights
    variances = np.einsum("aii->ai", blocks) - 2 * with_mean + (with_mean @ weights)[:, None]
    return np.asarray(np.maximum(variances, 0))
