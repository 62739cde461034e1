"""How a comparator's lines are laid out."""

import math
import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from steer.plugin import LinkOptions

FILE = "file:"
_SECONDS = {"seconds": 1.0, "ns": 1e-9, "ps": 1e-12}
_CYCLES = {"cycles": 1.0, "degrees": 1 / 360, "radians": 1 / math.tau}


class StreamOptions(LinkOptions):
    rate: float = Field(1.0, ge=1e-3, le=1e4, description="lines per second")
    columns: int | None = Field(None, ge=1, le=200, description="fields on a line; by default, as most have")
    unit: Literal["seconds", "ns", "ps", "cycles", "degrees", "radians"] = Field(
        "seconds", description="seconds, ns or ps; or cycles, degrees or radians of the carrier"
    )
    carrier: float | None = Field(None, ge=1, le=1e12, description="the frequency that is compared, in Hz")
    wraps: bool = Field(False, description="the phase is given modulo one period of the carrier")
    sign: Literal[1, -1] = Field(1, description="-1 if the number falls as `plus` gains on `minus`")
    time_tag: Literal["none", "seconds", "unix", "mjd"] = Field(
        "none", description="none; seconds since the start; unix; or mjd"
    )
    time_column: int = Field(1, ge=1, le=200, description="the field that holds the time tag")
    decimal_comma: bool = Field(False, description="a comma is the decimal sign, and separates no fields")
    average: float | None = Field(None, gt=0, description="the most seconds to average; by default, a cycle")
    gap: float | None = Field(None, gt=0, description="seconds without a line that may hide a restart")

    @field_validator("resource")
    @classmethod
    def _well_formed(cls, name: str) -> str:
        if name.startswith(f"{FILE}/") and "\0" not in name:
            return name
        if not re.fullmatch(r"(?i)ASRL.*|TCPIP.*::SOCKET", name):
            raise ValueError(
                f"{name[:80]!r} is no stream; write it like TCPIP::192.0.2.1::1298::SOCKET, "
                "ASRL/dev/ttyUSB0::INSTR or file:/var/log/comparator/phase-*.txt"
            )
        return LinkOptions(resource=name).resource  # type: ignore[call-arg]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.carrier and (self.wraps or self.unit in _CYCLES):
            raise ValueError(f"{'wraps' if self.wraps else f'the unit {self.unit}'} needs `carrier`, in Hz")
        if self.gap and self.gap * self.rate <= 1:
            raise ValueError(f"gap must be more than the {1 / self.rate:g} s between two lines")
        return self

    @property
    def seconds_per_unit(self) -> float:
        """With the sign."""
        return self.sign * (_SECONDS.get(self.unit) or _CYCLES[self.unit] / (self.carrier or math.nan))

    @property
    def seconds_per_tag(self) -> int:
        return 86400 if self.time_tag == "mjd" else 1

    @property
    def longest_gap(self) -> float:
        return self.gap or max(1.5 / self.rate, 1.0)

    def fields(self, channel: str | None) -> list[int]:
        """The index of a channel's field, and of any that is subtracted from it."""
        if channel is None:
            return [-1]
        numbers = re.fullmatch(r"([1-9]\d{0,2})(?:-([1-9]\d{0,2}))?", channel, re.ASCII)
        if not numbers or numbers[1] == numbers[2]:
            raise ValueError(
                f"channel {channel!r} is not a field of the line, such as 2, nor two, such as 2-4"
            )
        fields = [int(number) for number in numbers.groups() if number]
        if self.time_tag != "none" and self.time_column in fields:
            raise ValueError(f"field {self.time_column} is the time tag, which counts as a field")
        if self.columns and max(fields) > self.columns:
            raise ValueError(f"channel {channel} is beyond the {self.columns} columns of a line")
        return [field - 1 for field in fields]
