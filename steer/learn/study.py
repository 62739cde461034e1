"""From a tally to the levels that the loop should take. Arrays in and out, so it can be done elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Indices, Mask
from steer.core.likelihood import Estimate, Likelihood, third_difference_shapes
from steer.core.model import Model
from steer.core.pairs import whole_network
from steer.core.prior import wide_prior
from steer.core.stability import hadamard_shapes
from steer.core.states import LEVELS
from steer.core.tally import Tally


@dataclass(frozen=True, eq=False)
class Study:
    tally: Tally
    selves: Indices
    """The clock that each of the tally's is, or once was."""
    declared: Model
    in_force: Model
    vouched: Mask
    """The clocks whose levels in force are the site file's own."""
    taus: Array
    """The averaging times that matter."""


@dataclass(frozen=True, eq=False)
class Findings:
    estimate: Estimate
    told_apart: Mask
    """The clocks whose own noise shows at some averaging time."""
    taken: Mask
    """Those that are to have new levels."""
    model: Model
    """The one in force itself, if nothing is worth changing."""


def conduct(study: Study) -> Findings:
    before, (estimate, resolutions) = study.in_force, _estimate(study)
    seen = study.tally.counts[0, : before.size].max(axis=1) >= thresholds.FEWEST_TERMS
    each = [_change(study, estimate, clock) for clock in np.eye(before.size, dtype=bool)]
    changes, sigmas = np.swapaxes(each, 0, 1)
    told_apart = seen & (resolutions < thresholds.TOLD_APART) & (seen.sum() >= thresholds.JURY)
    needed = (
        sigmas * np.where(study.vouched, thresholds.REFUTING_SIGMAS, thresholds.FOLLOWING_SIGMAS)[:, None]
    )
    taken = told_apart & (np.abs(changes) > np.maximum(needed, thresholds.WORTHWHILE_CHANGE)).any(axis=1)
    found = np.sqrt(estimate.squares[: before.levels.size]).reshape(before.levels.shape)
    levels = np.where(taken, found, before.levels)
    for group in [seen] if seen.sum() < thresholds.JURY else [before.masers, ~before.masers]:
        # Far too noisy together, they would keep the screen in dispute. Their weights stay in proportion.
        if (alike := group & seen & ~told_apart).sum() > 1:
            change, sigma = _change(study, estimate, alike)
            if ((change > thresholds.SHARED_EXCESS) & (sigma < thresholds.TOLD_APART)).any():
                new, old = ((each[:, alike] ** 2).sum(axis=1, keepdims=True) for each in (found, levels))
                levels[:, alike] *= np.sqrt(new / np.maximum(old, np.finfo(float).tiny))
                taken |= alike
    readings = _reading_sigmas(before, estimate) if seen.any() else before.reading_sigmas
    if not taken.any() and (readings == before.reading_sigmas).all():
        return Findings(estimate, told_apart, taken, before)
    return Findings(estimate, told_apart, taken, replace(before, levels=levels, reading_sigmas=readings))


def variance_of(estimate: Estimate, clocks: Mask, taus: Array) -> tuple[Array, Array]:
    """The sum of the clocks' Hadamard variances, and the standard deviation of its logarithm."""
    places = np.flatnonzero(np.tile(clocks, len(LEVELS)))
    parts = np.repeat(hadamard_shapes(taus), clocks.sum(), axis=1) * estimate.squares[places]
    shares = parts / (total := parts.sum(axis=1))[:, None]
    return total, np.sqrt(((shares @ estimate.covariance[np.ix_(places, places)]) * shares).sum(axis=1))


def _estimate(study: Study) -> tuple[Estimate, Array]:
    """With how finely the readings alone, at their best lag, resolve each clock's own variance.

    The prior has no part in that, or a clock that it takes to be perfect would lay all on its neighbour.
    """
    declared, selves, model = study.declared, study.selves, study.in_force
    spread = whole_network(model.pairs, model.reading_sigmas).solution
    prior = wide_prior(declared.levels[:, selves], declared.masers[selves], declared.reading_sigmas)
    likelihood = Likelihood(study.tally, spread[selves])
    whole, resolutions = likelihood.estimate(prior), np.full(len(selves), np.inf)
    in_force = third_difference_shapes(study.tally.taus) @ model.levels[:, selves] ** 2
    for lag, variances in enumerate(likelihood.variances(whole.squares)):
        if study.tally.counts[lag].any():
            sizes = np.maximum(variances[: len(selves)], in_force[lag])
            information = likelihood.at_lag(lag, variances).information[: len(selves), : len(selves)]
            information = information * np.outer(sizes, sizes)
            # The ridge leaves what cannot be told a huge doubt, where there would be none to compute.
            doubts = np.linalg.inv(information + np.diag(1e-9 * information.diagonal() + 1e-9)).diagonal()
            resolutions = np.minimum(resolutions, np.sqrt(np.abs(doubts)))
    present = np.append(np.tile(np.arange(len(selves)) < model.size, len(LEVELS)), [True] * len(model.pairs))
    estimate = Estimate(whole.squares[present], whole.covariance[np.ix_(present, present)])
    return estimate, resolutions[: model.size]


def _change(study: Study, estimate: Estimate, clocks: Mask) -> tuple[Array, Array]:
    """The logarithm of the clocks' summed variance over that in force, by averaging time, and its sigma."""
    variances, sigmas = variance_of(estimate, clocks, study.taus)
    before = hadamard_shapes(study.taus) @ study.in_force.levels**2 @ clocks
    return np.log(variances / before), sigmas


def _reading_sigmas(model: Model, estimate: Estimate) -> Array:
    """A counter's noise matters only beside that of the quieter of its clocks."""
    count = len(model.pairs)
    found, doubts = estimate.squares[-count:], np.sqrt(estimate.covariance.diagonal()[-count:])
    before, clocks = model.reading_sigmas**2, np.where(model.pairs, model.step_variances, np.inf).min(axis=1)
    matters = np.abs(np.log((found + clocks / 3) / (before + clocks / 3))) > thresholds.WORTHWHILE_CHANGE
    return np.where(matters & (np.abs(np.log(found / before)) > doubts), np.sqrt(found), model.reading_sigmas)
