"""The cycles in which the filter is given nothing: no readings, or readings that cannot be believed."""

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import PHASE, Array, Mask
from steer.loop.events import EventLog
from steer.loop.links import QUIET_CYCLES
from steer.units import format_duration, format_phase

_COAST = "outputs coast on their predicted frequency and drift"
# How long to wait for noisier clocks to show which of two good ones is wrong.
_PATIENCE = 10
_RELAPSE = 30


class Holdover:
    def __init__(self, estimator: EnsembleFilter, log: EventLog) -> None:
        self._filter, self._log = estimator, log
        self._interval = estimator.model.interval
        self.cycles = 0
        """Since the last update."""
        self.reason = ""
        self.rivals: tuple[int, int] | None = None
        self.disputed = 0.0
        """How far apart the rivals were, if so far that only their coming back can end the dispute."""
        self.hold_until = 0.0
        self._announced = 0
        self._quiet = 0
        self._relapses, self._settled_at = 0, -np.inf

    @property
    def patient(self) -> bool:
        return self.rivals is None or self.cycles < _PATIENCE

    @property
    def settled(self) -> bool:
        return not self._announced

    def coast(self, reason: str) -> None:
        self.cycles += 1
        self.reason = reason
        self._quiet = 0
        if self.cycles >= max(4 * self._announced, 1):
            uncertainty = float(np.sqrt(self._filter.variances()[PHASE].max()))
            span = format_duration(self.cycles * self._interval)
            seen = f"{reason} for {span}; outputs are uncertain by up to {format_phase(uncertainty)}"
            self._log.add("holdover", seen, _COAST, size=uncertainty)
            self._announced = self.cycles

    def dispute(self, rivals: tuple[int, int], size: float, latch: bool, cycles: int = 0) -> None:
        """Two clocks disagree by `size`, and nothing shows which is wrong. Hold for at least `cycles`."""
        if self.rivals is None:
            first, second = (self._log.clocks[clock] for clock in rivals)
            seen = (
                f"{first} and {second} disagree by {format_phase(abs(size))}; which is wrong is undecidable"
            )
            action = "holding until they agree, another clock decides, or the operator excludes one"
            self._log.add("undecidable", seen, action, size=abs(size))
            self.rivals = rivals
            # Agreement that never lasts was only the gate widening: hold for longer each time.
            self._relapses = (
                self._relapses + 1 if self._log.t - self._settled_at < _RELAPSE * self._interval else 0
            )
            cycles = max(cycles, _PATIENCE * (4**self._relapses - 1) // 3)
        if latch and not self.disputed:
            self.disputed = abs(size)
        self.hold_until = max(self.hold_until, self._log.t + cycles * self._interval)
        self._filter.open_covariance()

    def still_disputed(self, residuals: Array, covariance: Array, witnesses: Mask) -> bool:
        """The gate widens while the loop holds. Let a jump through only once holding has cost as much."""
        if self.rivals is None or not witnesses.sum() == 2 == witnesses[list(self.rivals)].sum():
            return False
        first, second = self.rivals
        apart = abs(residuals[first] - residuals[second])
        variance = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        return self._log.t < self.hold_until or bool(
            0 < self.disputed < 2 * apart and apart**2 > 9 * variance
        )

    def drop_dispute(self) -> None:
        self.rivals, self.disputed, self.hold_until = None, 0.0, 0.0

    def end(self) -> int:
        """Note an update, and return the number of cycles that went without one."""
        if self.rivals is not None:
            self._log.add("agreement", "the dispute is settled", "steering again")
            self._settled_at = self._log.t if self.cycles > 2 else -np.inf
            self.drop_dispute()
        if self._announced:
            self._quiet += 1
            if self._quiet == QUIET_CYCLES:
                self._log.add("recovered", f"usable readings in the last {QUIET_CYCLES} cycles", "steering")
                self._announced = 0
        missed, self.cycles = self.cycles, 0
        return missed
