"""What a driver implements: a counter, a switch or an actuator.

One thread owns each instrument, so a driver needs no lock. After any exception the service calls `connect`
before it uses the instrument again.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from steer.plugin.emulator import Emulator


class InstrumentError(Exception):
    """An exchange failed, or its reply cannot be believed. `advice` tells the operator what to try."""

    def __init__(self, message: str, advice: str | None = None) -> None:
        super().__init__(message)
        self.advice = advice


class Instrument(ABC):
    name: ClassVar[str]
    """As written after `driver:` in a site file."""
    summary: ClassVar[str]
    verification: ClassVar[Mapping[str, str]] = {}
    """What each command rests on: `manual`, `another driver`, `unconfirmed`, or `hardware` once tried."""
    emulator: ClassVar["type[Emulator] | None"] = None
    """What `steer emulate` serves in its place."""

    class Options(BaseModel):
        """The instrument's keys in the site file. A driver subclasses this to add its own."""

        model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

        resource: str = Field(min_length=1, description="VISA resource name")
        timeout: float = Field(3.0, gt=0, le=600, description="seconds to wait for one reply")

    def __init__(self, options: Any) -> None:
        """Keep the validated `Options`. Open nothing: a dry run constructs drivers too."""
        self.options = options

    def site_warnings(self) -> Sequence[str]:
        """What is doubtful about `resource` and the other options. Shown when the site file is loaded."""
        return ()

    @abstractmethod
    def connect(self) -> str:
        """From any state, bring the link into step and return the identity. Change no actuator's setting."""

    @abstractmethod
    def close(self) -> None:
        """Release the link and leave the instrument as it is. Safe to call at any time, and twice."""


class Counter(Instrument):
    reading_age: float = 0.0
    """For a counter that can only report late: how old the last `read` was as it returned, in seconds."""

    @abstractmethod
    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        """For each channel, the seconds from the start pulse to the stop pulse, at the next pulse.

        Nothing measured before the call may be returned, unless `reading_age` says so. A channel without a
        result is NaN. Whole seconds do not matter: the service removes them.
        """

    def check_channel(self, channel: str | None) -> None:
        """Raise ValueError if a measurement cannot have this `channel`."""
        if channel is not None:
            raise ValueError(f"{self.name} has one pair of inputs; drop `channel`")


class Switch(Instrument):
    @abstractmethod
    def select(self, route: str) -> None:
        """Return once `route` is verified as connected, and has settled."""

    @abstractmethod
    def check_route(self, route: str) -> None:
        """Raise ValueError if a measurement cannot have this `route`."""


class Actuator(Instrument):
    """Offsets are absolute and fractional; a positive one makes the clock run faster."""

    range: float
    """The largest offset, either way."""
    resolution: float
    """One step."""
    tolerance: float = 0.0
    """How far a read-back may be from the setting, if that is more than half a step."""

    def expect(self, offset: float) -> None:
        """Learn which offset was last set, so as to know it in a read-back of few digits. Sends nothing."""

    @abstractmethod
    def read_offset(self) -> float:
        """The offset in force. Sends no setting."""

    @abstractmethod
    def set_offset(self, offset: float) -> float:
        """Set the offset, and return what is read back, even where the instrument ignored the command."""
