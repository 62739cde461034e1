"""Each clock's likeliest noise levels, and how well the record shows them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from steer.core.arrays import Array
from steer.core.fit.scatter import Scatter
from steer.core.likelihood import WHITE_PHASE, Likelihood, Prior, third_difference_shapes
from steer.core.states import FLICKER, LEVELS, RUN, WALK, WHITE
from steer.core.tally import Tally

NOISES = (*LEVELS, "reading_sigma")
READING = len(LEVELS)

# A level counts as measured when its square is this many standard errors above zero. Flicker and reading
# noise are often next to nothing, and every clock is a chance to find some, so they need more evidence.
_SIGNIFICANT = np.array([2.0, 2.0, 2.0, 2.5, 3.0])
# With less evidence than this, in this order, these are left out: they would only blur the other levels.
_OPTIONAL = {RUN: 1.0, FLICKER: _SIGNIFICANT[FLICKER]}
# What each noise is most easily mistaken for.
_RIVALS: tuple[list[int], ...] = ([], [], [WALK], [WHITE, WALK], [WHITE])
_BOUND_CONFIDENCE = 0.95
# Standard errors to an upper limit: more for the slow noises, whose few terms make the error lopsided.
_MARGINS = np.array([2.0, 3.0, 3.0, 2.0, 2.0])
# The prior's standard deviation in the logarithm of a square: all it does is keep that logarithm finite.
_NEARLY_FLAT = 20.0
# A square that moves the curve by less than this many standard errors stands for zero.
_NEGLIGIBLE = 0.2


@dataclass(frozen=True)
class Level:
    value: float
    uncertainty: float | None
    """One standard deviation; None if the record does not show the level, and `value` is an upper bound."""


@dataclass(frozen=True)
class Noise:
    """One clock's. The first three are in the order of `NOISES`."""

    squares: Array
    """The best estimates of the squared levels, zero for those that are left out."""
    errors: Array
    bounds: Array
    hat: Array
    """The variance of its third difference at each lag. Chance can make one negative; NaN with no terms."""
    hat_errors: Array
    misfit: float
    """The Birge ratio: near 1 if the model describes the clock."""

    @property
    def levels(self) -> list[Level]:
        values, shown = np.sqrt(self.squares), self.squares > _SIGNIFICANT * self.errors
        return [
            Level(float(value), float(error / (2 * value))) if measured else Level(float(bound**0.5), None)
            for value, error, bound, measured in zip(values, self.errors, self.bounds, shown, strict=True)
        ]


def noise_shapes(taus: Array) -> Array:
    """The variances of third differences as [tau, noise], for levels of 1."""
    return np.column_stack([third_difference_shapes(taus), np.full(len(taus), WHITE_PHASE)])


def fit_noises(tally: Tally, rough: Array) -> list[Noise]:
    """`rough` is a positive variance for each [lag, clock], from which to start."""
    size, scatter = rough.shape[1], Scatter(tally)
    likelihood, shapes = Likelihood(tally, np.eye(size)), noise_shapes(tally.taus)
    terms = tally.counts.max(axis=2)
    centre = (np.where(terms > 0, rough, np.inf)[:, None] / shapes[:, :, None]).min(axis=0)
    covariance = _NEARLY_FLAT**2 * np.eye(centre.size)

    def fit(start: Array) -> list[Noise]:
        prior = Prior((centre * (start > 0)).ravel(), covariance)
        squares = likelihood.estimate(prior, start.ravel()).squares.reshape(centre.shape)
        # A clock that the others mask must not be taken for a perfect one.
        assumed = np.maximum(shapes @ squares, 0.03 * rough)
        hats, spreads = np.transpose([likelihood.hat(*each) for each in enumerate(assumed)], (1, 2, 0))
        masking = np.maximum(spreads - assumed.T, 0.0)
        return [
            _assess(tally, scatter, *each) for each in zip(squares.T, hats, masking, terms.T, strict=True)
        ]

    noises = fit(centre / 2)
    for optional, evidence in _OPTIONAL.items():
        start = np.transpose([noise.squares for noise in noises])
        start[optional] *= start[optional] > [evidence * noise.errors[optional] for noise in noises]
        # From above again, since a level that was next to nothing may now be needed.
        noises = [
            replace(new, bounds=np.where(new.squares > 0, new.bounds, np.maximum(new.bounds, old.bounds)))
            for new, old in zip(fit(np.maximum(start, centre / 20 * (start > 0))), noises, strict=True)
        ]
    return noises


def _assess(
    tally: Tally, scatter: Scatter, squares: Array, hat: Array, masking: Array, terms: Array
) -> Noise:
    """`masking` is what the other clocks add: the hat scatters as a plain variance so much larger would."""
    seen = terms > 0
    shapes, observed, masking = noise_shapes(tally.taus[seen]), hat[seen], masking[seen]
    freedom, correlations = scatter.of(squares, terms)
    freedom, fitted = freedom[seen], shapes @ squares
    hat_errors = np.full(len(seen), np.inf)
    hat_errors[seen] = (fitted + masking) * np.sqrt(2 / freedom)

    # Near its peak the likelihood is least squares with these errors, which the true ones then pass through.
    taken = (fitted + masking) * np.sqrt(2 / (terms * tally.freedom_per_term)[seen])
    design, ratios = shapes / taken[:, None], hat_errors[seen] / taken
    norms = np.linalg.norm(design, axis=0)
    needed = squares * norms > _NEGLIGIBLE
    errors = np.zeros(len(squares))
    for noise, rivals in enumerate(_RIVALS):
        # A noise that came out as zero does not blur the others, unless they could be taken for it.
        free = needed.copy()
        free[[noise, *rivals]] = True
        row = np.linalg.pinv((design / norms)[:, free])[free[:noise].sum()] * ratios
        errors[noise] = np.sqrt(row @ correlations[seen][:, seen] @ row) / norms[noise]
    residuals = (observed - fitted) / hat_errors[seen]
    misfit = float(np.sqrt(residuals @ residuals / max(1, len(residuals) - needed.sum())))
    errors *= max(1.0, misfit)

    # Not below the fitted curve, or the lag that is lowest by chance would set the bound.
    limits = (
        (np.maximum(observed, fitted) + masking) * freedom / scipy.special.chdtri(freedom, _BOUND_CONFIDENCE)
    )
    # A clock's noise is bounded by what would on its own exceed the confidence limit at some lag.
    alone = ((limits - masking)[:, None] / shapes).min(axis=0)
    # Reading noise shows at the first lags, where there are terms enough for its error to be normal.
    alone[READING] = 0.0
    return Noise(squares, errors, np.maximum(alone, squares + _MARGINS * errors), hat, hat_errors, misfit)
