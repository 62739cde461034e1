"""`weights: balanced`: an input common to all clocks that keeps the scale near the limit at every tau.

The input is driven by the filter's innovations alone. They are white and have no mean, so offsets, drift,
gaps and jumps, which the filter and the screen absorb, never reach it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array
from steer.core.response import CommonInput, Complex, Point, Response
from steer.core.stability import clock_deviations, limit_deviation
from steer.core.states import COURSE, PHASE
from steer.core.weights import weights_at

_CORNERS_PER_DECADE = 3
_ROUNDS = 300
# Where the limit leads the best clock by less than this, the scale must come nearer to it to beat that clock.
_AMPLE_LEAD = 1.17


@dataclass(frozen=True, eq=False)
class Balance:
    common: CommonInput
    anchor: Array
    """The weighted mean whose frequency and drift the scale keeps to. All zero: ideal time, as estimated."""
    deviation: Array
    """Predicted for the scale, at the response's averaging times."""


def balance_for_ever(response: Response) -> Balance:
    """Cancel the estimated frequency and drift, then fit leaky phase terms for the least worst ratio.

    They are cancelled against ideal time, which in the end means the caesiums. Where a maser is still the
    best clock at the longest time that only adds noise, so the clocks that are best then are tried too.
    """
    model, retention = response.model, _retention(response.taus[-1] / response.model.interval)
    anchors = [np.zeros(model.size), weights_at(model.levels, response.taus[-1]), response.weights]
    gain, bases = response.steady.centred_gain(response.weights), []
    for anchor in anchors:
        integrated = (anchor @ gain[:, :-1] if anchor.any() else -gain[:, -1])[: len(COURSE)]
        integrated[PHASE] = 0.0
        bases.append(CommonInput(integrated, retention, np.zeros((len(retention), model.size - 1))))
    fits = _fit(response, bases, lambda point: response.leak(point, retention), np.ones(len(response.taus)))
    candidates = []
    for anchor, base, (leaky, deviation, worst) in zip(anchors, bases, fits, strict=True):
        balance = Balance(CommonInput(base.integrated, retention, leaky), anchor, deviation)
        # Ideal time also serves beyond the longest time, so another anchor must be clearly better.
        candidates.append((worst * (1.3 if anchor.any() else 1), balance))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def balance_to(response: Response, horizon: float) -> Balance:
    """The least worst ratio up to `horizon`. The steps in phase, frequency and drift are fitted too.

    Beyond it, the variance may fall behind the limit in proportion to the averaging time.
    """
    taus = response.taus
    last = taus[min(np.searchsorted(taus, horizon), len(taus) - 1)]
    retention = _retention(3 * last / response.model.interval)

    def terms(point: Point) -> Complex:
        return np.append(response.integration(point), response.leak(point, retention))

    levels = response.model.levels
    lead = clock_deviations(levels, taus).min(axis=1) / limit_deviation(levels, taus)
    slack = np.minimum(lead, _AMPLE_LEAD) * np.maximum(taus / last, 1)
    ((steps, deviation, _),) = _fit(response, [CommonInput.none(response.model.size)], terms, slack)
    return Balance(
        CommonInput(steps[: len(COURSE)], retention, steps[len(COURSE) :]), response.weights, deviation
    )


def _retention(longest: float) -> Array:
    """For leaky terms that last from one cycle to so many."""
    return np.exp(-np.geomspace(1, 1 / longest, round(_CORNERS_PER_DECADE * np.log10(longest)) + 1))


def _fit(
    response: Response, bases: list[CommonInput], terms: Callable[[Point], Complex], slack: Array
) -> Iterator[tuple[Array, Array, float]]:
    """For each base: the best steps in the `terms`, the scale's deviation, and its worst ratio in variance.

    At each averaging time the ratio counts for `slack` times less.
    """
    # Whitened innovations are independent, so every one of them shares one small quadratic form.
    whiten = np.linalg.inv(np.linalg.cholesky(response.steady.innovation_covariance))
    constants, responses, crosses = [], [], []
    for point in response.points():
        scales = [response.scale(point, base) for base in bases]
        constants.append([np.vdot(scale, scale).real for scale in scales])
        responses.append(terms(point))
        crosses.append([whiten @ response.correlation(point, scale) for scale in scales])
    allowed = limit_deviation(response.model.levels, response.taus) * np.sqrt(slack)
    ratio, each = response.quadrature(None) / allowed[:, None] ** 2, np.array(responses)
    quadratic = np.einsum("tf,fk,fl->tkl", ratio, each, each.conj(), optimize=True).real
    for number in range(len(bases)):
        linear = np.einsum("tf,fk,fm->tkm", ratio, each, np.array(crosses)[:, number], optimize=True).real
        steps, ratios = _least_worst(ratio @ np.array(constants)[:, number], linear, quadratic)
        yield steps @ whiten, allowed * np.sqrt(ratios), float(ratios.max())


def _least_worst(constant: Array, linear: Array, quadratic: Array) -> tuple[Array, Array]:
    """Minimise the largest of several convex quadratics, by reweighted least squares."""
    emphasis = np.ones(len(constant))
    best = np.zeros(linear.shape[1:]), constant
    for _ in range(_ROUNDS):
        # The floor keeps the averaging times that are not the worst as good as they can be.
        emphasis = emphasis / emphasis.sum() + 1e-5
        normal = quadratic.T @ emphasis
        normal += 1e-9 * np.diag(normal.diagonal())
        solution = -np.linalg.solve(normal, linear.transpose(1, 2, 0) @ emphasis)
        values = constant + ((2 * linear + quadratic @ solution) * solution).sum(axis=(1, 2))
        if values.max() < best[1].max():
            best = solution, values
        emphasis *= values
    return best
