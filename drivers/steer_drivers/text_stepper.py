"""Any other stepper or synthesizer with an ASCII protocol, which the site file describes."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from steer.plugin import NUMBER, Dialect, Emulator, Instrument, Line, LinkActuator, Transport, hookimpl

# Templates never reach str.format, which would follow attributes and accept a width of a gigabyte.
_TEMPLATE = re.compile(r"([^{}]*)\{value(?::(\+?(?:0?[1-9]\d?)?(?:d|\.\d\d?[eEf])))?\}([^{}]*)")
_TERMINATORS = {"cr": "\r", "lf": "\n", "crlf": "\r\n"}


def _parts(template: str) -> tuple[str, str | None, str]:
    """The text before the value, its format, and the text after it."""
    if not (match := _TEMPLATE.fullmatch(template)):
        raise ValueError(
            f"{template!r} needs {{value}} once and no other braces; "
            "a format may follow, as in {value:+09d}, {value:.6f} or {value:.12E}"
        )
    return match[1], match[2], match[3]


def _print(template: str, value: Decimal) -> str:
    form = _parts(template)[1]
    if form is None:
        return f"{value.normalize():f}"
    if form.endswith("d"):
        return format(round(value), form)
    # Decimal keeps the digits of 1420405751.768 Hz, but does not pad an exponent as instruments do.
    return format(value if form.endswith("f") else float(value), form)


def _fill(template: str, value: Decimal) -> str:
    if "{" not in template:
        return template
    before, _, after = _parts(template)
    return before + _print(template, value) + after


def _pattern(template: str) -> str:
    def literal(text: str) -> str:
        return r"\s*".join(map(re.escape, text.split()))

    if "{" not in template:
        return literal(template)
    before, _, after = _parts(template)
    return rf"{literal(before)}\s*({NUMBER})\s*{literal(after)}"


def _exact(number: float) -> Decimal:
    return Decimal(repr(number))


class _Options(LinkActuator.Options):
    set: Line = Field(description="sets the absolute offset, such as FA{value:+09d}; never a relative step")
    read: Line = Field(description="asks for the offset")
    reply: Line = Field("{value}", description="the whole answer to `read`, such as FREQ {value} Hz")
    unit: float = Field(ge=1e-24, le=1, description="fractional frequency per unit of {value}")
    range: float = Field(gt=0, le=1e-3, description="largest fractional offset, either way")
    resolution: float = Field(ge=1e-24, description="one step, as a fractional frequency")
    sign: Literal[1, -1] = Field(1, description="-1 if a larger {value} lowers the frequency")
    zero: float = Field(0.0, ge=-1e15, le=1e15, description="{value} at zero offset")
    tolerance: float = Field(0.0, ge=0, description="how far a read-back may be from the setting, fractional")
    acknowledge: Line | None = Field(None, description="the answer to `set`, if there is one, such as OK")
    identify: Line | None = Field(None, description="an identity query; makes recovery quick and certain")
    model: Line | None = Field(None, description="text that is in the identity and in no other reply")
    terminator: Literal["cr", "lf", "crlf"] = Field("cr", description="ends a command: cr, lf or crlf")
    prompt: Line | None = Field(None, description="the last characters of a prompt after every command")

    @field_validator("set", "reply")
    @classmethod
    def _has_value(cls, template: str) -> str:
        _parts(template)
        return template

    @field_validator("acknowledge")
    @classmethod
    def _may_have_value(cls, template: str | None) -> str | None:
        if template and re.search("[{}]", template):
            _parts(template)
        return template

    @field_validator("read", "identify")
    @classmethod
    def _has_no_value(cls, query: str | None) -> str | None:
        if query and "{value" in query:
            raise ValueError("a query takes no {value}")
        return query

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.identify is None) != (self.model is None):
            raise ValueError("give `identify` and `model` together")
        if self.model and (self.identify == self.read or self.model.lower() in self.reply.lower()):
            raise ValueError("the identity must differ from the answer to `read`")
        if not 1 <= self.range / self.resolution <= 1e15:
            raise ValueError("`range` must be from 1 to 1e15 times `resolution`")
        most = int(self.range / self.resolution)
        for steps in (1, -1, most - 1, most, -most):
            printed = _print(self.set, self.value(steps))
            if abs(self.offset(Decimal(printed)) / self.resolution - steps) >= 0.45:
                raise ValueError(
                    f"`set` writes {steps * self.resolution:g} as {printed}, which loses a step; "
                    "give {value} more digits, or check `unit` and `resolution`"
                )
        return self

    def value(self, steps: int) -> Decimal:
        return _exact(self.zero) + self.sign * steps * _exact(self.resolution) / _exact(self.unit)

    def offset(self, value: Decimal) -> float:
        return float(self.sign * (value - _exact(self.zero)) * _exact(self.unit))


class TextStepperEmulator(Emulator):
    serial = True

    def power_cycle(self) -> str:
        self.bench.offset = 0.0
        return ""

    def respond(self, command: str) -> str:
        reply = self._execute(command)
        return (f"{reply}\r\n" if reply else "") + (self.options.prompt or "")

    def _execute(self, command: str) -> str | None:
        options: _Options = self.options
        if command == options.identify:
            return f"{options.model} EMULATED"
        if command == options.read:
            return _fill(options.reply, options.value(round(self.bench.offset / options.resolution)))
        if setting := re.fullmatch(_pattern(options.set), command, re.IGNORECASE):
            offset = options.offset(Decimal(setting[1]))
            if abs(offset) <= options.range + options.resolution / 2:
                self.bench.offset = round(offset / options.resolution) * options.resolution
                return options.acknowledge and _fill(options.acknowledge, Decimal(setting[1]))
        return None


class TextStepper(LinkActuator):
    name = "text-stepper"
    summary = "Any other stepper with an ASCII protocol, with its commands given in the site file"
    verification: ClassVar[Mapping[str, str]] = {"every command, since the site file gives it": "unconfirmed"}
    emulator = TextStepperEmulator
    options: _Options

    class Options(_Options):
        pass

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        identity = f"^.*{re.escape(options.model or '')}"
        self.dialect = Dialect(options.identify, identity, _TERMINATORS[options.terminator], options.prompt)
        super().__init__(options, transport)
        self.range, self.resolution, self.tolerance = options.range, options.resolution, options.tolerance

    def connect(self) -> str:
        if identity := super().connect():
            return identity
        # An open port proves nothing.
        self.read_offset()
        return f"a stepper that answers {self.options.read}"

    def read_offset(self) -> float:
        printed = self.link.query(self.options.read, _pattern(self.options.reply))[1]
        return self.refine(printed, self.options.offset)

    def set_offset(self, offset: float) -> float:
        options = self.options
        value = options.value(self.steps(offset))
        self.expect(options.offset(value))
        if options.acknowledge:
            self.link.query(_fill(options.set, value), _pattern(options.acknowledge))
        else:
            self.link.write(_fill(options.set, value))
        return self.read_offset()


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [TextStepper]
