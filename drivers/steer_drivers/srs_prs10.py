"""Stanford Research Systems PRS10 rubidium oscillator, steered through its serial port."""

import logging
import re
from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from steer.plugin import Dialect, Emulator, Instrument, InstrumentError, LinkActuator, hookimpl

_log = logging.getLogger(__name__)
_MOST_STEPS, _STEP = 2000, 1e-12
# Bits of the fifth status byte.
_LOOP_DISABLED, _LOOP_ACTIVE, _NO_INPUT = 1, 4, 128
_LOOP_ADVICE = "disconnect its 1PPS input, or set `disable_pps_loop: true` to have PL 0 sent before steering"
# In verbose mode a prompt precedes a reply on its line.
_PROMPT = "[> ]*"


class SrsPrs10Emulator(Emulator):
    """As it leaves the factory, with the 1PPS loop enabled but no pulse at its input."""

    serial = True
    _loop_enabled = True

    def power_cycle(self) -> str:
        self._loop_enabled, self.bench.offset = True, 0.0
        return "PRS_10\r"

    def respond(self, command: str) -> str:
        command = command.upper().replace(" ", "")
        replies = {
            "ID?": "PRS10_3.15_SN_EMULATED",
            "SF?": str(round(self.bench.offset / _STEP)),
            "PL?": str(int(self._loop_enabled)),
            "ST?": f"0,0,0,0,{_NO_INPUT | (0 if self._loop_enabled else _LOOP_DISABLED)},0",
        }
        if command in replies:
            return replies[command] + "\r"
        if command in ("PL0", "PL1"):
            self._loop_enabled = command == "PL1"
        elif (setting := re.fullmatch(r"SF([-+]?[0-9]{1,4})", command)) and abs(
            int(setting[1])
        ) <= _MOST_STEPS:
            self.bench.offset = int(setting[1]) * _STEP
        return ""


class SrsPrs10(LinkActuator):
    name = "srs-prs10"
    summary = "Stanford Research Systems PRS10 rubidium oscillator"
    verification: ClassVar[Mapping[str, str]] = {
        "ID?, SF, SF?, PL, PL?, ST?, VB0": "manual",
        "the serial settings": "another driver",
        "the text that verbose mode adds": "unconfirmed",
    }
    emulator = SrsPrs10Emulator
    # It sends PRS_10 after a reset.
    dialect = Dialect("ID?", r"PRS10_\S", terminator="\r", chatter=rf"{_PROMPT}(?:PRS_10|OK)?")
    range, resolution = _MOST_STEPS * _STEP, _STEP

    class Options(LinkActuator.Options):
        flow_control: Literal["none", "xon-xoff", "rts-cts"] = Field(
            "xon-xoff", description="serial port: none, xon-xoff or rts-cts"
        )
        disable_pps_loop: bool = Field(
            False, description="send PL 0 before steering, so that an external 1PPS cannot override SF"
        )

    def prepare(self) -> None:
        self._steering = False
        if not self.options.disable_pps_loop and self._follows_pps():
            raise InstrumentError("the PRS10 is locked to an external 1PPS, and so ignores SF", _LOOP_ADVICE)

    def read_offset(self) -> float:
        return self.plausible(int(self.link.query("SF?", rf"{_PROMPT}([-+]?\d{{1,4}})")[1]) * _STEP)

    def set_offset(self, offset: float) -> float:
        steps = self.steps(offset)
        if not self._steering:
            self.link.write("VB0")
            if self.options.disable_pps_loop:
                self.link.write("PL 0")
        self.link.write(f"SF {steps}")
        held = self.read_offset()
        obeyed = round(held / _STEP) == steps
        if self._steering and not obeyed and self._follows_pps():
            _log.warning("the PRS10 at %s has locked to a 1PPS: %s", self.options.resource, _LOOP_ADVICE)
        # A reset enables the loop again, so a setting that is ignored starts the sequence over.
        self._steering = obeyed
        return held

    def _follows_pps(self) -> bool:
        if self.link.query("PL?", f"{_PROMPT}([01])")[1] == "0":
            return False
        # Status bits stay set until they are read, so only a second answer is about the present.
        return self._loop_active() and self._loop_active()

    def _loop_active(self) -> bool:
        status = self.link.query("ST?", rf"{_PROMPT}(?:\d{{1,3}}, *){{4}}(\d{{1,3}}), *\d{{1,3}}", fresh=True)
        return bool(int(status[1]) & _LOOP_ACTIVE)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [SrsPrs10]
