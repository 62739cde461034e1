"""A driver for an imaginary stepper. `OFFS n` sets the offset in steps of 1e-16, and `OFFS?` reads it."""

import re
from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from steer.plugin import Dialect, Emulator, Instrument, LinkActuator, hookimpl

STEP = 1e-16


class ExampleEmulator(Emulator):
    """The instrument's side of the wire, for `steer emulate` and the tests."""

    def respond(self, command: str) -> str:
        if command == "*IDN?":
            return "EXAMPLE,STEPPER-1,0,1.0\n"
        if command == "OFFS?":
            return f"OFFS={round(self.options.sign * self.bench.offset / STEP)}\n"
        if setting := re.fullmatch(r"OFFS (-?\d{1,9})", command):
            self.bench.offset = self.options.sign * int(setting[1]) * STEP
        return ""


class ExampleStepper(LinkActuator):
    name = "example-stepper"
    summary = "An imaginary stepper, to copy"
    verification: ClassVar[Mapping[str, str]] = {"*IDN?, OFFS, OFFS?": "unconfirmed"}
    emulator = ExampleEmulator
    # The link finds its place after any failure by this query and the pattern of its answer.
    dialect = Dialect(identify="*IDN?", identity="EXAMPLE,STEPPER-1,", terminator="\n")
    range, resolution = 1e-8, STEP

    class Options(LinkActuator.Options):
        sign: Literal[1, -1] = Field(1, description="-1 if a positive OFFS lowers the frequency")

    options: Options

    def read_offset(self) -> float:
        reply = self.link.query("OFFS?", r"OFFS=(-?\d{1,9})")
        return self.plausible(self.options.sign * int(reply[1]) * STEP)

    def set_offset(self, offset: float) -> float:
        self.link.write(f"OFFS {self.options.sign * self.steps(offset)}")
        return self.read_offset()


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [ExampleStepper]
