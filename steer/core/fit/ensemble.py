"""From a record to each clock's levels and type, and to the clocks that cannot be fitted."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from steer.core.arrays import Array, Indices, Mask
from steer.core.fit import drift
from steer.core.fit.levels import Level, Noise, fit_noises
from steer.core.fit.screen import Screened, rounding_variance, screen
from steer.core.fit.terms import Cycles, Terms, spaced_epochs
from steer.core.fit.twins import find_twins
from steer.core.states import FLICKER, RUN, WHITE

LEAST_TERMS = 20
# A clock this much noisier than the good ones gets a weight of 1e-8, and only costs the filter its digits.
WILDEST = 10_000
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
    """In the order of `NOISES`."""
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
        found = _attempt(cycles, phases, interval, kept)
        if isinstance(found, EnsembleFit):
            return replace(found, left_out=left_out)
        left_out |= found
    return EnsembleFit(np.empty(0), {}, left_out)


def _attempt(
    cycles: Cycles, phases: Array, interval: float, kept: Indices
) -> EnsembleFit | dict[int, LeftOut]:
    """The fit of the `kept` clocks, or those of them that stand in its way."""
    chosen = phases.take(kept, axis=1)
    readings = np.isfinite(chosen).sum(axis=0)
    if unfit := _sparse(Terms(chosen, None, spaced_epochs(cycles, 1, 3)).present().sum(axis=0), kept):
        return unfit
    record = screen(cycles, chosen, interval)
    if (
        unfit := _sparse(record.tally.counts[0].max(axis=1), kept)
        or _twins(record, kept)
        or _wild(record, kept)
    ):
        return unfit
    noises = fit_noises(record.tally, record.variances)
    if unfit := _means(noises, kept):
        return unfit
    clocks = _describe(cycles, record, noises, readings)
    return EnsembleFit(record.tally.taus, dict(zip(kept.tolist(), clocks, strict=True)), {})


def _sparse(terms: Array, kept: Indices) -> dict[int, LeftOut]:
    return dict.fromkeys(kept[terms < LEAST_TERMS].tolist(), LeftOut(Unfit.SPARSE))


def _twins(record: Screened, kept: Indices) -> dict[int, LeftOut]:
    twins = find_twins(record.tally, rounding_variance(record.phases))
    return {int(kept[clock]): LeftOut(Unfit.TWIN, int(kept[twin])) for clock, twin in twins.items()}


def _wild(record: Screened, kept: Indices) -> dict[int, LeftOut]:
    variances = record.variances[0]
    return dict.fromkeys(kept[variances > WILDEST**2 * np.sort(variances)[1]].tolist(), LeftOut(Unfit.WILD))


def _means(noises: list[Noise], kept: Indices) -> dict[int, LeftOut]:
    """A mean of other clocks follows each of them, which the hat reports as a negative variance."""
    scores = [np.nanmin((noise.hat / noise.hat_errors)[:_WELL_KNOWN_LAGS]) for noise in noises]
    # With three clocks, two that are correlated would put the blame on the third.
    if len(kept) > 3 and min(scores) < -_IMPOSSIBLE:
        return {int(kept[np.argmin(scores)]): LeftOut(Unfit.MEAN)}
    return {}


def _describe(cycles: Cycles, record: Screened, noises: list[Noise], readings: Indices) -> list[ClockFit]:
    levels = [noise.levels for noise in noises]
    values = np.array([[level.value for level in each] for each in levels]).T
    wandering = np.array([each[RUN].uncertainty is not None for each in levels])
    quiet = values[WHITE] < _QUIETEST_CAESIUM
    quieter = np.zeros_like(quiet) if quiet.any() else _quiet_class([each[WHITE] for each in levels])
    # Flicker that does not show is already in the other levels.
    values[FLICKER] = np.sqrt([noise.squares[FLICKER] for noise in noises])
    drifts = drift.find_drifts(cycles, record, values, ~(wandering | quiet | quieter))
    signs = {
        Evidence.QUIET: quiet,
        Evidence.QUIETER: quieter,
        Evidence.RANDOM_RUN: wandering,
        Evidence.DRIFT: np.abs(drifts.values) > drift.SIGNIFICANT * drifts.errors,
    }
    sound, to_hadamard = np.isfinite(record.phases).sum(axis=0), 1 / (6 * record.tally.taus**2)
    return [
        ClockFit(
            levels=levels[clock],
            squares=noise.squares,
            evidence=next((sign for sign, shown in signs.items() if shown[clock]), Evidence.NO_DRIFT),
            drift=float(drifts.values[clock]),
            drift_error=float(drifts.errors[clock]),
            readings=int(readings[clock]),
            dropped=int(readings[clock] - sound[clock]),
            jumps=int(record.jumps[clock]),
            misfit=noise.misfit,
            variances=noise.hat * to_hadamard,
            variance_errors=noise.hat_errors * to_hadamard,
        )
        for clock, noise in enumerate(noises)
    ]


def _quiet_class(levels: list[Level]) -> Mask:
    """The clocks below the first wide gap in sigma1, and those too quiet for the rest to measure."""
    sigma1 = np.array([level.value for level in levels])
    ordered = np.sort(sigma1)
    gaps = np.flatnonzero(ordered[1:] > _CLASS_GAP * ordered[:-1])
    lowest_measured = min((level.value for level in levels if level.uncertainty is not None), default=0.0)
    return np.asarray((sigma1 <= (ordered[gaps[0]] if len(gaps) else 0.0)) | (sigma1 < lowest_measured))
