"""The noise levels that make a tally likeliest: the one estimator behind `steer fit` and `control.learn`.

At one lag the clocks' third differences are Gaussian, with a covariance that is linear in the variances of
independent *sources*: each clock, and each white phase noise. The likelihoods of all lags are multiplied
together, and by a log-normal prior, and the product is climbed by Fisher scoring.

A vector of *squares* holds the squared levels, a row of `states.LEVELS` at a time, then the squared white
phase noises.
"""

from dataclasses import dataclass

import numpy as np

from steer.core import consistency
from steer.core.arrays import Array, Indices, Mask
from steer.core.stability import hadamard_shapes
from steer.core.states import LEVELS
from steer.core.tally import Tally

WHITE_PHASE = 20.0
"""The variance of a third difference of unit white phase noise."""

_MOST_STEPS = 80
_SETTLED = 3e-3
# Keeps the hat solvable where only two clocks meet; their errors then come out huge, as they should.
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Prior:
    squares: Array
    """Its centre. A zero stays zero."""
    covariance: Array
    """Of their logarithms."""


@dataclass(frozen=True, eq=False)
class Estimate:
    squares: Array
    covariance: Array
    """Of their logarithms."""


@dataclass(frozen=True, eq=False)
class Equations:
    """The likelihood near some values: it is greatest at a step that solves information @ step = score."""

    score: Array
    information: Array


def third_difference_shapes(taus: Array) -> Array:
    """Variances as [tau, level], for levels of 1."""
    return np.asarray(6 * taus[:, None] ** 2 * hadamard_shapes(taus))


class Likelihood:
    def __init__(self, tally: Tally, spread: Array) -> None:
        """`spread` has a column for each white phase noise: how much of it is in each clock's phase."""
        self._tally, self._size = tally, len(spread)
        self._directions = np.hstack([np.eye(self._size), spread])
        self._terms = tally.counts.max(axis=2)
        self._used = np.flatnonzero(self._terms.any(axis=1)).tolist()
        self._means = tally.squares / np.maximum(tally.counts, np.finfo(float).tiny)
        # Two clocks that have seldom met say little of each other.
        fewer = np.minimum(self._terms[:, None], self._terms[:, :, None])
        self._met = np.minimum(2 * tally.counts / np.maximum(fewer, 1e-300), 1)
        count = spread.shape[1]
        self.sources: Indices = np.append(
            np.tile(np.arange(self._size), len(LEVELS)), self._size + np.arange(count)
        )
        """The source to which each of the squares belongs."""
        clocks = np.repeat(third_difference_shapes(tally.taus), self._size, axis=1)
        self.shapes: Array = np.hstack([clocks, np.full((len(tally.lags), count), WHITE_PHASE)])
        """What each of the squares adds to that source's variance, as [lag, square]."""

    def variances(self, squares: Array) -> Array:
        """As [lag, source]."""
        return np.array([np.bincount(self.sources, shapes * squares) for shapes in self.shapes])

    def at_lag(self, lag: int, variances: Array) -> Equations:
        """For the sources' `variances` at one position in the tally."""
        terms, directions = self._terms[lag], self._directions
        covariance = directions * variances @ directions.T
        expected = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * covariance
        excess = (expected - self._means[lag]) * self._met[lag] / 2
        weighted = self._precision(lag, covariance) @ directions
        half = terms.max() * self._tally.freedom_per_term[lag] / 2
        return Equations(
            half * (weighted * (excess @ weighted)).sum(axis=0), half * (directions.T @ weighted) ** 2
        )

    def hat(self, lag: int, assumed: Array) -> tuple[Array, Array]:
        """The N-cornered hat: each clock's whole variance at one position in the tally, unbiased whatever is
        `assumed`; and the variance that would scatter as much, were it seen directly. NaN with no terms.

        Two clocks cannot be told apart, so each is given half of their sum.
        """
        terms, (variances, spreads) = self._terms[lag], np.full((2, self._size), np.nan)
        if not (seen := terms > 0).any():
            return variances, spreads
        if self._size == 2:
            return np.full(2, self._means[lag, 0, 1] / 2), np.full(2, assumed.mean())
        precision, met = self._precision(lag, np.diag(assumed)), self._met[lag]
        excess = (assumed + assumed[:, None] - self._means[lag]) * met / 2
        # In these units the equations are near 1, although the variances may span twenty decades.
        units = 1 / precision.diagonal()[seen]
        score = (precision * (excess @ precision)).sum(axis=0)[seen] * units
        information, slope = (
            each[seen][:, seen] * units * units[:, None]
            for each in (precision**2, -precision * (precision @ met))
        )
        inverse = np.linalg.inv(slope + _RIDGE * np.eye(len(units)))
        variances[seen] = assumed[seen] + units * (inverse @ score)
        scatter = (inverse @ (information + _RIDGE * np.eye(len(units))) * inverse).sum(axis=1)
        spreads[seen] = units * np.sqrt(scatter * terms[seen] / terms.max())
        return variances, spreads

    def _precision(self, lag: int, covariance: Array) -> Array:
        terms = self._terms[lag]
        seen = terms > 0
        precision = consistency.precision(covariance, seen)
        if (terms[seen] < 0.99 * terms.max()).any():
            # Taken to be this much noisier, a clock with fewer terms has the information that they give.
            handicap = np.zeros(self._size)
            handicap[seen] = (np.sqrt(terms.max() / terms[seen]) - 1) / precision.diagonal()[seen]
            precision = consistency.precision(covariance + np.diag(handicap), seen)
        return precision

    def equations(self, squares: Array, free: Mask) -> Equations:
        """For the logarithms of the `free` squares."""
        sources, variances = self.sources[free], self.variances(squares)
        score, information = np.zeros(len(sources)), np.zeros((len(sources), len(sources)))
        for lag in self._used:
            one, parts = self.at_lag(lag, variances[lag]), (self.shapes[lag] * squares)[free]
            score += parts * one.score[sources]
            information += one.information[sources][:, sources] * parts * parts[:, None]
        return Equations(score, information)

    def estimate(self, prior: Prior, start: Array | None = None) -> Estimate:
        free = prior.squares > 0
        centre, stiffness = np.log(prior.squares[free]), np.linalg.inv(prior.covariance[np.ix_(free, free)])
        if start is None:
            # From above: a level that starts far too low has no effect, and so would never be found.
            ceilings = self.ceilings()
            start = np.where(np.isfinite(ceilings), ceilings / 2, prior.squares)
        squares = start * free
        for _ in range(_MOST_STEPS):
            here = self.equations(squares, free)
            pull = here.score - stiffness @ (np.log(squares[free]) - centre)
            # The last term is the logarithm's own curvature. It keeps a step short while the fit is poor.
            step = np.linalg.solve(here.information + stiffness + np.diag(np.abs(here.score)), pull)
            squares[free] *= np.exp(np.clip(step, -10, 2))
            if np.abs(step).max() < _SETTLED:
                break
        covariance = np.zeros((len(free), len(free)))
        covariance[np.ix_(free, free)] = np.linalg.inv(here.information + stiffness)
        return Estimate(squares, covariance)

    def ceilings(self) -> Array:
        """Each square, were it alone to explain what its clocks show at some lag. Infinite with no terms."""
        nearest = np.where(self._tally.counts > 0, np.maximum(self._means, 1e-36), np.inf).min(axis=2)
        reached = self._directions != 0
        most = np.array([np.where(reached, each[:, None], np.inf).min(axis=0) for each in nearest])
        return np.asarray((most[:, self.sources] / self.shapes).min(axis=0))
