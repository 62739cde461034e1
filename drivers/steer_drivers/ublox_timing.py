"""u-blox timing receivers. A counter measures the pulse; the port gives its correction and its validity."""

import math
import struct
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from steer.plugin import (
    Bench,
    Emulator,
    Instrument,
    InstrumentError,
    LinkOptions,
    Receiver,
    Transport,
    hookimpl,
)
from steer.plugin.transport import VisaTransport
from steer_drivers._listener import Listener

_SYNC = b"\xb5\x62"
_TIM_TP, _NAV_STATUS, _CFG_MSG, _CFG_VALSET, _ACK = (
    b"\x0d\x01",
    b"\x01\x03",
    b"\x06\x01",
    b"\x06\x8a",
    b"\x05\x01",
)
# For UART1, then USB.
_KEYS = {_TIM_TP: (0x2091017E, 0x20910180), _NAV_STATUS: (0x2091001B, 0x2091001D)}
_PULSE, _STATUS = struct.Struct("<IIiHBB"), struct.Struct("<IBB10x")
_ON_UTC, _KNOWS_UTC, _NO_QERR, _NOT_LOCKED = 0x01, 0x02, 0x10, 0x20
_FIX_OK, _TIME_FIXES = 0x01, (3, 4, 5)
_WEEK = 604800
# In periods. A counter answers within this of a pulse, by when the message about the next may be here.
_COUNTER_LAG = 0.2
_STATUS_LIFE = 3


def _frame(message: bytes, payload: bytes) -> bytes:
    body, first, second = message + struct.pack("<H", len(payload)) + payload, 0, 0
    for byte in body:
        first += byte
        second += first
    return _SYNC + body + bytes([first % 256, second % 256])


class _Frames:
    """Finds messages of known lengths among other traffic. A damaged length then hides nothing after it."""

    def __init__(self, lengths: Mapping[bytes, int]) -> None:
        self._heads = {_SYNC + message + struct.pack("<H", size): size for message, size in lengths.items()}
        self._rest = b""

    def find(self, data: bytes) -> Iterator[tuple[bytes, bytes]]:
        data, start = self._rest + data, 0
        self._rest = data[-1:]
        while (start := data.find(_SYNC, start)) >= 0:
            size = self._heads.get(head := data[start : start + 6], 0)
            if len(head) < 6 or (size and len(data) < start + size + 8):
                self._rest = data[start:]
                return
            payload = data[start + 6 : start + 6 + size]
            if size and data.startswith(frame := _frame(head[2:4], payload), start):
                yield head[2:4], payload
                start += len(frame) - 1
            start += 1


class UbloxEmulator(Emulator):
    serial = binary = True

    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        self._commands = _Frames({_CFG_MSG: 3})
        self._second = 2400 * _WEEK
        self.power_cycle()

    def overrides(self) -> dict[str, Any]:
        return {"period": self.bench.period}

    def power_cycle(self) -> str:
        self._enabled = set() if self.options.configure else set(_KEYS)
        return "$GNTXT,01,01,02,u-blox AG - www.u-blox.com*4E\r\n"

    def run_for(self, seconds: float) -> None:
        self._second += round(seconds)

    def respond(self, command: str) -> str:
        replies = b""
        for message, payload in self._commands.find(command.encode("latin-1")):
            self._enabled = self._enabled | {payload[:2]} if payload[2] else self._enabled - {payload[:2]}
            replies += _frame(_ACK, message)
        return replies.decode("latin-1")

    def stream(self) -> str:
        """Without a fix it goes on as the older models do, with no sign of that in TIM-TP."""
        pulse = self.bench.next_pulse()
        locked = math.isfinite(error := pulse.readings[None])
        week, second = divmod(self._second + pulse.number + 1, _WEEK)
        q_err = round(self.options.sign * error * 1e12) if locked else 0
        payloads = {
            _NAV_STATUS: _STATUS.pack(1000 * ((second - 1) % _WEEK), 5 * locked, _FIX_OK * locked),
            _TIM_TP: _PULSE.pack(1000 * second, 0, q_err, week, _ON_UTC | _KNOWS_UTC, 0x30),
        }
        frames = b"".join(_frame(*each) for each in payloads.items() if each[0] in self._enabled)
        return frames.decode("latin-1") + "$GNGLL,,,,,,V,N*7A\r\n"


