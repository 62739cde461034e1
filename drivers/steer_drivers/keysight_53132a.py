"""HP, Agilent and Keysight 53131A and 53132A counters."""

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


class Keysight53132AEmulator(ScpiEmulator):
    identity = "HEWLETT-PACKARD, 53132A,0,EMULATED"

    def power_cycle(self) -> str:
        return self.forget_set_up()

    def execute(self, command: str) -> str | None:
        if command == "READ?":
            # The real one may wait for ever without a signal; a socket has no device clear to end that.
            return exponential(next_interval(self.bench) if self.configured else float("nan"))
        if command == "FUNC 'TINT 1,2'":
            self.configured = True
            return ""
        known = (
            rf"SENS:EVEN[12]:(LEVEL:ABS {NUMBER}|SLOP POS)|INP[12]:(ATT 1|COUP DC|IMP 50)"
            "|TINT:ARM:STOP:SOUR IMM"
        )
        return "" if re.fullmatch(known, command) else None


class Keysight53132A(LinkCounter):
    name = "keysight-53132a"
    summary = "HP, Agilent and Keysight 53131A and 53132A counters"
    verification: ClassVar[Mapping[str, str]] = {
        "*IDN?, the form of a reading, 9.91E37 for no result": "manual",
        "*RST, *CLS, :FUNC, :SENS:EVENn, :INPn, :TINT:ARM:STOP:SOUR, READ?": "another driver",
        "that a device clear ends a READ? which has no signal": "unconfirmed",
        "*ESR? and the status byte, on GPIB": "unconfirmed",
    }
    emulator = Keysight53132AEmulator
    dialect = scpi_dialect("5313[12]A")
    _flags_power_on = True

    class Options(CounterOptions, LinkCounter.Options):
        pass

    def prepare(self) -> None:
        commands = ["*RST", "*CLS", ":FUNC 'TINT 1,2'"]
        for number, level in self.options.levels:
            commands += [f":SENS:EVEN{number}:{setting}" for setting in (f"LEVEL:ABS {level}", "SLOP POS")]
            commands += [f":INP{number}:{setting}" for setting in ("ATT 1", "COUP DC", "IMP 50")]
        # No source shows this model's error query.
        set_up(self.link, [*commands, ":TINT:ARM:STOP:SOUR IMM", *self.options.setup], error_query=None)

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        return [self.measure("READ?", EXPONENTIAL)] * len(channels)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [Keysight53132A]
