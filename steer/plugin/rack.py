"""What the loop talks to: a rack, which reads every pair and sets every actuator once a cycle.

The simulated bank and the record reader are racks. A live run builds one from instrument drivers.
Arrays follow the site file's order of clocks and of measurements.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Notice:
    """Something a rack wants recorded as an event, once for each change."""

    kind: str
    message: str
    instrument: str | None = None
    clock: str | None = None


@dataclass(slots=True)
class Frame:
    """One cycle's readings. The loop neither changes the arrays nor keeps them past the cycle."""

    values: Array
    """Per measurement, in seconds: plus - minus + delay. NaN where there is no reading."""
    elapsed: int = 1
    """Cycles since the previous frame; more than 1 after an overrun or a restart."""
    lags: Array | None = None
    """Per measurement, how long after the cycle's epoch it was taken, in seconds. None: all at the epoch."""
    held: Array | None = None
    """Per clock, the offset that its actuator reports before this cycle's command; NaN for no answer."""
    latency: float = 0.0
    """How long after the epoch this cycle's commands are expected to land, in seconds."""
    mjd: float | None = None
    truth: Array | None = None
    """Per clock, its phase at the point of measurement less the reference; NaN where unknown."""
    recorded: bool = False
    """`values` were formed from `truth`, with a placeholder wherever that is NaN."""
    absent: bool = False
    """There is such a placeholder in this frame."""
    notices: Sequence[Notice] = ()
    claimed: bool = False
    """Only the system clock vouches for `elapsed`, as after a reboot. The loop checks it by the readings."""
    origins: Array | None = None
    """Per measurement on a comparator, a number that changes whenever its constant may have."""


@dataclass(slots=True)
class Applied:
    """What came of one cycle's commands, per clock."""

    offsets: Array
    """The offset read back. NaN where a command may have gone out but was not confirmed."""
    lags: Array | None = None
    """How long after the epoch each command landed, in seconds. None: all at the epoch."""


class Rack(ABC):
    """A source of frames and a sink for commands. Neither call raises because an instrument failed."""

    name: ClassVar[str]
    summary: ClassVar[str]

    @abstractmethod
    def read(self) -> Frame | None:
        """Wait for the next cycle and return its readings, or None when there are no more."""

    @abstractmethod
    def apply(self, offsets: Array, send: NDArray[np.bool_]) -> Applied:
        """Set the actuator of each clock in `send` to its absolute offset. Other entries are ignored."""

    def close(self) -> None:  # noqa: B027 (optional)
        """Release everything, leaving the actuators where they are."""


@dataclass(frozen=True)
class Fault:
    """One entry of `simulation.faults`, with names resolved to positions."""

    kind: str
    at: float
    duration: float
    size: float
    clock: int | None = None
    measurement: int | None = None
    instrument: str | None = None


@dataclass(frozen=True)
class Layout:
    """The ensemble as a rack needs it."""

    interval: float
    clocks: tuple[str, ...]
    pairs: Array
    """The paper's V: a row per measurement, +1 at `plus` and -1 at `minus`."""
    delays: Array
    reading_sigmas: Array
    levels: Array
    """Rows sigma1, sigma2 and sigma3; a column per clock."""
    actuated: NDArray[np.bool_]
    measured_after: NDArray[np.bool_]
    """The clock has an actuator and is measured after it."""
    ranges: Array
    """Each actuator's largest offset; infinite where there is no bound."""
    resolutions: Array
    """Each actuator's step; 0 where it is continuous."""
    comparators: tuple[str | None, ...] = ()
    """Per measurement, its instrument if that compares carriers. Empty if none does."""
    carrier_periods: tuple[float, ...] = ()
    """The same, in seconds; 0 where unknown."""


@dataclass(frozen=True)
class Scenario:
    """The `simulation` section as a simulated rack needs it."""

    seed: int
    initial: Array
    """Rows phase, frequency and drift; a column per clock."""
    levels: Array
    """The clocks' true noise levels, which need not be the declared ones."""
    reading_sigmas: Array
    faults: tuple[Fault, ...] = ()
    flicker: Array | None = None
    """Each clock's true flicker noise, as a Hadamard deviation."""
