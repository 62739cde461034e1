"""What a driver's emulator implements: an instrument's wire protocol, in front of simulated clocks."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol


@dataclass(frozen=True, slots=True)
class Pulse:
    number: int
    """Pulse periods since the bench started."""
    readings: Mapping[str | None, float]
    """Per channel, in seconds and signed: the stop pulse less the start pulse. NaN for no signal.

    A receiver has one: the correction of its next pulse, or NaN while it is not locked."""


class Bench(Protocol):
    """What one emulated instrument is wired to. Any thread may use it."""

    period: float
    """Seconds between pulses: 1, or less where the site's interval is short."""
    offset: float
    """An actuator's setting. Assigning to it steers the clock."""
    route: str | None
    """A switch's position. Assigning to it changes what the counter behind it reads."""

    def next_pulse(self) -> Pulse:
        """For a counter: wait for the next pulse."""


class Emulator(ABC):
    serial: ClassVar[bool] = False
    """The real instrument has a serial port, so it is served on a pseudo-terminal by default."""
    binary: ClassVar[bool] = False
    """Commands are not lines: `respond` gets bytes as they come, as Latin-1."""

    def __init__(self, options: Any, bench: Bench) -> None:
        """`options` are the driver's."""
        self.options, self.bench = options, bench

    @abstractmethod
    def respond(self, command: str) -> str:
        """Carry out one line, and return all that goes on the wire for it, terminators included."""

    def stream(self) -> str | None:
        """For an instrument that talks unasked: wait for its next output. None if it never does."""
        return None

    def overrides(self) -> dict[str, Any]:
        """Options that the driver needs in order to talk to this emulator."""
        return {}

    # The next three are optional. They may be called while `stream` is waiting in another thread.

    def power_cycle(self) -> str:
        """Forget what the instrument forgets when its power is cut. Returns what it sends as it starts."""
        return ""

    def run_for(self, seconds: float) -> None:  # noqa: B027
        """Leap to the state after running for so much longer, with its counts advanced or overflowed."""

    def port_opened(self) -> str:
        """The host has opened its serial port, which resets some instruments. Returns what it then sends."""
        return ""
