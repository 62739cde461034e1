"""What the conformance suite puts around a driver: a bench, an emulator's server, and a patient caller."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from steer.plugin.emulator import Emulator, Pulse
from steer.plugin.instrument import InstrumentError
from steer.plugin.server import EmulatorServer

PATIENCE = 5.0
"""How long an operation may go on failing, with no fault, before a busy machine stops being the reason."""


class NoReadingError(InstrumentError):
    """The driver raised nothing, and returned NaN."""


class TellingBench:
    """Every pulse reads differently, so that a reading tells which pulse it came from."""

    period = 0.02

    def __init__(self, channels: Sequence[str | None]) -> None:
        self.stuck = False
        """The instrument takes commands, and does not move."""
        self._route: str | None = None
        self.settings = [0.0]
        self.pulses = 0
        self.latest = 0, 0.0
        """The last pulse, and its monotonic time."""
        self.base = 1e-6
        self._channels = channels

    @property
    def offset(self) -> float:
        return self.settings[-1]

    @offset.setter
    def offset(self, value: float) -> None:
        if not self.stuck:
            self.settings.append(value)

    @property
    def route(self) -> str | None:
        return self._route

    @route.setter
    def route(self, value: str | None) -> None:
        if not self.stuck:
            self._route = value

    def next_pulse(self) -> Pulse:
        time.sleep(self.period)
        self.pulses += 1
        self.latest = self.pulses, time.monotonic()
        readings = {each: self.reading(self.pulses, place) for place, each in enumerate(self._channels)}
        return Pulse(self.pulses, readings)

    def reading(self, pulse: int, place: int) -> float:
        return self.base + pulse * 1e-8 + place * 3e-9


@dataclass
class Rig:
    instrument: Any
    bench: TellingBench
    server: EmulatorServer
    faults: deque[str | None]
    last_pulse: int = 0
    silent: bool = False
    """Nothing that the instrument sends arrives."""

    def fault(self) -> str | None:
        return "dropped-reply" if self.silent else self.faults.popleft() if self.faults else None

    def persist(self, *operations: Callable[[], Any]) -> list[Any]:
        """Connect and try, again after each failure."""
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                identity = self.instrument.connect()
                assert isinstance(identity, str) and identity, "connect() must return the identity"
                return [operation() for operation in operations]
            except InstrumentError as error:
                assert time.monotonic() < deadline, f"the driver does not recover: {error}"
                time.sleep(0.01)

    def carry_on(self, operation: Callable[[], Any], ability: str) -> None:
        """Try until it works, as the service does: it connects after an exception, and not after a NaN.

        An emulator without this optional `ability` was written before that was asked of its driver.
        """
        strict = getattr(type(self.server.emulator), ability) is not getattr(Emulator, ability)
        deadline, connected = time.monotonic() + PATIENCE, True
        while True:
            try:
                if not connected:
                    self.instrument.connect()
                operation()
                return
            except InstrumentError as error:
                assert time.monotonic() < deadline, f"the instrument stays lost: {error}"
                connected = strict and isinstance(error, NoReadingError)
                time.sleep(0.01)
