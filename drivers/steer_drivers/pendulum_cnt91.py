"""Pendulum CNT-90 and CNT-91 counters."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from steer.plugin import NUMBER, Dialect, Instrument, LinkCounter, hookimpl
from steer.plugin.scpi import CounterOptions, ScpiEmulator, next_interval, set_up

_log = logging.getLogger(__name__)
# Bits of :STAT:QUES?.
_OVERFLOW, _TIMED_OUT, _NOT_HONOURED = 256, 1024, 16384


class PendulumCnt91Emulator(ScpiEmulator):
    identity = "PENDULUM, CNT-91, EMULATED, V1.0"
    no_error = '0,"No error"'
    _status = 0

    def power_cycle(self) -> str:
        return self.forget_set_up()

    def execute(self, command: str) -> str | None:
        if command == "READ?":
            if math.isnan(interval := next_interval(self.bench)) or not self.configured:
                self._status, interval = self._status | _TIMED_OUT, 0.0
            return f"{interval:+.12E}"
        if command == "STAT:QUES?":
            status, self._status = self._status, 0
            return str(status)
        if command == "SENS:FUNC 'TINT 1,2'":
            self.configured = True
            return ""
        known = (
            rf"SENS:TINT:AUTO OFF|INIT:CONT ON|TRIG:SOUR IMM|SYST:TOUT ON|TOUT:TIME {NUMBER}"
            rf"|INP[12]:(COUP DC|IMP 50|LEVEL {NUMBER}|SLOPE POS)"
        )
        return "" if re.fullmatch(known, command) else None


class PendulumCnt91(LinkCounter):
    name = "pendulum-cnt91"
    summary = "Pendulum CNT-90 and CNT-91 counters"
    verification: ClassVar[Mapping[str, str]] = {
        ":STAT:QUES?": "manual",
        "*IDN?, *RST, *CLS, :SENS, :INIT:CONT, :TRIG:SOUR, :INPn, :SYST:TOUT, :SYST:ERR?, :READ?": (
            "another driver"
        ),
        "the text of the identity; the reply after a timeout": "unconfirmed",
        "*ESR? and the status byte, on GPIB": "unconfirmed",
    }
    emulator = PendulumCnt91Emulator
    dialect = Dialect("*IDN?", r"(?:[A-Z][^,]*, *)?CNT[- ]?9[01]")
    _flags_power_on = True

    class Options(CounterOptions, LinkCounter.Options):
        pass

    def prepare(self) -> None:
        options = self.options
        commands = ["*RST;*CLS", ":SENS:TINT:AUTO OFF", ":SENS:FUNC 'TINT 1,2'"]
        commands += [":INIT:CONT ON", ":TRIG:SOUR IMM"]
        for number, level in options.levels:
            settings = ("COUP DC", "IMP 50", f"LEVEL {level}", "SLOPE POS")
            commands += [f":INP{number}:{setting}" for setting in settings]
        commands.append(f":SYST:TOUT ON;TOUT:TIME {options.measurement_timeout}")
        set_up(self.link, commands + options.setup)
        self._warned = False

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        return [self.measure(":READ?", valid=self._has_measured)] * len(channels)

    def _has_measured(self) -> bool:
        # A timed-out measurement may read as zero, which would pass for a perfect clock.
        status = int(self.link.query(":STAT:QUES?", r"\+?\d{1,5}")[0])
        if status & _NOT_HONOURED and not self._warned:
            self._warned = True
            _log.warning("the counter at %s did not honour one of its settings", self.options.resource)
        return not status & (_TIMED_OUT | _OVERFLOW)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [PendulumCnt91]