class UbloxTiming(Receiver):
    name = "ublox-timing"
    summary = "u-blox GNSS timing receivers, as a live source for utc"
    verification: ClassVar[Mapping[str, str]] = {
        "the frame; TIM-TP, and that it precedes its pulse; NAV-STATUS": "manual",
        "check bytes; TIM-TP's flags; CFG-MSG and CFG-VALSET": "another driver",
        "the sign of qErr, from one user's measurement; when a message comes; the baud rate": "unconfirmed",
    }
    emulator = UbloxEmulator

    class Options(LinkOptions):
        configure: bool = Field(True, description="turn TIM-TP and NAV-STATUS on, until the next power cycle")
        sign: Literal[1, -1] = Field(1, description="-1 if adding qErr doubles the sawtooth")
        period: float = Field(
            1.0, ge=0.002, le=1, description="seconds between pulses; less only in emulation"
        )

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        super().__init__(options)
        self._transport = transport or VisaTransport(options)
        self._listener = Listener(self._transport, self._take)
        self._frames = _Frames({_TIM_TP: _PULSE.size, _NAV_STATUS: _STATUS.size})
        self._pulses: deque[tuple[float, int, float]] = deque(maxlen=600)
        """When each was announced, its second, and its correction."""
        self._fixes: deque[tuple[float, bool]] = deque(maxlen=600)
        self._patience = options.timeout + 2 * options.period

    def connect(self) -> str:
        self._listener.open(self._forget)
        if self.options.configure:
            try:
                self._transport.write(b"".join(_switching_on()))
            except InstrumentError:
                self.close()
                raise
        if not self._listener.wait(lambda: self._pulses and self._fixes, time.monotonic() + self._patience):
            raise self._silence("NAV-STATUS" if self._pulses else "TIM-TP")
        return "a u-blox receiver"

    def close(self) -> None:
        self._listener.close()

    def correction(self, at: float) -> float:
        self._listener.wait(lambda: True, 0.0)
        period, latest = self.options.period, at - _COUNTER_LAG * self.options.period
        with self._listener.lock:
            for name, heard in (("TIM-TP", self._pulses), ("NAV-STATUS", self._fixes)):
                if not heard or heard[-1][0] < time.monotonic() - self._patience:
                    raise self._silence(name)
            announced = [value for when, _, value in self._pulses if latest - period < when <= latest]
            fixes = [fix for when, fix in self._fixes if when > at - _STATUS_LIFE * period]
        # Of two that came together, one was held up, and perhaps both.
        return announced[0] if len(announced) == 1 and fixes and all(fixes) else math.nan

    def _forget(self) -> None:
        self._pulses.clear()
        self._fixes.clear()

    def _take(self, data: bytes, arrival: float) -> None:
        for message, payload in self._frames.find(data):
            if message == _NAV_STATUS:
                _, fix, flags = _STATUS.unpack(payload)
                self._fixes.append((arrival, fix in _TIME_FIXES and bool(flags & _FIX_OK)))
                continue
            milliseconds, _, q_err, week, flags, _ = _PULSE.unpack(payload)
            second = week * _WEEK + round(milliseconds / 1000)
            correction = 0.0 if flags & _NO_QERR else self.options.sign * q_err * 1e-12
            if flags & _NOT_LOCKED or flags & (_ON_UTC | _KNOWS_UTC) == _ON_UTC:
                correction = math.nan
            # A receiver that navigates faster announces a pulse several times, and best the last time.
            again = self._pulses and self._pulses[-1][1] == second and math.isfinite(correction)
            self._pulses.append((self._pulses.pop()[0] if again else arrival, second, correction))

    def _silence(self, name: str) -> InstrumentError:
        return InstrumentError(
            f"no {name} from the receiver within {self._patience:g} s",
            "check the baud rate, that the port sends UBX, and that the time pulse is at 1 Hz",
        )


def _switching_on() -> Iterator[bytes]:
    """For each generation; one refuses the other's. Nothing is stored in the receiver."""
    for message, keys in _KEYS.items():
        yield _frame(_CFG_MSG, message + b"\x01")
        for key in keys:
            yield _frame(_CFG_VALSET, struct.pack("<BBHIB", 0, 1, 0, key, 1))


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [UbloxTiming]
