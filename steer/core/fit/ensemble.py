"""From a record to each clock's levels and type, and to the clocks that cannot be fitted."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.fit import drift
from steer.core.fit.hat import cornered_hat
from steer.core.fit.levels import (
    SIGMA1,
    SIGMA3,
    Curve,
    CurveFit,
    Level,
    NoiseShapes,
    fit_curve,
    stated_levels,
)
from steer.core.fit.screen import Screened, rounding_variance, screen
from steer.core.fit.terms import Cycles, differences, spaced_epochs
from steer.core.fit.twins import find_twins

LEAST_TERMS = 20
# A clock this much noisier than the good ones gets a weight of 1e-8, and only costs the filter its digits.
WILDEST = 10_000
_PASSES = 4
# A variance this many standard errors below zero is no chance.
_IMPOSSIBLE = 5.0
_WELL_KNOWN_LAGS = 3
# The best commercial caesium tubes have a sigma1 of about 5e-12.
_QUIETEST_CAESIUM = 3e-12
# A standard caesium tube is some three times noisier than a high-performance one.
_CLASS_GAP = 3.5


class Unfit(Enum):
    SPARSE = "sparse"
    TWIN = "duplicate"
    MEAN = "time-scale"
    WILD = "wild"


class Evidence(Enum):
    """Why a clock has the type that it is given."""

    NO_DRIFT = "it shows no drift"
    RANDOM_RUN = "its drift wanders"
    DRIFT = "it drifts"
    QUIET = "it is quieter than a caesium"
    QUIETER = "it is far quieter than the rest"


@dataclass(frozen=True)
class LeftOut:
    cause: Unfit
    twin: int | None = None


@dataclass(frozen=True)
class ClockFit:
    levels: list[Level]
    """Reading noise, sigma1, sigma2 and sigma3."""
    squares: Array
    """The best estimates of their squares, which may be zero."""
    evidence: Evidence
    drift: float
    drift_error: float
    readings: int
    dropped: int
    """Readings at and around outliers and jumps."""
    jumps: int
    misfit: float
    variances: Array
    """The clock's own Hadamard variance at each of `EnsembleFit.taus`; NaN where there is none."""
    variance_errors: Array

    @property
    def maser(self) -> bool:
        return self.evidence is not Evidence.NO_DRIFT


@dataclass(frozen=True)
class EnsembleFit:
    """Keyed by the record's columns. `clocks` is empty if fewer than two can be fitted."""

    taus: Array
    clocks: dict[int, ClockFit]
    left_out: dict[int, LeftOut]


def fit_ensemble(cycles: Cycles, phases: Array, interval: float) -> EnsembleFit:
    """`phases` is [epoch, clock] against any reference, NaN where missing; `cycles` places the epochs."""
    left_out: dict[int, LeftOut] = {}
    while len(kept := np.setdiff1d(np.arange(phases.shape[1]), list(left_out))) > 1:
        chosen = phases[:, kept]
        first = differences(chosen, np.zeros(chosen.shape, np.int32), spaced_epochs(cycles, 1, 3))
        if not (unfit := _sparse(first, kept)):
            record = screen(cycles, chosen)
            unfit = _sparse(record.terms[0].values, kept) or _twins(record, kept) or _wild(record, kept)
        if not unfit:
            shapes, curves, fits = _fit_curves(record, interval)
            unfit = _means(curves, fits, kept)
        if not unfit:
            clocks = _describe(cycles, chosen, interval, record, shapes, curves, fits)
            return EnsembleFit(shapes.taus, dict(zip(kept.tolist(), clocks, strict=True)), left_out)
        left_out |= unfit
    return EnsembleFit(np.empty(0), {}, left_out)


def _sparse(terms: Array, kept: Indices) -> dict[int, LeftOut]:
    return dict.fromkeys(kept[np.isfinite(terms).sum(axis=0) < LEAST_TERMS].tolist(), LeftOut(Unfit.SPARSE))


def _twins(record: Screened, kept: Indices) -> dict[int, LeftOut]:
    twins = find_twins(record.terms, record.variances, rounding_variance(record.phases))
    return {int(kept[clock]): LeftOut(Unfit.TWIN, int(kept[twin])) for clock, twin in twins.items()}


def _wild(record: Screened, kept: Indices) -> dict[int, LeftOut]:
    variances = record.variances[0]
    return dict.fromkeys(kept[variances > WILDEST**2 * np.sort(variances)[1]].tolist(), LeftOut(Unfit.WILD))


