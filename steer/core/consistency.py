"""Which clock, if any, a cycle's readings contradict.

Inputs are per clock and need be right only up to a common constant: `residuals` are measured less
predicted phases, and `covariance` is theirs. Testing clocks rather than readings is what puts the blame on
the hub of a star when every reading is wrong.
"""

from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.covariance import quietest
from steer.core.pairs import against


def precision(covariance: Array, clocks: Mask) -> Array:
    """The inverse covariance of the differences among `clocks`, in per-clock form."""
    reference, others = quietest(np.flatnonzero(clocks), covariance)
    inverse = np.linalg.inv(against(covariance, others, reference))
    sums = inverse.sum(axis=0)
    result = np.zeros_like(covariance)
    result[others[:, None], others] = inverse
    result[reference, others] = result[others, reference] = -sums
    result[reference, reference] = sums.sum()
    return result


def scoring(inverse: Array) -> Array:
    """Residuals to scores: each clock's departure from what the others imply, in standard deviations."""
    diagonal = inverse.diagonal()
    return np.asarray(inverse / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[:, None])


@dataclass(frozen=True)
class Sifting:
    accepted: Mask
    scores: Array
    """Of the accepted clocks, among themselves; zero for the rest."""
    sigmas: Array
    """The standard deviation behind each of those scores; infinite for the rest."""
    rivals: tuple[int, ...] = ()
    """Two clocks that disagree, where the readings cannot say which is wrong. Nothing is then accepted."""


def sift(
    residuals: Array, covariance: Array, witnesses: Mask, gates: Array, trusted: Mask, patient: bool
) -> Sifting:
    """Drop the likeliest culprit until the remaining `witnesses` agree.

    In a tie, a clock that is not `trusted` takes the blame. Otherwise a tie is left undecided when no third
    clock can break it, and while `patient` also when the others are too noisy to.
    """
    accepted = witnesses.copy()
    while accepted.sum() > 1:
        inverse = precision(covariance, accepted)
        scores = scoring(inverse) @ (residuals - residuals[accepted.argmax()])
        sigmas = 1 / np.sqrt(np.maximum(inverse.diagonal(), 1e-300))
        if (np.abs(scores) <= gates).all():
            return Sifting(accepted, scores, np.where(accepted, sigmas, np.inf))
        second, first = (int(clock) for clock in np.argsort(np.abs(scores) + accepted)[-2:])
        pair_only, all_left = accepted.sum() == 2, accepted.sum() == witnesses.sum()
        correlation = inverse[first, second] * sigmas[first] * sigmas[second]
        explains_both = correlation * scores[first] * scores[second] > 0 and abs(correlation) > 0.7
        if pair_only or (
            explains_both and scores[first] ** 2 - scores[second] ** 2 < thresholds.DECISIVE_SCORES
        ):
            far = abs(scores[first]) > thresholds.SMALL_DISAGREEMENT * gates[first]
            if trusted[first] != trusted[second]:
                first = second if trusted[first] else first
            elif trusted[first] and ((pair_only or patient) if all_left else (pair_only and far)):
                return Sifting(np.zeros_like(accepted), scores, sigmas, (first, second))
            elif pair_only:
                middle = np.median(residuals[witnesses])
                first = max(first, second, key=lambda clock: abs(residuals[clock] - middle))
        accepted[first] = False
    return Sifting(accepted, np.zeros(len(accepted)), np.full(len(accepted), np.inf))


def departures(residuals: Array, covariance: Array, accepted: Mask, clocks: Mask) -> tuple[Array, Array]:
    """How far each of `clocks` is from what the `accepted` ones imply, and the standard deviation of that.

    Both are per clock, in seconds; zero and infinite for every other clock.
    """
    sizes, sigmas = np.zeros(len(clocks)), np.full(len(clocks), np.inf)
    if clocks.any():
        reference, others = quietest(np.flatnonzero(accepted), covariance)
        order, count = np.concatenate([others, np.flatnonzero(clocks)]), len(others)
        joint, apart = against(covariance, order, reference), residuals[order] - residuals[reference]
        shares = np.linalg.solve(joint[:count, :count], joint[:count, count:])
        sizes[clocks] = apart[count:] - apart[:count] @ shares
        variances = joint.diagonal()[count:] - (joint[:count, count:] * shares).sum(axis=0)
        if not (variances > 0).all():
            raise np.linalg.LinAlgError("the covariance is not positive")
        sigmas[clocks] = np.sqrt(variances)
    return sizes, sigmas
