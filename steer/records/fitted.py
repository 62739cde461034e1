"""Fitting a record, and saying what came of it by clock name."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from steer.core.arrays import Array
from steer.core.fit.ensemble import LEAST_TERMS, WILDEST, ClockFit, LeftOut, Unfit, fit_ensemble
from steer.core.fit.levels import NOISES, Level
from steer.core.fit.readings import Star, reading_star
from steer.core.fit.weights import proposed_weights, unrivalled
from steer.core.states import RUN, WALK, WHITE
from steer.errors import InputError
from steer.records.names import listed
from steer.records.plausible import NOISIEST_SIGMA1, implausible
from steer.records.record import Record
from steer.site.schema import Name
from steer.units import format_duration

_NAME = TypeAdapter(Name)
# Beyond a month a laboratory leans on UTC.
_LONGEST_HORIZON = 30 * 86400.0


@dataclass(frozen=True)
class FittedRecord:
    record: Record
    taus: Array
    clocks: dict[str, ClockFit]
    left_out: dict[str, str]
    """The reason for each."""
    star: Star
    names: list[str]
    """Of the clocks by their numbers in `star`."""
    weights: dict[str, float] | None
    """None where `balanced` will do."""

    @property
    def span(self) -> float:
        return float(self.record.cycles[-1]) * self.record.interval

    @property
    def unrivalled(self) -> ClockFit | None:
        fits = dict(enumerate(self.clocks.values()))
        return None if (best := unrivalled(fits)) is None else fits[best]

    @property
    def horizon(self) -> float:
        """A quarter of the span, in round units."""
        seconds = max(min(self.span / 4, _LONGEST_HORIZON), self.record.interval)
        for unit in (86400.0, 3600.0, 60.0, 1.0):
            if (rounded := unit * round(seconds / unit)) >= max(3 * unit, self.record.interval):
                return rounded
        return seconds

    def cautions(self) -> list[str]:
        """What the record cannot tell."""
        cautions = []
        if min(fit.levels[WHITE].value for fit in self.clocks.values()) > NOISIEST_SIGMA1:
            cautions.append(
                "these levels are far above any atomic clock's: if the phases are not in seconds, "
                "give their unit in the header, as in 'hm1 [ns]'"
            )
        if len(self.clocks) == 2:
            cautions.append(
                "with two clocks the noise cannot be split between them: each is given half of the "
                "variance of their difference, and either may have all of it; a third clock would tell"
            )
        for index in (WHITE, WALK, RUN):
            used = {name: fit for name, fit in self.clocks.items() if index != RUN or fit.maser}
            if names := [name for name, fit in used.items() if fit.levels[index].uncertainty is None]:
                cautions.append(
                    f"the record ({format_duration(self.span)}) is too short to show {NOISES[index]} of "
                    f"{listed(names, most=6)} above the other noise; gave an upper bound"
                )
        if self.star.typical.uncertainty is None:
            cautions.append("the reading noise does not show above the clocks' own; gave an upper bound")
        return cautions

    def as_data(self) -> dict[str, Any]:
        """What `steer fit --json` prints, but for the site file."""
        return {
            "interval": self.record.interval,
            "epochs": len(self.record.cycles),
            "span": self.span,
            "tau": self.taus.tolist(),
            "clocks": {name: _clock_data(fit) for name, fit in self.clocks.items()},
            "measurement_sigma": _level_data(self.star.typical),
            "measurements": [
                {"plus": self.names[clock], "minus": self.names[self.star.hub], "sigma": _level_data(level)}
                for clock, level in self.star.pairs.items()
            ],
            "weights": self.weights or "balanced",
            "horizon": self.horizon,
            "left_out": self.left_out,
            "notes": [*self.record.notes, *self.cautions()],
        }


def fit_record(record: Record, where: str, vouched: bool = False) -> FittedRecord:
    """Raises `InputError`, starting with `where`, unless two clocks or more can be fitted.

    Columns that do not behave as clocks are left out, unless the user has `vouched` for them by name.
    """
    left_out = ({} if vouched else implausible(record)) | {
        name: "a site file takes names of 1 to 64 printable characters"
        for name in record.clocks
        if not _is_site_name(name)
    }
    columns = [column for column, name in enumerate(record.clocks) if name not in left_out]
    names = [record.clocks[column] for column in columns]
    phases = record.phases if len(names) == len(record.clocks) else record.phases[:, columns]
    fit = fit_ensemble(record.cycles, phases, record.interval)
    left_out |= {
        names[clock]: _reason(cause, names, record.interval) for clock, cause in sorted(fit.left_out.items())
    }
    if not fit.clocks:
        reasons = [f"\n       {name!r}: {reason}" for name, reason in list(left_out.items())[:5]]
        raise InputError(
            f"{where}: a fit needs two clocks or more, and {len(record.clocks) - len(left_out)} of the "
            f"record's {len(record.clocks)} can be used"
            + ("".join(reasons) or "; if the reference is a clock, name it with --reference")
        )
    star = reading_star(fit.clocks)
    clocks = {names[clock]: each for clock, each in fit.clocks.items()}
    shares = proposed_weights(fit.clocks, star, record.interval)
    weights = None if shares is None else dict(zip(clocks, _rounded(shares), strict=True))
    return FittedRecord(record, fit.taus, clocks, left_out, star, names, weights)


def _rounded(shares: Array) -> list[float]:
    """To three digits, but for the largest, which makes up the sum."""
    rounded = np.array([float(f"{share:.3g}") for share in shares])
    rounded[shares.argmax()] = round(1 - np.delete(rounded, shares.argmax()).sum(), 7)
    return [float(share) for share in rounded]


def _is_site_name(name: str) -> bool:
    try:
        _NAME.validate_python(name)
    except ValidationError:
        return False
    return True


def _reason(left_out: LeftOut, names: list[str], interval: float) -> str:
    if left_out.twin is not None:
        return f"it duplicates {names[left_out.twin]}: the two share most of their noise"
    if left_out.cause is Unfit.MEAN:
        return "it follows the other clocks, as a time scale made from them does"
    if left_out.cause is Unfit.WILD:
        return f"it is over {WILDEST:,} times noisier than the best clocks, so it could carry no weight"
    return (
        f"too few readings: it needs {LEAST_TERMS} sound runs of four, {interval:g} s apart, beside another "
        "clock (if it is read less often, give --interval)"
    )


def _level_data(level: Level) -> dict[str, Any]:
    return {"value": level.value, "uncertainty": level.uncertainty, "upper_bound": level.uncertainty is None}


def _clock_data(fit: ClockFit) -> dict[str, Any]:
    known = math.isfinite(fit.drift_error)
    return {
        "type": "maser" if fit.maser else "caesium",
        "type_reason": fit.evidence.value,
        **{name: _level_data(level) for name, level in zip(NOISES, fit.levels, strict=True)},
        "drift": {"value": fit.drift, "uncertainty": fit.drift_error} if known else None,
        "readings": fit.readings,
        "dropped": fit.dropped,
        "jumps": fit.jumps,
        "misfit": fit.misfit,
        "hadamard_variance": _finite(fit.variances),
        "hadamard_variance_uncertainty": _finite(fit.variance_errors),
    }


def _finite(values: Array) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]
