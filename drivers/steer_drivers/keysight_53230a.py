"""Keysight 53230A and 53220A counters."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from steer.plugin import NUMBER, Instrument, LinkCounter, hookimpl
from steer.plugin.scpi import (
    EXPONENTIAL,
    CounterOptions,
    ScpiEmulator,
    exponential,
    next_interval,
    scpi_dialect,
    set_up,
)


class Keysight53230AEmulator(ScpiEmulator):
    identity = "AGILENT TECHNOLOGIES,53230A,EMULATED,1.00-1.00-01-1"

    def power_cycle(self) -> str:
        return self.forget_set_up()

    def execute(self, command: str) -> str | None:
        if command == "READ?":
            # After a reset it measures frequency, and finds none in a 1PPS signal.
            return exponential(next_interval(self.bench) if self.configured else float("nan"))
        if command == "CONF:TINT (@1),(@2)":
            self.configured = True
            return ""
        inputs = rf"INP[12]:(PROB 1|COUP DC|IMP 50|SLOP POS|LEV {NUMBER})"
        return "" if re.fullmatch(rf"TRIG:SLOP POS|SYST(EM)?:TIM(EOUT)? {NUMBER}|{inputs}", command) else None


class Keysight53230A(LinkCounter):
    name = "keysight-53230a"
    summary = "Keysight 53230A and 53220A counters"
    verification: ClassVar[Mapping[str, str]] = {
        "*IDN?, CONF:TINT, SYST:TIM, READ?, 9.91E37 for no result": "manual",
        "*RST, *CLS, TRIG:SLOP, :INPn:PROB, COUP, IMP, SLOP, LEV, :SYST:ERR?": "another driver",
        "*ESR? and the status byte, on GPIB": "unconfirmed",
    }
    emulator = Keysight53230AEmulator
    # The maker's field says Agilent or Keysight.
    dialect = scpi_dialect("532[23]0A")
    _flags_power_on = True

    class Options(CounterOptions, LinkCounter.Options):
        pass

    def prepare(self) -> None:
        options = self.options
        commands = ["*RST;*CLS", "CONF:TINT (@1),(@2)", "TRIG:SLOP POS"]
        commands.append(f"SYST:TIM {options.measurement_timeout:g}")
        # CONF:TINT turns on auto-levelling, which fails on 1PPS, so the levels come after it.
        for number, level in options.levels:
            settings = ("PROB 1", "COUP DC", "IMP 50", "SLOP POS", f"LEV {level:g}")
            commands += [f":INP{number}:{setting}" for setting in settings]
        set_up(self.link, commands + options.setup)

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        # Unlike FETC?, READ? never repeats an old result.
        return [self.measure("READ?", EXPONENTIAL)] * len(channels)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [Keysight53230A]
