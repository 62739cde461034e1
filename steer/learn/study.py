"""From a tally to the levels that the loop should take. Arrays in and out, so it can be done elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.likelihood import Estimate, Likelihood
from steer.core.model import Model
from steer.core.pairs import whole_network
from steer.core.prior import wide_prior
from steer.core.stability import hadamard_shapes
from steer.core.states import LEVELS
from steer.core.tally import Tally


@dataclass(frozen=True, eq=False)
class Study:
    tally: Tally
    declared: Model
    in_force: Model
    learnt: Mask
    """The clocks whose levels in force are not the declared ones."""
    taus: Array
    """The averaging times that matter."""


@dataclass(frozen=True, eq=False)
class Findings:
    values: Array
    """The levels, a row at a time, and then the reading sigmas. NaN where the readings say too little."""
    uncertainties: Array
    """Standard, as a share of each."""
    told_apart: Mask
    """The clocks whose own noise shows at some averaging time."""
    taken: Mask
    """Those that are to have new levels."""
    model: Model


def conduct(study: Study) -> Findings:
    declared, before, size = study.declared, study.in_force, study.in_force.size
    spread = whole_network(before.pairs, before.reading_sigmas).solution
    prior = wide_prior(declared.levels, declared.masers, declared.reading_sigmas)
    estimate = Likelihood(study.tally, spread).estimate(prior)
    values, doubts = np.sqrt(estimate.squares), np.sqrt(estimate.covariance.diagonal())
    found, readings = values[: before.levels.size].reshape(-1, size), slice(before.levels.size, None)

    seen = study.tally.counts[0].max(axis=1) >= thresholds.FEWEST_TERMS
    changes, sigmas = np.transpose(
        [_change(study, estimate, each) for each in np.eye(size, dtype=bool)], (1, 0, 2)
    )
    told_apart = seen & (sigmas.min(axis=1) < thresholds.TOLD_APART) & (seen.sum() >= thresholds.JURY)
    needed = sigmas * np.where(study.learnt, 1.0, thresholds.REFUTING_SIGMAS)[:, None]
    taken = told_apart & (np.abs(changes) > np.maximum(needed, thresholds.WORTHWHILE_CHANGE)).any(axis=1)
    levels = np.where(taken, found, before.levels)
    for group in [seen] if seen.sum() < thresholds.JURY else [before.masers, ~before.masers]:
        # Far too noisy together, they would keep the screen in dispute. Their weights stay as they are.
        if (alike := group & seen & ~told_apart).sum() > 1:
            change, sigma = _change(study, estimate, alike)
            if ((change > thresholds.SHARED_EXCESS) & (sigma < thresholds.TOLD_APART)).any():
                sums = [(each[:, alike] ** 2).sum(axis=1, keepdims=True) for each in (found, levels)]
                levels[:, alike] *= np.sqrt(sums[0] / np.maximum(sums[1], np.finfo(float).tiny))
                taken |= alike

    change = 2 * np.abs(np.log(values[readings] / before.reading_sigmas))
    moved = (change > np.maximum(doubts[readings], 2 * thresholds.WORTHWHILE_CHANGE)) & seen.any()
    model = before
    if taken.any() or moved.any():
        model = replace(
            before, levels=levels, reading_sigmas=np.where(moved, values[readings], before.reading_sigmas)
        )
    shown = (values > 0) & (doubts < thresholds.SHOWN)
    shown[: before.levels.size] &= np.tile(told_apart, len(LEVELS))
    return Findings(
        np.where(shown, values, np.nan), np.where(shown, doubts / 2, np.nan), told_apart, taken, model
    )


def _change(study: Study, estimate: Estimate, clocks: Mask) -> tuple[Array, Array]:
    """The logarithm of the clocks' summed variance over that in force, by averaging time, and its sigma."""
    places = np.flatnonzero(np.tile(clocks, len(LEVELS)))
    shapes = np.repeat(hadamard_shapes(study.taus), clocks.sum(), axis=1)
    parts = shapes * estimate.squares[places]
    shares = parts / (total := parts.sum(axis=1))[:, None]
    variances = ((shares @ estimate.covariance[np.ix_(places, places)]) * shares).sum(axis=1)
    return np.log(total / (shapes @ study.in_force.levels.ravel()[places] ** 2)), np.sqrt(variances)
