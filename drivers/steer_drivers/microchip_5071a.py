"""HP, Symmetricom and Microchip 5071A caesium clock, steered through its serial port."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from steer.plugin import NUMBER, Emulator, Instrument, LinkActuator, hookimpl
from steer.plugin.scpi import scpi_dialect

_log = logging.getLogger(__name__)
_RANGE, _STEP = 1e-9, 6.331991e-15
_READ = "SOURce:ROSCillator:STEer?"


class Microchip5071AEmulator(Emulator):
    serial = True
    _remote = False
    _error = 0

    def power_cycle(self) -> str:
        # Whether the offset outlasts that is unknown, so this is the harder case.
        self._remote, self._error, self.bench.offset = False, 0, 0.0
        return ""

    def respond(self, command: str) -> str:
        reply = self._execute(command.upper())
        prompt = f"E{self._error}> " if self._error else "scpi > "
        return f"{command}\r\n" + (f"{reply}\r\n" if reply else "") + prompt

    def _execute(self, command: str) -> str | None:
        if command == "*IDN?":
            return "SYMMETRICOM,5071A,0,EMULATED"
        if command == _READ.upper():
            return f"{self.bench.offset:+.8E}"
        if command == "*CLS":
            self._error = 0
        elif command in ("SYST:REM ON", "SYST:REM OFF"):
            self._remote = command.endswith("ON")
        elif not (setting := re.fullmatch(rf"ROSC:STE ({NUMBER})", command)):
            self._error = -113
        elif not self._remote or abs(float(setting[1])) > _RANGE:
            self._error = -222 if self._remote else -221
        else:
            self.bench.offset = round(float(setting[1]) / _STEP) * _STEP
        return None


class Microchip5071A(LinkActuator):
    name = "microchip-5071a"
    summary = "HP, Symmetricom and Microchip 5071A caesium clock (steering is experimental)"
    verification: ClassVar[Mapping[str, str]] = {
        "range and step; echo and prompt": "manual",
        f"*IDN?, {_READ}, SYST:REM, *CLS": "another driver",
        "ROSC:STE, which sets the offset, and its sign; the text of the error prompt": "unconfirmed",
    }
    emulator = Microchip5071AEmulator
    dialect = replace(scpi_dialect("5071A"), prompt=">")
    range, resolution, tolerance = _RANGE, _STEP, _STEP
    _complaint = ""

    def read_offset(self) -> float:
        offset = self.refine(self.link.query(_READ, NUMBER)[0])
        return round(offset / _STEP) * _STEP

    def set_offset(self, offset: float) -> float:
        setting = self.steps(offset) * _STEP
        # The prompt shows an error until it is cleared, so an old one would be blamed on the setting.
        self._clear_error(self.link.write("SYST:REM ON"))
        self.expect(setting)
        prompt = self.link.write(f"ROSC:STE {setting:.9E}")
        if self._clear_error(prompt):
            self.retract()
            if prompt != self._complaint:
                _log.warning("the 5071A at %s refused ROSC:STE with %a", self.options.resource, prompt)
        self._complaint = prompt
        # Remote mode is left every time, so that no stop of the service leaves the clock in it for long.
        self.link.write("SYST:REM OFF")
        return self.read_offset()

    def _clear_error(self, prompt: str) -> bool:
        if pending := bool(re.search(r"\d *>$", prompt)):
            self.link.write("*CLS")
        return pending


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [Microchip5071A]
