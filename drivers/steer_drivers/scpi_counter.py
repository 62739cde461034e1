"""Any other SCPI counter, with its commands given in the site file."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field, field_validator

from steer.plugin import NUMBER, Dialect, Emulator, Instrument, Line, LinkCounter, Transport, hookimpl
from steer.plugin.scpi import Setting, exponential, next_interval, set_up

# Some counters add a timestamp after a comma.
_READING = rf"(?P<value>{NUMBER})(?: *, *{NUMBER})?"


class ScpiCounterEmulator(Emulator):
    _forgotten = False
    """It has lost the site's `setup`."""

    def power_cycle(self) -> str:
        self._forgotten = bool(self.options.setup)
        return ""

    def respond(self, command: str) -> str:
        options = self.options
        if command == options.identify:
            return f"EMULATED,{options.model or 'COUNTER'},0,1.0\n"
        if command == options.error_query:
            return '+0,"No error"\n'
        if command == options.read:
            interval = next_interval(self.bench)
            return exponential(math.nan if self._forgotten else interval / options.unit) + "\n"
        if command in options.setup:
            self._forgotten = False
        return ""


class ScpiCounter(LinkCounter):
    name = "scpi-counter"
    summary = "Any other SCPI counter, with its commands given in the site file"
    verification: ClassVar[Mapping[str, str]] = {"every command, since the site file gives it": "unconfirmed"}
    emulator = ScpiCounterEmulator

    class Options(LinkCounter.Options):
        setup: list[Setting] = Field([], max_length=100, description="commands sent on every connection")
        read: Line = Field("READ?", description="starts a new measurement and returns it")
        unit: float = Field(1.0, ge=1e-15, le=1, description="seconds per unit of a reading")
        identify: Line = Field("*IDN?", description="the identity query")
        model: Line | None = Field(None, description="text that the identity must contain")
        error_query: Line | None = Field(None, description="checks the set-up, such as SYST:ERR?")

        @field_validator("read")
        @classmethod
        def _starts_afresh(cls, command: str) -> str:
            if re.fullmatch(r":?FETC[^;]*", command, re.IGNORECASE):
                raise ValueError(f"{command} alone repeats the last result; use READ? or INIT;{command}")
            return command

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        # Without a model: fields between commas, the first a word, which no reading or error begins with.
        identity = f"^.*{re.escape(options.model)}" if options.model else r"\b[A-Z][A-Z][^,]*,[^,]*,"
        self.dialect = Dialect(options.identify, identity)
        super().__init__(options, transport)

    def prepare(self) -> None:
        set_up(self.link, self.options.setup, self.options.error_query)

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        return [self.measure(self.options.read, _READING, self.options.unit)] * len(channels)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [ScpiCounter]
