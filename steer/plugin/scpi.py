"""What SCPI counters and their emulators have in common."""

import math
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from steer.plugin.emulator import Bench, Emulator
from steer.plugin.instrument import InstrumentError
from steer.plugin.link import Dialect, Link
from steer.plugin.link_options import Line, LinkOptions

EXPONENTIAL = r"[-+]?(?:\d+\.\d*|\d)E(?!-0+$)[-+]?\d{1,3}"
"""A pattern for a number in exponent notation, which few of its beginnings and endings match."""


def _no_query(command: str) -> str:
    if "?" in command:
        raise ValueError(f"{command!r} is a query, whose reply could be taken for a reading")
    return command


Setting = Annotated[Line, AfterValidator(_no_query)]
"""A command from a site file that has no reply."""


class CounterOptions(LinkOptions):
    start_level: float = Field(1.0, ge=-5, le=5, description="trigger level of the start input, in volts")
    stop_level: float = Field(1.0, ge=-5, le=5, description="trigger level of the stop input, in volts")
    setup: list[Setting] = Field(
        [], max_length=100, description="commands sent after the driver's own set-up"
    )

    @property
    def levels(self) -> list[tuple[int, float]]:
        """Each input's number and trigger level."""
        return [(1, self.start_level), (2, self.stop_level)]

    @property
    def measurement_timeout(self) -> float:
        """Below `timeout`, so that a missing pulse is reported by the counter and leaves no late reply."""
        return max(0.01, round(0.8 * self.timeout, 3))


def scpi_dialect(model: str) -> Dialect:
    """For an instrument whose `*IDN?` has a model field that matches the pattern `model`."""
    return Dialect("*IDN?", rf"[A-Z][^,]*, *(?:{model}) *,[^,]*,")


def set_up(link: Link, commands: Iterable[str], error_query: str | None = ":SYST:ERR?") -> None:
    """Send `commands`, and raise if the error queue then shows that one was refused."""
    for command in commands:
        link.write(command)
    if error_query and int((error := link.query(error_query, r"([-+]?\d{1,6}) *(?:,[ -~]*)?"))[1]):
        raise InstrumentError(
            f"the counter refused its set-up: {error[0]}", "check the levels and `setup` against its manual"
        )


def next_interval(bench: Bench, signed: bool = False) -> float:
    """What a counter on `bench` measures next. Unless `signed`, an early stop pulse reads as almost 1 s."""
    reading = bench.next_pulse().readings.get(None, math.nan)
    return reading if signed else reading % 1.0


def exponential(value: float) -> str:
    """As Keysight's counters print a reading: `+5.10520000000000E-006`."""
    mantissa, exponent = f"{9.91e37 if math.isnan(value) else value:+.14E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


class ScpiEmulator(Emulator):
    """Joined commands, the common commands and the error queue. The site's own `setup` is taken on trust."""

    identity: str
    no_error: ClassVar[str] = '+0,"No error"'

    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        self._errors: deque[str] = deque(maxlen=20)
        self.configured = False
        """A counter has been told to measure time intervals since the last `*RST`."""
        self._event_register = 0
        """The standard event register."""

    def forget_set_up(self) -> str:
        """A `power_cycle`, for a counter that starts as after `*RST`."""
        self._errors.clear()
        self.configured, self._event_register = False, 128
        return ""

    @abstractmethod
    def execute(self, command: str) -> str | None:
        """Carry out a command, in capitals and without a leading colon. Its reply, or None if unknown."""

    def respond(self, command: str) -> str:
        if command in getattr(self.options, "setup", ()):
            return ""
        replies = [self._one(part.strip().upper().lstrip(":")) for part in command.split(";")]
        return ";".join(filter(None, replies)) + "\n" if any(replies) else ""

    def _one(self, command: str) -> str:
        if command == "*IDN?":
            return self.identity
        if re.fullmatch(r"SYST(EM)?:ERR(OR)?\?", command):
            return self._errors.popleft() if self._errors else self.no_error
        if command == "*CLS":
            self._errors.clear()
            self._event_register = 0
        elif command == "*RST":
            self.configured = False
        elif (reply := self.execute(command)) is not None:
            return reply
        elif command == "*ESR?":
            events, self._event_register = self._event_register, 0
            return f"{events:+d}"
        else:
            self._errors.append('-113,"Undefined header"')
        return ""