def _means(curves: list[Curve], fits: list[CurveFit], kept: Indices) -> dict[int, LeftOut]:
    """A mean of other clocks follows each of them, which the hat reports as a negative variance."""
    scores = [
        np.nanmin((curve.variances / fit.hat_errors)[:_WELL_KNOWN_LAGS])
        for curve, fit in zip(curves, fits, strict=True)
    ]
    # With three clocks, two that are correlated would put the blame on the third.
    if len(kept) > 3 and min(scores) < -_IMPOSSIBLE:
        return {int(kept[np.argmin(scores)]): LeftOut(Unfit.MEAN)}
    return {}


def _fit_curves(record: Screened, interval: float) -> tuple[NoiseShapes, list[Curve], list[CurveFit]]:
    """The hat needs variances to weigh the clocks by, so it alternates with the fit that gives them."""
    lags, strides = np.array([(each.lag, each.stride) for each in record.terms], dtype=float).T
    shapes, assumed = NoiseShapes(lags, strides, interval), record.variances
    counts = np.array([each.counts for each in record.terms])
    for _ in range(_PASSES):
        hats = [cornered_hat(each, variances) for each, variances in zip(record.terms, assumed, strict=True)]
        variances, masking = np.array([(hat.variances, hat.masking) for hat in hats]).transpose(1, 2, 0)
        curves = [Curve(*columns) for columns in zip(variances, masking, counts.T, strict=True)]
        fits = [fit_curve(shapes, curve, own) for curve, own in zip(curves, assumed.T, strict=True)]
        fitted = shapes.variances @ np.array([fit.squares for fit in fits]).T
        # A clock that the others mask must not be taken for a perfect one.
        assumed = np.maximum(fitted, 0.03 * record.variances)
    return shapes, curves, fits


def _describe(
    cycles: Cycles,
    phases: Array,
    interval: float,
    record: Screened,
    shapes: NoiseShapes,
    curves: list[Curve],
    fits: list[CurveFit],
) -> list[ClockFit]:
    levels = [stated_levels(shapes, curve, fit) for curve, fit in zip(curves, fits, strict=True)]
    values = np.array([[level.value for level in each] for each in levels]).T
    wandering = np.array([each[SIGMA3].uncertainty is not None for each in levels])
    quiet = values[SIGMA1] < _QUIETEST_CAESIUM
    quieter = np.zeros_like(quiet) if quiet.any() else _quiet_class([each[SIGMA1] for each in levels])
    drifts = drift.find_drifts(cycles, interval, record, values[:SIGMA3], ~(wandering | quiet | quieter))
    signs = {
        Evidence.QUIET: quiet,
        Evidence.QUIETER: quieter,
        Evidence.RANDOM_RUN: wandering,
        Evidence.DRIFT: np.abs(drifts.values) > drift.SIGNIFICANT * drifts.errors,
    }
    readings, sound = (np.isfinite(each).sum(axis=0) for each in (phases, record.phases))
    jumps, to_hadamard = record.jumps, 1 / (6 * shapes.taus**2)
    return [
        ClockFit(
            levels=levels[clock],
            squares=fit.squares,
            evidence=next((sign for sign, shown in signs.items() if shown[clock]), Evidence.NO_DRIFT),
            drift=float(drifts.values[clock]),
            drift_error=float(drifts.errors[clock]),
            readings=int(readings[clock]),
            dropped=int(readings[clock] - sound[clock]),
            jumps=int(jumps[clock]),
            misfit=fit.misfit,
            variances=curve.variances * to_hadamard,
            variance_errors=fit.hat_errors * to_hadamard,
        )
        for clock, (curve, fit) in enumerate(zip(curves, fits, strict=True))
    ]


def _quiet_class(levels: list[Level]) -> Mask:
    """The clocks below the first wide gap in sigma1, and those too quiet for the rest to measure."""
    sigma1 = np.array([level.value for level in levels])
    ordered = np.sort(sigma1)
    gaps = np.flatnonzero(ordered[1:] > _CLASS_GAP * ordered[:-1])
    lowest_measured = min((level.value for level in levels if level.uncertainty is not None), default=0.0)
    return np.asarray((sigma1 <= (ordered[gaps[0]] if len(gaps) else 0.0)) | (sigma1 < lowest_measured))
