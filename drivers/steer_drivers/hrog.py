"""SpectraDynamics HROG-5 and HROG-10 microphase steppers.

Only `FFOF` is used. It is absolute, so it is safe to resend, and unlike `FREQ` it assumes no carrier.
"""

import logging
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from steer.plugin import NUMBER, Dialect, Emulator, Instrument, LinkActuator, Transport, hookimpl

_log = logging.getLogger(__name__)
_RANGE, _STEP = 2e-7, 1e-18
_BAD_PARAMETER, _BAD_COMMAND = 16, 32
_STATUS = {
    1: "external reference",
    2: "internal oscillator",
    4: "PLL lock",
    8: "tuning voltage",
    _BAD_PARAMETER: "bad parameter",
    _BAD_COMMAND: "bad command",
    64: "DC backup lost",
    128: "AC power lost",
}
_IDENTITIES = {"ID": r"[ -~]*HROG", "PLL?": r"PLL\? *Osc"}


class HrogEmulator(Emulator):
    serial = True
    _status = 0

    def power_cycle(self) -> str:
        # Whether the offset outlasts that is unknown, so this is the harder case.
        self._status, self.bench.offset = 0, 0.0
        return ""

    def respond(self, command: str) -> str:
        command = command.upper()
        replies = {
            "ID": "HROG-10 EMULATED",
            "PLL?": "PLL? Osc: 12.0dBm Ref: 15.0dBm Lock: 0.3V PLL: -0.2V",
            "FFOF?": f"FFOF? {self.bench.offset:.12E}",
            "*SRE": f"SRE {self._status}",
        }
        if command in replies:
            return replies[command] + "\r\n"
        if command == "*CLS":
            self._status = 0
        elif not (setting := re.fullmatch(rf"FFOF +({NUMBER})", command)):
            self._status |= _BAD_COMMAND
        elif abs(offset := float(setting[1])) > _RANGE:
            self._status |= _BAD_PARAMETER
        else:
            self.bench.offset = round(offset / _STEP) * _STEP
        return ""


class Hrog(LinkActuator):
    name = "hrog"
    summary = "SpectraDynamics HROG-5 and HROG-10 microphase steppers"
    verification: ClassVar[Mapping[str, str]] = {
        "FFOF, FFOF?, *CLS, PLL? (HROG-5); ID (HROG-10); *SRE (both)": "another driver",
        "FFOF on the HROG-10; ID on the HROG-5; that a positive offset raises the frequency": "unconfirmed",
    }
    emulator = HrogEmulator
    range, resolution = _RANGE, _STEP

    class Options(LinkActuator.Options):
        identify: Literal["ID", "PLL?"] = Field("ID", description="ID, or PLL? for a unit that ignores ID")
        sign: Literal[1, -1] = Field(1, description="-1 if a positive FFOF lowers the frequency")

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        self.dialect = Dialect(options.identify, _IDENTITIES[options.identify], terminator="\r")
        super().__init__(options, transport)
        self._status = 0

    def connect(self) -> str:
        identity = super().connect()
        # The levels in that report vary, and would pass for another instrument.
        return "an HROG that answers PLL?" if self.options.identify == "PLL?" else identity

    def prepare(self) -> None:
        self._steering = False

    def read_offset(self) -> float:
        # The keyword comes twice where an echo is not followed by a line ending.
        reply = self.link.query("FFOF?", rf"(?:FFOF\? *)+({NUMBER})(?: +[A-Z/]+| *\([A-Z/]+\))?")
        return self.refine(reply[1], lambda number: float(self.options.sign * number))

    def set_offset(self, offset: float) -> float:
        setting = self.steps(offset) * _STEP
        if not self._steering:
            # Status bits stay set, so a refusal from before this connection would be blamed on the setting.
            self._refused()
            self._steering = True
        self.link.write(f"FFOF {self.options.sign * setting or 0.0:.12E}")
        self.expect(setting)
        if self._refused():
            self.retract()
        return self.read_offset()

    def _refused(self) -> bool:
        status = int(self.link.query("*SRE", r"(?:\*?SRE\?? *)*(\d{1,3})")[1])
        if raised := [meaning for bit, meaning in _STATUS.items() if status & ~self._status & bit]:
            _log.warning("the HROG at %s flags: %s", self.options.resource, ", ".join(raised))
        self._status = status
        if refused := bool(status & (_BAD_PARAMETER | _BAD_COMMAND)):
            self.link.write("*CLS")
        return refused


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [Hrog]
