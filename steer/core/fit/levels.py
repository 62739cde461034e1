"""One clock's noise levels, from its variances at lags 1, 2, 4, ..."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize
import scipy.special

from steer.core.arrays import Array, Mask
from steer.core.stability import sampled_spectra

READING, SIGMA1, SIGMA2, SIGMA3 = range(4)

# A level counts as measured when its square is this many standard errors above zero. Reading noise is often
# next to nothing, and every clock is a chance to find some, so it needs more evidence.
_SIGNIFICANT = np.array([3.0, 2.0, 2.0, 2.0])
# What each noise is most easily mistaken for.
_RIVAL = (SIGMA1, SIGMA1, SIGMA2, SIGMA2)
_BOUND_CONFIDENCE = 0.95
# Standard errors to an upper limit: more for the slow noises, whose few terms make the error lopsided.
_MARGINS = np.array([2.0, 2.0, 3.0, 3.0])
_REWEIGHTINGS = 6
_ANGLES = 2000


@dataclass(frozen=True)
class Level:
    value: float
    uncertainty: float | None
    """One standard deviation; None if the record does not show the level, and `value` is an upper bound."""


@dataclass(frozen=True)
class Curve:
    """One clock's hat, by lag."""

    variances: Array
    masking: Array
    terms: Array


@dataclass(frozen=True)
class CurveFit:
    squares: Array
    """The best estimates of the squared levels, zero for those that are not needed."""
    square_errors: Array
    highest: Array
    """An upper limit for each of `squares`, even one that was left out of the fit."""
    hat_errors: Array
    """The standard error of the hat at each lag; infinite where there is none."""
    freedom: Array
    misfit: float
    """The Birge ratio: near 1 if the model describes the clock."""


def third_difference_variances(taus: Array) -> Array:
    """As [tau, noise], for a level of 1. Each is 6 tau^2 times a Hadamard variance."""
    return np.stack([np.full(len(taus), 20.0), 6 * taus, taus**3, 11 * taus**5 / 20], axis=1)


class NoiseShapes:
    """What each of the four noises does at the lags of one record."""

    def __init__(self, lags: Array, strides: Array, interval: float) -> None:
        self.taus = lags * interval
        self.variances = third_difference_variances(self.taus)
        self._strides = strides
        edges = np.geomspace(0.01 / lags[-1], np.pi, _ANGLES + 1)
        angles = np.sqrt(edges[1:] * edges[:-1])
        self._widths = np.diff(edges) / np.pi
        self._kernels = (2 * np.sin(lags[:, None] * angles / 2)) ** 6
        self._spectra = np.column_stack([np.ones(_ANGLES), sampled_spectra(np.eye(3), interval, angles)])

    def scatter(self, squares: Array, terms: Array) -> tuple[Array, Array]:
        """The degrees of freedom of the variance at each lag, and the correlations between lags."""
        spectra = self._kernels * (self._spectra @ squares)
        spectra /= (spectra @ self._widths)[:, None]
        overlaps = (spectra * self._widths) @ spectra.T
        spans = overlaps.diagonal()
        # Terms that are several epochs apart cannot be more independent than those of white phase noise.
        freedom = 1 + np.maximum(terms - 1, 0) / np.maximum(spans / self._strides, 2.31 * (self._strides > 1))
        return freedom, overlaps / np.sqrt(np.outer(spans, spans))


def fit_curve(shapes: NoiseShapes, curve: Curve, assumed: Array) -> CurveFit:
    """The fit with sigma3 if the record hints at it. Otherwise it would only blur sigma2."""
    full = _fit_noises(shapes, curve, assumed, np.ones(4, bool))
    if full.squares[SIGMA3] > full.square_errors[SIGMA3]:
        return full
    noises = np.arange(4) != SIGMA3
    fit = _fit_noises(shapes, curve, assumed, noises)
    return replace(fit, highest=np.where(noises, fit.highest, full.highest))


def _fit_noises(shapes: NoiseShapes, curve: Curve, assumed: Array, noises: Mask) -> CurveFit:
    """Least squares, weighted by the fitted curve: weighting by the data would favour the low points."""
    seen = curve.terms > 0
    design, observed, masking = shapes.variances[seen], curve.variances[seen], curve.masking[seen]
    squares, expected = np.zeros(4), assumed[seen] + masking
    freedom, correlations = shapes.scatter(np.eye(4)[SIGMA1], curve.terms)
    for step in range(_REWEIGHTINGS):
        errors = expected * np.sqrt(2 / freedom[seen])
        norms = np.linalg.norm(design / errors[:, None], axis=0)
        scaled = design / errors[:, None] / norms
        solution, _ = scipy.optimize.nnls(scaled[:, noises], observed / errors, maxiter=1000)
        squares[noises] = solution / norms[noises]
        # Halfway steps, since whole ones can swing between two fits for ever.
        expected = np.sqrt(expected * (np.maximum(design @ squares, 1e-3 * assumed[seen]) + masking))
        if step == _REWEIGHTINGS // 2 and squares.any():
            freedom, correlations = shapes.scatter(squares, curve.terms)
    residuals = (observed - design @ squares) / errors
    spare = len(residuals) - int(np.count_nonzero(squares))
    misfit = float(np.sqrt(residuals @ residuals / max(1, spare)))
    spreads = _spreads(scaled, correlations[seen][:, seen], squares > 0) / norms * max(1.0, misfit)
    hat_errors = np.full(len(seen), np.inf)
    hat_errors[seen] = errors
    return CurveFit(squares, spreads, squares + _MARGINS * spreads, hat_errors, freedom, misfit)


def _spreads(design: Array, correlations: Array, positive: Mask) -> Array:
    """The standard error of each coefficient, for observations of unit variance."""
    spreads = np.zeros(4)
    for noise in range(4):
        # A noise that came out as zero does not blur the others, unless they could be taken for it.
        free = positive.copy()
        free[[noise, _RIVAL[noise]]] = True
        row = np.linalg.pinv(design[:, free])[free[:noise].sum()]
        spreads[noise] = np.sqrt(row @ correlations @ row)
    return spreads


def _measured(fit: CurveFit) -> Mask:
    return np.asarray(fit.squares > _SIGNIFICANT * fit.square_errors)


def stated_levels(shapes: NoiseShapes, curve: Curve, fit: CurveFit) -> list[Level]:
    """Each level with its uncertainty, or else a bound that it is unlikely to exceed."""
    seen, errors = curve.terms > 0, fit.square_errors
    freedom, masking = fit.freedom[seen], curve.masking[seen]
    # Not below the fitted curve, or the lag that is lowest by chance would set the bound.
    variances = np.maximum(curve.variances[seen], shapes.variances[seen] @ fit.squares)
    limits = (variances + masking) * freedom / scipy.special.chdtri(freedom, _BOUND_CONFIDENCE) - masking
    # A clock's noise is bounded by what would on its own exceed the confidence limit at some lag.
    bounds = (limits[:, None] / shapes.variances[seen]).min(axis=0)
    bounds = np.maximum(bounds, fit.highest)
    # Reading noise shows at the first lags, where there are terms enough for its error to be normal.
    bounds[READING] = fit.highest[READING]
    return [
        Level(float(np.sqrt(square)), float(error / (2 * np.sqrt(square))))
        if measured
        else Level(float(np.sqrt(bound)), None)
        for square, error, bound, measured in zip(fit.squares, errors, bounds, _measured(fit), strict=True)
    ]
