"""The cycles in which the filter is given nothing: no readings, or readings that cannot be believed."""

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.thresholds import PATIENCE, QUIET_CYCLES, RELAPSE
from steer.units import format_duration, format_phase


class Holdover:
    def __init__(self, interval: float, log: EventLog) -> None:
        self._interval, self._log = interval, log
        self.cycles = 0
        """Since the last update."""
        self.reason = ""
        self.rivals: tuple[int, ...] = ()
        """The two clocks in dispute, if any are."""
        self.apart = 0.0
        """How far apart they were last found."""
        self._disputed = 0.0
        """The same, if so far that only their coming back can end the dispute."""
        self._hold_until = 0.0
        self._announced = self._quiet = self._relapses = 0
        self._settled_at = -np.inf

    @property
    def patient(self) -> bool:
        return not self.rivals or self.cycles < PATIENCE

    @property
    def settled(self) -> bool:
        return not (self._announced or self.rivals)

    def note_missed(self, cycles: int) -> None:
        self.cycles += cycles

    def coast(self, reason: str, uncertainty: float) -> None:
        self.cycles += 1
        self.reason, self._quiet = reason, 0
        if self.cycles >= max(4 * self._announced, 1):
            span = format_duration(self.cycles * self._interval)
            seen = f"{reason} for {span}; outputs are uncertain by up to {format_phase(uncertainty)}"
            action = "going by each clock's predicted frequency and drift"
            self._log.add("holdover", seen, action, size=uncertainty)
            self._announced = self.cycles

    def dispute(self, rivals: tuple[int, ...], size: float, latch: bool, cycles: int = 0) -> None:
        """Two clocks disagree by `size`, and nothing shows which is wrong. Hold for at least `cycles`."""
        if not self.rivals:
            first, second = (self._log.clocks[clock] for clock in rivals)
            seen = (
                f"{first} and {second} disagree by {format_phase(abs(size))}; which is wrong is undecidable"
            )
            action = "in holdover until they agree, another clock decides, or the operator excludes one"
            self._log.add("undecidable", seen, action, size=abs(size))
            self.rivals = rivals
            # Agreement that never lasts was only the gate widening: hold for longer each time.
            relapsed = self._log.t - self._settled_at < RELAPSE * self._interval
            self._relapses = (self._relapses + 1) * relapsed
            cycles = max(cycles, PATIENCE * (4**self._relapses - 1) // 3)
        self.apart = abs(float(size))
        if latch and not self._disputed:
            self._disputed = abs(float(size))
        self._hold_until = max(self._hold_until, self._log.t + cycles * self._interval)

    def still_disputed(self, residuals: Array, covariance: Array, jury: Mask) -> bool:
        """The gate widens while the loop holds. Let a jump through only once holding has cost as much."""
        if not self.rivals or not jury.sum() == 2 == jury[list(self.rivals)].sum():
            return False
        first, second = self.rivals
        apart = abs(residuals[first] - residuals[second])
        variance = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        return self._log.t < self._hold_until or bool(
            0 < self._disputed < 2 * apart and apart**2 > 9 * variance
        )

    def drop_dispute(self) -> None:
        self.rivals, self._disputed, self._hold_until = (), 0.0, 0.0

    def end(self) -> int:
        """Note an update, and return the number of cycles that went without one."""
        if self.rivals:
            self._log.add("agreement", "the dispute is settled", "the readings are used again")
            self._settled_at = self._log.t if self.cycles > 2 else -np.inf
            self.drop_dispute()
        if self._announced:
            self._quiet += 1
            if self._quiet == QUIET_CYCLES:
                self._log.add(
                    "recovered", f"usable readings in the last {QUIET_CYCLES} cycles", "holdover is over"
                )
                self._announced = 0
        missed, self.cycles = self.cycles, 0
        return missed

    def save(self) -> Data:
        return {
            "counts": [self.cycles, self._announced, self._quiet, self._relapses],
            "reason": self.reason,
            "rivals": [self._log.clocks[clock] for clock in self.rivals],
            "apart": self.apart,
            "disputed": self._disputed,
            "hold_until": self._hold_until,
            "settled_at": self._settled_at,
        }

    def restore(self, saved: Saved) -> None:
        self.cycles, self._announced, self._quiet, self._relapses = saved["counts"]
        self.reason, self._settled_at = saved["reason"], saved["settled_at"]
        if set(saved["rivals"]) <= set(self._log.clocks):
            self.rivals = tuple(map(self._log.clocks.index, saved["rivals"]))
            self.apart, self._disputed, self._hold_until = (
                saved["apart"],
                saved["disputed"],
                saved["hold_until"],
            )
