"""Stanford Research Systems SR620 counter."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from steer.plugin import Dialect, Emulator, Instrument, LinkCounter, hookimpl
from steer.plugin.scpi import CounterOptions, next_interval, set_up


class SrsSr620Emulator(Emulator):
    serial = True
    _signed = False
    _mean = 0.0
    _relative = 4e-8
    """Someone has left REL on at the panel."""

    def respond(self, command: str) -> str:
        replies = []
        for part in command.upper().replace(" ", "").split(";"):
            if part == "*IDN?":
                replies.append("StanfordResearchSystems,SR620,EMULATED,1.00")
            elif part in ("ARMM0", "ARMM1"):
                self._signed = part == "ARMM0"
            elif part == "DREL0":
                self._relative = 0.0
            elif part == "STRT":
                if math.isnan(interval := next_interval(self.bench, self._signed)):
                    return ""  # it has no measurement timeout
                self._mean = interval
            elif part == "XAVG?":
                replies.append(f"{self._mean - self._relative:.14E}")
        return ";".join(replies) + "\r\n" if replies else ""


class SrsSr620(LinkCounter):
    name = "srs-sr620"
    summary = "Stanford Research Systems SR620 counter"
    verification: ClassVar[Mapping[str, str]] = {
        "*IDN?, STRT;*WAI;XAVG?": "manual",
        "MODE, SRCE, SIZE, ARMM, AUTM, DREL, TCPL, TERM, TMOD, TSLP, LEVL": "another driver",
        "the text of the identity; readings in seconds; silence without a signal": "unconfirmed",
        "the effect of REL; the status byte, on GPIB": "unconfirmed",
    }
    emulator = SrsSr620Emulator
    dialect = Dialect("*IDN?", r"(?:[A-Z][^,]*, *)?SR ?620")

    class Options(CounterOptions, LinkCounter.Options):
        # Sending two suits a receiver that expects either.
        stop_bits: Literal[1, 2] = Field(2, description="serial port: 1 or 2")
        signed: bool = Field(True, description="measure a signed interval (ARMM 0), not a positive one")

    def prepare(self) -> None:
        options = self.options
        commands = ["MODE 0", "SRCE 0", "SIZE 1", f"ARMM {0 if options.signed else 1}", "AUTM 0", "DREL 0"]
        for number, level in options.levels:
            commands += [f"{setting} {number},0" for setting in ("TCPL", "TERM", "TMOD", "TSLP")]
            commands.append(f"LEVL {number},{level:g}")
        # It has no error queue, and its status queries are unconfirmed.
        set_up(self.link, commands + options.setup, error_query=None)

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        return [self.measure("STRT;*WAI;XAVG?")] * len(channels)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [SrsSr620]
