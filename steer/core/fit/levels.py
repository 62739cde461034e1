"""One clock's noise levels, from its variances at lags 1, 2, 4, ..."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.special

from steer.core.model import Array, Mask
from steer.core.stability import sampled_spectra

READING, SIGMA1, SIGMA2, SIGMA3 = range(4)

# A level counts as measured when its square is this many standard errors above zero. Every clock has a
# sigma1 and a sigma2; the other two may not be there at all, so they need more evidence.
_SIGNIFICANT = np.array([3.0, 2.0, 2.0, 3.0])
_BOUND_CONFIDENCE = 0.95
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
    hat_errors: Array
    """The standard error of the hat at each lag; infinite where there is none."""
    freedom: Array
    misfit: float
    """The Birge ratio: near 1 if the model describes the clock."""


class NoiseShapes:
    """What each of the four noises does at the lags of one record."""

    def __init__(self, lags: Array, strides: Array, interval: float) -> None:
        self.taus = taus = lags * interval
        self.variances = np.stack([np.full(len(lags), 20.0), 6 * taus, taus**3, 11 * taus**5 / 20], axis=1)
        """Of a third difference, as [lag, noise], for a level of 1."""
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
    """The fit with sigma3 if the record shows it. Otherwise it would only blur sigma2."""
    fit = _fit_noises(shapes, curve, assumed, np.ones(4, bool))
    return fit if _measured(fit)[SIGMA3] else _fit_noises(shapes, curve, assumed, np.arange(4) != SIGMA3)


def _fit_noises(shapes: NoiseShapes, curve: Curve, assumed: Array, noises: Mask) -> CurveFit:
    """Least squares, weighted by the fitted curve: weighting by the data would favour the low points."""
    seen = curve.terms > 0
    design, observed, masking = shapes.variances[seen][:, noises], curve.variances[seen], curve.masking[seen]
    squares, expected = np.zeros(4), assumed[seen] + masking
    freedom, correlations = shapes.scatter(np.eye(4)[SIGMA1], curve.terms)
    for step in range(_REWEIGHTINGS):
        errors = expected * np.sqrt(2 / freedom[seen])
        norms = np.linalg.norm(design / errors[:, None], axis=0)
        scaled = design / errors[:, None] / norms
        squares[noises] = scipy.optimize.nnls(scaled, observed / errors, maxiter=1000)[0] / norms
        fitted = np.maximum(design @ squares[noises], 1e-3 * assumed[seen])
        # Halfway steps, since whole ones can swing between two fits for ever.
        expected = np.sqrt(expected * (fitted + masking))
        if step == _REWEIGHTINGS // 2 and squares.any():
            freedom, correlations = shapes.scatter(squares, curve.terms)
    residuals = (observed - design @ squares[noises]) / errors
    misfit = float(np.sqrt(residuals @ residuals / max(1, len(residuals) - np.count_nonzero(squares))))
    # A noise that the fit has no use for does not blur the others, but it still needs an error of its own.
    spreads = np.zeros(4)
    for position, noise in enumerate(np.flatnonzero(noises)):
        free = (squares[noises] > 0) | (np.arange(len(norms)) == position)
        row = np.linalg.pinv(scaled[:, free])[free[:position].sum()] / norms[position]
        spreads[noise] = np.sqrt(row @ correlations[seen][:, seen] @ row) * max(1, misfit)
    hat_errors = np.full(len(seen), np.inf)
    hat_errors[seen] = errors
    return CurveFit(squares, spreads, hat_errors, freedom, misfit)


def _measured(fit: CurveFit) -> Mask:
    return np.asarray(fit.squares > _SIGNIFICANT * fit.square_errors)


def stated_levels(shapes: NoiseShapes, curve: Curve, fit: CurveFit) -> list[Level]:
    """Each level with its uncertainty, or else a bound that it is unlikely to exceed."""
    seen, errors = curve.terms > 0, fit.square_errors
    freedom, masking = fit.freedom[seen], curve.masking[seen]
    # Not below the fitted curve, or the lag that is lowest by chance would set the bound.
    variances = np.maximum(curve.variances[seen], shapes.variances[seen] @ fit.squares)
    highest = (variances + masking) * freedom / scipy.special.chdtri(freedom, _BOUND_CONFIDENCE) - masking
    # A clock's noise is bounded by what would on its own exceed the confidence limit at some lag.
    bounds = (highest[:, None] / shapes.variances[seen]).min(axis=0)
    # Reading noise shows at the first lags, where there are terms enough for its error to be normal.
    bounds[READING] = min(bounds[READING], fit.squares[READING] + 2 * errors[READING])
    return [
        Level(float(np.sqrt(square)), float(error / (2 * np.sqrt(square))))
        if measured
        else Level(float(np.sqrt(bound)), None)
        for square, error, bound, measured in zip(fit.squares, errors, bounds, _measured(fit), strict=True)
    ]
