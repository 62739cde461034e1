"""A GNSS receiver whose pulse the service itself measures. It has no files."""

from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, Field, field_validator

from steer.plugin import UtcFile, UtcSource
from steer.units import parse_duration


class LiveReceiver(UtcSource):
    name = "receiver"
    summary = "the clock less a GNSS receiver's pulse, read on one of the site's counters"
    rank, sigma, wander = 50, 3e-9, (5e-9, 0.3)

    class Options(UtcSource.Options):
        model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)

        receiver: str = Field(description="the instrument that reports on each pulse")
        instrument: str = Field(description="the counter")
        channel: str | None = Field(None, description="its inputs, if it has several pairs")
        switch: str | None = Field(None, description="the switch in front of the counter")
        route: str | None = Field(None, description="the route that connects the two pulses")
        start: Literal["clock", "receiver"] = Field("clock", description="the pulse on the start input")
        delay: float = Field(0.0, ge=-1e3, le=1e3, description="the reading when the clock is on UTC")
        average: float = Field(300.0, ge=1, le=3600, description="the time for which pulses make one value")
        jump: float = Field(2e-8, gt=0, description="a change of more than this is not followed")

        @field_validator("average", mode="before")
        @classmethod
        def _duration(cls, value: Any) -> Any:
            return parse_duration(value) if isinstance(value, str) else value

    options: Options

    def __init__(self, options: Options, lab: str | None) -> None:
        super().__init__(options, lab)
        self.period = options.average / 86400
        self.spacing = self.period, 0.0

    def publication(self, mjd: float) -> float:
        return mjd + self.period / 2

    def read(self, path: Path) -> UtcFile:
        raise NotImplementedError("a receiver has no files")
