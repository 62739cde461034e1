"""`weights: balanced`: an input common to all clocks that keeps the scale near the limit at every tau.

The input is driven by the filter's innovations alone. They are white and have no mean, so offsets, drift,
gaps and jumps, which the filter and the screen absorb, never reach it.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array
from steer.core.response import CommonInput, Response
from steer.core.stability import limit_deviation
from steer.core.states import COURSE, PHASE
from steer.core.weights import weights_at

_CORNERS_PER_DECADE = 3
_ROUNDS = 300


@dataclass(frozen=True, eq=False)
class Balance:
    common: CommonInput
    anchor: Array
    """The weighted mean whose frequency and drift the scale keeps to. All zero: ideal time, as estimated."""
    deviation: Array
    """Predicted for the scale, at the response's averaging times."""


def design_balance(response: Response) -> Balance:
    """Cancel the estimated frequency and drift, then fit leaky phase terms for the least worst ratio.

    They are cancelled against ideal time, which in the end means the caesiums. Where a maser is still the
    best clock at the longest time that only adds noise, so the clocks that are best then are tried too.
    """
    model, steady = response.model, response.steady
    longest = response.taus[-1] / model.interval
    corners = np.geomspace(1, 1 / longest, round(_CORNERS_PER_DECADE * np.log10(longest)) + 1)
    retention = np.exp(-corners)
    anchors = [np.zeros(model.size), weights_at(model.levels, response.taus[-1]), response.weights]
    gain, bases = steady.centred_gain(response.weights), []
    for anchor in anchors:
        integrated = (anchor @ gain[:, :-1] if anchor.any() else -gain[:, -1])[: len(COURSE)]
        integrated[PHASE] = 0.0
        bases.append(CommonInput(integrated, retention, np.zeros((len(corners), model.size - 1))))

    # Whitened innovations are independent, so every one of them shares one small quadratic form.
    whiten = np.linalg.inv(np.linalg.cholesky(steady.innovation_covariance))
    constants, leaks, crosses = [], [], []
    for point in response.points():
        scales = [response.scale(point, base) for base in bases]
        constants.append([np.vdot(scale, scale).real for scale in scales])
        leaks.append(response.leak(point, retention))
        crosses.append([whiten @ response.correlation(point, scale) for scale in scales])
    limit = limit_deviation(model.levels, response.taus)
    ratio, leak = response.quadrature(None) / limit[:, None] ** 2, np.array(leaks)
    quadratic = np.einsum("tf,fk,fl->tkl", ratio, leak, leak.conj(), optimize=True).real
    candidates = []
    for number, (anchor, base) in enumerate(zip(anchors, bases, strict=True)):
        linear = np.einsum("tf,fk,fm->tkm", ratio, leak, np.array(crosses)[:, number], optimize=True).real
        leaky, ratios = _least_worst(ratio @ np.array(constants)[:, number], linear, quadratic)
        common = CommonInput(base.integrated, retention, leaky @ whiten)
        # Ideal time also serves beyond the longest time, so another anchor must be clearly better.
        worst = ratios.max() * (1.3 if anchor.any() else 1)
        candidates.append((worst, Balance(common, anchor, limit * np.sqrt(ratios))))
    return min(candidates, key=lambda candidate: candidate[0])[1]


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
