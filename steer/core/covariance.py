"""The error covariance of the transformed filter, and the gains that follow from it.

A covariance is [state, row, state, row]. The rows are the clocks, each less the scale, and last the scale
less ideal time. So it holds the paper's P_oo and P_obar,o. P_obar,obar, the block that diverges, affects
neither and is kept at zero.
"""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.pairs import against
from steer.core.states import PHASE


def recentre(rows: Array, weights: Array) -> Array:
    """Move the weighted mean of the clocks' rows into the scale's row, in place. [state, row, anything]."""
    mean = weights @ rows[:, :-1]
    rows[:, :-1] -= mean[:, None]
    rows[:, -1] += mean
    return rows


def centred(covariance: Array, weights: Array) -> Array:
    """`recentre` on both sides of a covariance."""
    states, rows = covariance.shape[:2]
    square = covariance.reshape(states * rows, -1)
    for _ in range(2):
        square = recentre(square.T.copy().reshape(states, rows, -1), weights).reshape(square.shape)
    result = ((square + square.T) / 2).reshape(covariance.shape)
    result[:, -1, :, -1] = 0.0
    return result


def predicted(covariance: Array, step: Array, noise: Array, weights: Array) -> Array:
    """After the transition `step`, with the process `noise` as [state, state, clock]."""
    states, rows = covariance.shape[:2]
    result = step @ (step @ covariance.reshape(states, -1)).reshape(-1, states, rows)
    result, each = result.reshape(covariance.shape), np.arange(rows - 1)
    result[:, each, :, each] += noise.T
    return centred(result, weights)


def phases_of(covariance: Array) -> Array:
    """The covariance of the clocks' phases."""
    return covariance[PHASE, :-1, PHASE, :-1]


def course_variances(covariance: Array, course: Array) -> Array:
    """Of each clock's phase, frequency and drift."""
    own = np.einsum("aibi->iab", covariance[:, :-1, :, :-1])
    return np.asarray(np.maximum(np.einsum("ka,iab,kb->ki", course, own, course), 0))


def quietest(clocks: Indices, covariance: Array) -> tuple[int, Indices]:
    """The best known of `clocks`, and the rest. Differences against it keep matrices well conditioned."""
    best = covariance.diagonal()[clocks].argmin()
    return int(clocks[best]), clocks[clocks != clocks[best]]


@dataclass(frozen=True, eq=False)
class Update:
    gain: Array
    """As [state, row, clock], for per-clock residuals that are right up to a common constant."""
    covariance: Array
    """Afterwards."""


def updated(prior: Array, readings: Array, heeded: Mask, unheeded: Mask, present: Mask) -> Update:
    """Lemma 1, for measured phases whose noise has the covariance `readings`.

    The reading of an `unheeded` clock reaches only that clock's own `present` states. All else comes out
    exactly as if it had not been read (Schmidt's filter).
    """
    states, rows = prior.shape[:2]
    total = phases_of(prior) + readings
    reference, others = quietest(np.flatnonzero(heeded), total)
    lower = np.linalg.cholesky(against(total, others, reference))
    differences = np.eye(rows - 1)
    differences[:, reference] -= 1.0
    whitening = np.linalg.solve(lower, differences[others])
    columns = prior[:, :, PHASE, :-1].reshape(states * rows, -1)
    shares = (columns - columns[:, reference, None]) @ whitening.T
    gain, posterior = shares @ whitening, prior.reshape(len(shares), -1) - shares @ shares.T
    if len(outside := np.flatnonzero(unheeded)):
        # What is news in each of them, after the heeded readings.
        news = differences[outside] - differences[outside] @ total @ whitening.T @ whitening
        cross, spread = columns @ news.T, news @ total @ news.T
        own = np.zeros((states, rows, len(outside)))
        own[:, outside, np.arange(len(outside))] = present[:, outside]
        own = own.reshape(cross.shape) * cross / spread.diagonal()
        gain += own @ news
        posterior += own @ (spread @ own.T - cross.T) - cross @ own.T
    return Update(gain.reshape(states, rows, -1), posterior.reshape(prior.shape))


def after_held_gain(
    covariance: Array, gain: Array, step: Array, noise: Array, readings: Array, cycles: int
) -> Array:
    """After so many cycles on one per-clock `gain`, with the centred process `noise` of one cycle.

    The error then obeys a fixed linear recursion, so its steps can be doubled.
    """
    states, rows = covariance.shape[:2]
    size = states * rows
    gain = gain.reshape(size, -1)
    kept = np.eye(size)
    kept[:, PHASE * rows : PHASE * rows + rows - 1] -= gain
    recursion = kept @ np.kron(step, np.eye(rows))
    added = kept @ noise.reshape(size, size) @ kept.T + gain @ readings @ gain.T
    result = covariance.reshape(size, size)
    while cycles:
        if cycles % 2:
            result = recursion @ result @ recursion.T + added
        if cycles := cycles // 2:
            recursion, added = recursion @ recursion, recursion @ added @ recursion.T + added
    return result.reshape(covariance.shape)
