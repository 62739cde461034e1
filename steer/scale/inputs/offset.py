"""The frequency offset that the operator gives the scale."""

from collections.abc import Callable

from steer.core.saved import Data, Saved
from steer.scale.account import Cause, Move
from steer.scale.inputs.view import View


class Offset:
    def __init__(self, largest_step: float, free: Callable[[], bool]) -> None:
        """It is ramped in no faster than every output can follow, and only while the scale is `free`."""
        self._largest_step, self._free = largest_step, free
        self.in_force = self.target = 0.0

    @property
    def active(self) -> bool:
        return self.in_force != self.target and self._free()

    def aim(self, target: float) -> None:
        self.target = target

    def revoke(self) -> None:
        """The scale has lost the frequency that this gave it. Give it again once the scale runs free."""
        self.in_force = 0.0

    def propose(self, view: View) -> Move:
        step = min(max(remaining := self.target - self.in_force, -self._largest_step), self._largest_step)
        self.in_force = self.target if step == remaining else self.in_force + step
        return Move(Cause.OFFSET, frequency=step)

    def save(self) -> Data:
        return {"in_force": self.in_force, "target": self.target}

    def restore(self, saved: Saved) -> None:
        self.in_force, self.target = saved["in_force"], saved["target"]
