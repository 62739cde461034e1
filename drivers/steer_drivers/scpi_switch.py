"""An RF switch in a Keysight 34970A or 34980A, which lets one counter scan many clocks."""

import re
import time
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from steer.plugin import (
    Bench,
    Dialect,
    Instrument,
    InstrumentError,
    Line,
    LinkInstrument,
    Switch,
    Transport,
    hookimpl,
)
from steer.plugin.scpi import ScpiEmulator

_ROUTE = r"[0-9]{1,5}(?:,[0-9]{1,5}){0,15}"


class ScpiSwitchEmulator(ScpiEmulator):
    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        self.identity = f"AGILENT TECHNOLOGIES,{options.model or '34980A'},EMULATED,1.0"

    def power_cycle(self) -> str:
        self.bench.route = None
        return ""

    def execute(self, command: str) -> str | None:
        if close := re.fullmatch(rf"ROUT:CLOS(?::EXCL)? \(@({_ROUTE})\)", command):
            self.bench.route = close[1]
            return ""
        if query := re.fullmatch(rf"ROUT:CLOS\? \(@({_ROUTE})\)", command):
            closed = (self.bench.route or "").split(",")
            return ",".join(str(int(channel in closed)) for channel in query[1].split(","))
        return None


class ScpiSwitch(LinkInstrument, Switch):
    name = "scpi-switch"
    summary = "An RF switch in a Keysight 34970A or 34980A, or another that takes ROUT:CLOS"
    verification: ClassVar[Mapping[str, str]] = {
        "ROUT:CLOS, ROUT:CLOS?, ROUT:CLOS:EXCL": "manual",
        "*IDN?; the serial settings; the settling time": "unconfirmed",
    }
    emulator = ScpiSwitchEmulator

    class Options(LinkInstrument.Options):
        baud_rate: int = Field(57600, ge=50, le=4_000_000, description="serial port: bits per second")
        flow_control: Literal["none", "xon-xoff", "rts-cts"] = Field(
            "xon-xoff", description="serial port: none, xon-xoff or rts-cts"
        )
        model: Line | None = Field(None, description="text that the identity's model field must contain")
        settle: float = Field(0.02, ge=0, le=60, description="seconds to wait after closing a channel")
        exclusive: bool = Field(
            False, description="open the module's other channels first; needed unless it is an RF multiplexer"
        )

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        model = re.escape(options.model or "")
        self.dialect = Dialect("*IDN?", rf"\b[A-Z][^,]*,(?=[^,]*{model})[^,]*,[^,]*,")
        super().__init__(options, transport)

    def check_route(self, route: str) -> None:
        if not re.fullmatch(_ROUTE, route):
            raise ValueError(
                f"route {route!r} is not a channel number such as 111, or a list such as 111,121"
            )

    def select(self, route: str) -> None:
        self.check_route(route)
        self.link.write(f"ROUT:CLOS{':EXCL' if self.options.exclusive else ''} (@{route})")
        # A failed close leaves the previous clock connected, and its readings are believable.
        states = self.link.query(f"ROUT:CLOS? (@{route})", " *, *".join([r"\+?[01]"] * len(route.split(","))))
        if "0" in states[0]:
            raise InstrumentError(
                f"the switch did not close {route}", "check the slot and channel numbers against the module"
            )
        time.sleep(self.options.settle)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [ScpiSwitch]
