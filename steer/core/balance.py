"""`weights: balanced`: an input common to all clocks that keeps the scale near the limit at every tau.

The input is driven by the filter's innovations alone. They are white and have no mean, so offsets, drift,
gaps and jumps, which the filter and the screen absorb, never reach it.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import DRIFT, FREQUENCY, PHASE, Array
from steer.core.response import CommonInput, Response
from steer.core.stability import limit_deviation

_CORNERS_PER_DECADE = 3
_ROUNDS = 300


@dataclass(frozen=True, eq=False)
class Balance:
    common: CommonInput
    deviation: Array
    """Predicted for the scale, at the response's averaging times."""


def design_balance(response: Response) -> Balance:
    """Cancel the estimated mean frequency and drift, then fit leaky phase terms for the least worst ratio."""
    model, steady = response.model, response.steady
    integrated = -steady.centred_gain(response.weights)[:, -1]
    integrated[PHASE] = 0.0
    longest = response.taus[-1] / model.interval
    corners = np.geomspace(1, 1 / longest, round(_CORNERS_PER_DECADE * np.log10(longest)) + 1)
    retention = np.exp(-corners)
    base = CommonInput(integrated, retention, np.zeros((len(corners), model.size - 1)))

    # Whitened innovations are independent, so every one of them shares one small quadratic form.
    whiten = np.linalg.inv(np.linalg.cholesky(steady.innovation_covariance))
    constant, leaks, crosses = [], [], []
    for point in response.points():
        scale = response.scale(point, base)
        constant.append(np.vdot(scale, scale).real)
        leaks.append(response.leak(point, retention))
        crosses.append(whiten @ response.correlation(point, scale))
    limit = limit_deviation(model.levels, response.taus)
    ratio = response.quadrature(None) / limit[:, None] ** 2
    leak = np.array(leaks)
    leaky, ratios = _least_worst(
        ratio @ constant,
        np.einsum("tf,fk,fm->tkm", ratio, leak, np.array(crosses), optimize=True).real,
        np.einsum("tf,fk,fl->tkl", ratio, leak, leak.conj(), optimize=True).real,
    )
    return Balance(CommonInput(integrated, retention, leaky @ whiten), limit * np.sqrt(ratios))


def _least_worst(constant: Array, linear: Array, quadratic: Array) -> tuple[Array, Array]:
    """Minimise the largest of several convex quadratics, by reweighted least squares."""
    emphasis = np.ones(len(constant))
    best = np.zeros(linear.shape[1:]), constant
    for _ in range(_ROUNDS):
        # The floor keeps the averaging times that are not the worst as good as they can be.
        emphasis = emphasis / emphasis.sum() + 1e-5
        normal = np.tensordot(emphasis, quadratic, 1)
        normal += 1e-9 * np.diag(normal.diagonal())
        solution = -np.linalg.solve(normal, np.tensordot(emphasis, linear, 1))
        values = (
            constant + 2 * np.tensordot(linear, solution) + np.tensordot(quadratic, solution @ solution.T)
        )
        if values.max() < best[1].max():
            best = solution, values
        emphasis *= values
    return best


class Balancer:
    """Applies the common input to a filter, cycle by cycle."""

    def __init__(self, common: CommonInput, estimator: EnsembleFilter) -> None:
        self._filter = estimator
        model, steady = estimator.model, estimator.steady
        self._retention = common.retention
        self._decay = (common.retention - 1) / model.interval
        drift_gain = (steady.gain[DRIFT, :-1] + steady.gain[DRIFT, -1]) * model.masers[:, None]
        self._gain = np.vstack([common.leaky, common.integrated[FREQUENCY], drift_gain]) @ steady.differences
        self.terms = np.zeros(len(common.retention))
        self.drifts = np.zeros(model.size)
        """The part of each clock's drift that the scale leaves out."""
        self._anchor = np.where(model.masers, 0.0, 1.0) if not model.masers.all() else np.ones(model.size)
        self._anchor /= self._anchor.sum()
        self._steady_doubt = self._drift_variances(steady.covariance)
        memory = np.maximum(2 * self._steady_doubt, 1e-300)
        self._catch_up = np.minimum(model.interval * model.levels[DRIFT] ** 2 / memory, 0.1)

    def step(self, innovations: Array, cycles: int) -> None:
        """`innovations` are per clock, and zero for a clock that has no say."""
        estimator, count = self._filter, len(self.terms)
        steps = self._gain.dot(innovations)
        change = steps[:count] - (1 - self._retention**cycles) * self.terms
        # The terms' decay is known, so it goes into the scale's frequency and the outputs follow without lag.
        phase = change.sum() - self._decay.dot(self.terms) * cycles * estimator.model.interval
        frequency = steps[count] + self._decay.dot(change)
        self.terms += change
        self.drifts += steps[count + 1 :]
        # While acquiring, drift estimates swing by far more than the scale may. Follow them as they firm up.
        rate = self._catch_up
        if estimator.covariance is not None:
            doubt = self._drift_variances(estimator.covariance)
            rate = rate * np.minimum(1, self._steady_doubt / np.maximum(doubt, 1e-300))
        relative = estimator.clocks[DRIFT] - self.drifts
        self.drifts += rate * (relative + estimator.state[DRIFT, -1])
        drift = estimator.weights.dot(estimator.clocks[DRIFT] - self.drifts)
        estimator.move_scale(np.array([phase, frequency, drift]))

    def _drift_variances(self, covariance: Array) -> Array:
        """Against the caesiums, or against the plain mean where there are none."""
        block = covariance[DRIFT, :-1, DRIFT]
        with_anchor = block @ self._anchor
        return np.asarray(block.diagonal() - 2 * with_anchor + with_anchor @ self._anchor)
