"""What a driver implements for an instrument that talks all the time: a phase comparator or a receiver."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from steer.plugin.instrument import Counter, Instrument


@dataclass(frozen=True, slots=True)
class Phase:
    value: float
    """In seconds: `plus` less `minus`, and a constant. NaN if there is nothing new."""
    epoch: float
    """The time that it describes, on the monotonic clock."""
    origin: int
    """Under 2**53. It repeats, even from one process to the next, only while the constant surely does."""


class Comparator(Counter):
    """It compares carriers, so each channel has a constant that a restart changes. The loop keeps those."""

    carrier_period: float = 0.0
    """In seconds, where it is known. Whole periods are then told from other changes of a constant."""

    @abstractmethod
    def average(self, channels: Sequence[str | None], since: float, until: float) -> Sequence[Phase]:
        """For each channel, the mean of the phases after `since`, none of which was returned before.

        If there are none yet, wait for one, but no later than `until`. Both are on the monotonic clock.
        """


class Receiver(Instrument):
    """A GNSS receiver. A counter measures its pulse."""

    @abstractmethod
    def correction(self, at: float) -> float:
        """The seconds by which the pulse that a counter reported `at` this monotonic time came too early.

        NaN if the receiver was not locked, or said nothing of that pulse. It does not wait.
        """
