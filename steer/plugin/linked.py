"""Base classes for drivers whose instrument answers commands over a link."""

import math
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any, ClassVar

from steer.plugin.instrument import Actuator, Counter, Instrument, InstrumentError
from steer.plugin.link import NUMBER, Dialect, Link, NoReplyError
from steer.plugin.link_options import LinkOptions, is_gpib
from steer.plugin.transport import Transport, VisaTransport

_NO_RESULT = 9.9e37
# Between two 1PPS signals, even with pulses missing. A longer reading has lost its exponent.
_LONGEST_INTERVAL = 100.0
# After so many missing readings in a row a counter is set up again. Then ever more seldom, since a set-up
# may work relays and write to flash.
_SET_UP_AFTER, _SET_UP_EVERY = (4, 16, 64), 256
# No counter is off and on again within a shorter pause, in seconds.
_QUICKEST_RESTART = 3.0
_POWER_ON = 128


class LinkInstrument(Instrument):
    dialect: Dialect

    class Options(LinkOptions):
        pass

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        """A test passes its own `transport`."""
        super().__init__(options)
        self.link = Link(transport or VisaTransport(options), self.dialect, options.timeout)

    def connect(self) -> str:
        identity = self.link.synchronise()
        self.prepare()
        return identity

    def prepare(self) -> None:
        """Called once the instrument is identified. Set up a counter here; only query an actuator."""

    def close(self) -> None:
        self.link.close()


class LinkCounter(LinkInstrument, Counter):
    _flags_power_on: ClassVar[bool] = False
    """It has IEEE 488.2's `*ESR?`, and `prepare` clears that."""
    # Mangled, so that they meet no name in a plugin's subclass.
    __missing = 0
    __last_measured = math.inf

    def measure(
        self,
        command: str,
        pattern: str = NUMBER,
        unit: float = 1.0,
        *,
        valid: Callable[[], bool] | None = None,
    ) -> float:
        """The reading that `command` returns, in seconds; NaN for SCPI's no-result value.

        The number is the pattern's group `value`, or else the whole reply. `valid` is asked afterwards,
        and makes it NaN by returning False.

        Neither GPIB nor a serial line shows a power cycle, which leaves a counter answering without its
        set-up. So a run of missing readings has it set up again.
        """
        pause = time.monotonic() - self.__last_measured
        value = self.__reading(command, pattern, unit)
        if valid and not valid():
            value = math.nan
        if self._flags_power_on and pause > _QUICKEST_RESTART and is_gpib(self.options.resource):
            self.__refuse_if_restarted()
        self.__last_measured = time.monotonic()
        self.__missing = self.__missing + 1 if math.isnan(value) else 0
        if self.__missing and (self.__missing in _SET_UP_AFTER or not self.__missing % _SET_UP_EVERY):
            self.connect()
        return value

    def __refuse_if_restarted(self) -> None:
        """It may now measure frequency, and 1 Hz would pass for pulses that coincide."""
        if int(self.link.query("*ESR?", r"\+?\d{1,3}")[0]) & _POWER_ON:
            raise InstrumentError("the counter has been switched off and on, and has lost its set-up")

    def __reading(self, command: str, pattern: str, unit: float) -> float:
        try:
            reply = self.link.query(command, pattern, fresh=True)
        except NoReplyError as error:
            error.advice = f"check that pulses reach both inputs and cross the trigger level; {error.advice}"
            raise
        value = float(reply.groupdict().get("value") or reply[0])
        if abs(value) >= _NO_RESULT:
            return math.nan
        if abs(value * unit) > _LONGEST_INTERVAL:
            raise InstrumentError(
                f"{command} was answered by {reply[0]!r}, which is no interval between two pulses",
                "check that the counter measures time interval, and that nobody has changed its set-up",
            )
        return value * unit


class LinkActuator(LinkInstrument, Actuator):
    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        super().__init__(options, transport)
        self._candidates: list[float] = []
        """The offsets that may be in force, newest first."""
        self._most_digits = 0
        self._most_decimals = 0

    def steps(self, offset: float) -> int:
        """The whole number of steps nearest to `offset`. Refuses what the instrument cannot take."""
        if not abs(offset) <= self.range + self.resolution / 2:
            raise InstrumentError(f"an offset of {offset:g} is beyond the range of {self.range:g}; not sent")
        most = math.floor(self.range / self.resolution * (1 + 1e-14))
        return max(-most, min(most, round(offset / self.resolution)))

    def expect(self, offset: float) -> None:
        self._candidates = [offset, *self._candidates[:1]]

    def retract(self) -> None:
        """Note that the instrument has refused the offset last passed to `expect`."""
        del self._candidates[:1]

    def refine(self, printed: str, to_offset: Callable[[Decimal], float] = float) -> float:
        """The offset that a read-back stands for, with the digits that the instrument does not print.

        `2.0E-10` after `expect(2.04e-10)` confirms that offset. Taking it literally would tell the filter of
        a change that never happened.
        """
        number = Decimal(printed)
        offset = self.plausible(to_offset(number))
        _, digits, exponent = number.as_tuple()
        # An instrument may drop trailing zeros, so its precision is the most that it has ever shown.
        if not number:
            last_digit = Decimal(0)
        elif "e" in printed.lower():
            self._most_digits = max(self._most_digits, len(digits))
            last_digit = Decimal(1).scaleb(number.adjusted() + 1 - self._most_digits)
        else:
            self._most_decimals = max(self._most_decimals, -int(exponent))
            last_digit = Decimal(1).scaleb(-self._most_decimals)
        rounding = 0.501 * abs(to_offset(number + last_digit) - offset)
        offset = next((each for each in self._candidates if abs(each - offset) <= rounding), offset)
        self._candidates = [offset]
        return offset

    def plausible(self, offset: float) -> float:
        """`offset`, if the instrument can hold it. A read-back beyond the range is a damaged one."""
        if not abs(offset) <= 1.01 * self.range:
            raise InstrumentError(
                f"the instrument reports an offset of {offset:g}, beyond its range of {self.range:g}",
                "if this recurs, check the cable, and the unit and range that the driver assumes",
            )
        return offset
