"""The keys of the site file, and what each may hold on its own."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from steer.units import parse_duration

MAX_CLOCKS = 1000
MAX_MEASUREMENTS = 4000
WEIGHT_MODES = ("short", "long", "balanced")
CLOCK_FAULTS = ("phase-jump", "frequency-jump", "drift-jump", "noise")
READING_FAULTS = ("outlier", "reading-step", "frozen", "missing")
ACTUATOR_FAULTS = ("actuator-stuck", "actuator-dead", "actuator-reset", "actuator-changed", "actuator-sign")
WIRE_FAULTS = ("late-reply", "garbled-reply", "dropped-reply", "closed-connection")
INSTRUMENT_FAULTS = (*WIRE_FAULTS, "comparator-restart", "receiver-unlocked", "receiver-jump")

Weights = str | float | dict[str, float]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{value!r} is not a number; write it with a decimal point and no commas")
    return value


def _duration(value: Any) -> Any:
    return parse_duration(value) if isinstance(value, str) else _number(value)


def _name(value: str) -> str:
    if not value.strip() or len(value) > 64 or not value.isprintable():
        raise ValueError("a name has 1 to 64 printable characters")
    return value


def _two_letters(value: str) -> str:
    if not (len(value) == 2 and value.isascii() and value.isalnum()):
        raise ValueError("expected the two letters that the BIPM has given the laboratory")
    return value


def _keyword(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else value
    return "caesium" if word == "cesium" else word


def _level(value: float) -> float:
    if not 1e-40 <= value <= 1:
        raise ValueError(f"{value:g} is not a noise level: it must be positive, from 1e-40 to 1, in SI units")
    return value


def parse_weights(value: Any) -> Weights:
    """A mode, an averaging time in seconds, or a weight for each clock."""
    if isinstance(value, dict):
        try:
            given = {str(name): float(_number(weight)) for name, weight in value.items()}
        except (TypeError, ValueError):
            raise ValueError("each weight must be a number") from None
        if not all(weight >= 0 for weight in given.values()):
            raise ValueError("weights cannot be negative")
        if not abs(sum(given.values()) - 1) <= 1e-6:
            raise ValueError(f"weights must sum to 1; these sum to {sum(given.values()):.9g}")
        return given
    if _keyword(value) in WEIGHT_MODES:
        return str(_keyword(value))
    try:
        seconds = parse_duration(str(value))
    except ValueError:
        seconds = math.nan
    if not 1e-6 <= seconds <= 1e12:
        raise ValueError(
            f"{value!r} is not short, long, balanced, a positive duration, or a weight per clock"
        )
    return seconds


Number = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Small = Annotated[Number, Field(ge=-1e3, le=1e3)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1, le=10**9)]
Level = Annotated[Number, AfterValidator(_level)]
LevelOrZero = Annotated[Number, AfterValidator(lambda value: value and _level(value))]
Duration = Annotated[float, BeforeValidator(_duration), Field(allow_inf_nan=False, ge=0, le=1e12)]
Span = Annotated[Duration, Field(gt=0)]
Name = Annotated[str, AfterValidator(_name)]
Keyword = BeforeValidator(_keyword)
Measured = Annotated[Literal["after-actuator", "before-actuator"], Keyword]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Limits(Section):
    max_offset: Positive | None = None
    max_change: Positive | None = None
    max_correction: Positive | None = None


class Control(Section):
    gamma: Number = 0.1
    weights: Annotated[Weights, BeforeValidator(parse_weights)] = "short"
    start: Annotated[Literal["acquire", "steady"], Keyword] = "acquire"
    align_to: Name | None = None
    max_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    horizon: Span | None = None
    learn: bool = False

    @field_validator("gamma")
    @classmethod
    def _stable(cls, gamma: float) -> float:
        if not 0 < gamma < 2:
            raise ValueError(f"gamma must lie between 0 and 2, where the loop is stable; it is {gamma:g}")
        return gamma


class Levels(Section):
    sigma1: Level | None = None
    sigma2: Level | None = None
    sigma3: LevelOrZero | None = None
    flicker: LevelOrZero | None = None


class Clock(Levels):
    type: Annotated[Literal["caesium", "maser"], Keyword]
    actuator: Name | None = None
    measured: Measured = "after-actuator"
    limits: Limits = Limits()
    bipm_code: Annotated[Count, Field(le=9_999_999)] | None = None


class Measurement(Section):
    plus: Name
    minus: Name
    instrument: Name | None = None
    channel: str | None = None
    switch: Name | None = None
    route: str | None = None
    delay: Small = 0.0
    sigma: Level | None = None


class Instrument(Section):
    """Every key but `driver` is an option that the driver validates."""

    model_config = ConfigDict(extra="allow")
    driver: Name


class Screening(Section):
    noise_tolerance: Annotated[Number, Field(ge=1, le=1e6)] = 2.0
    probation: Count = 60
    frozen_after: Annotated[Count, Field(ge=3)] = 12


class Service(Section):
    pacing: Annotated[Literal["pulses", "monotonic"], Keyword] = "pulses"
    retention: Span = 90 * 86400.0
    metrics_port: Annotated[Count, Field(le=65535)] | None = None
    metrics_address: str = "127.0.0.1"


class UtcEntry(Section):
    """Any other key is an option that the kind validates."""

    model_config = ConfigDict(extra="allow")
    kind: Annotated[Name, Keyword]
    files: Annotated[str, Field(min_length=1)] | None = None
    clock: Name
    measured: Measured = "after-actuator"
    sigma: Level | None = None
    latency: Duration = 0.0


class Utc(Section):
    lab: Name | None = None
    lab_code: Annotated[Count, Field(le=99_999)] | None = None
    lab_letters: Annotated[str, AfterValidator(_two_letters)] | None = None
    mode: Annotated[Literal["steer", "advise"], Keyword] = "steer"
    settle: Span = 10 * 86400.0
    max_change: Positive | None = None
    sources: Annotated[list[UtcEntry], Field(min_length=1, max_length=16)]


class Initial(Section):
    phase: Small = 0.0
    frequency: Small = 0.0
    drift: Small = 0.0


class SimulatedActuator(Section):
    range: Positive | None = None
    resolution: Positive | None = None


class Fault(Section):
    at: Duration
    kind: Annotated[str, Keyword]
    clock: Name | None = None
    measurement: Count | None = None
    instrument: Name | None = None
    size: Annotated[Number, Field(ge=-1e40, le=1e40)] | None = None
    duration: Span | None = None

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        kinds = CLOCK_FAULTS + READING_FAULTS + ACTUATOR_FAULTS + INSTRUMENT_FAULTS
        if kind not in kinds:
            raise ValueError(f"unknown fault {kind!r}; the kinds are {', '.join(kinds)}")
        return kind


class Simulation(Section):
    seed: Annotated[int, BeforeValidator(_number), Field(ge=0)] = 1
    initial: dict[Name, Initial] = {}
    actuators: dict[Name, SimulatedActuator] = {}
    levels: dict[Name, Levels] = {}
    noise_factor: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    faults: list[Fault] = []
    emulated: bool = False


class SiteFile(Section):
    site: Name | None = None
    interval: Annotated[Duration, Field(ge=1e-3, le=1e8)]
    control: Control = Control()
    clocks: Annotated[dict[Name, Clock], Field(min_length=1, max_length=MAX_CLOCKS)]
    measurement_sigma: Level | None = None
    measurements: Annotated[list[Measurement], Field(max_length=MAX_MEASUREMENTS)] | None = None
    instruments: dict[Name, Instrument] = {}
    limits: Limits = Limits()
    screening: Screening = Screening()
    service: Service = Service()
    simulation: Simulation = Simulation()
    utc: Utc | None = None
