"""All that an input may know."""

from dataclasses import dataclass
from typing import Protocol

from steer.core.arrays import Array, Mask
from steer.scale.account import Move


@dataclass(frozen=True, slots=True)
class View:
    """Copies, in which every clock without a say is zero. So no input can pass on what such a clock does."""

    say: Mask
    weights: Array
    course: Array
    """Each free-running clock's phase, frequency and drift, less the scale's."""
    corrections: Array
    """What steering adds to that."""
    ideal_drift: float
    """Of ideal time less the scale, as estimated."""
    innovations: Array
    """Of this cycle's update, less their weighted mean."""
    cycles: int
    """That the update spans. Zero if there was none."""
    steering: bool
    """Commands may go out in this cycle."""


class Input(Protocol):
    @property
    def active(self) -> bool:
        """It has something to do in this cycle."""

    def propose(self, view: View) -> Move: ...
