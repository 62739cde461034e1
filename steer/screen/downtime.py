"""Checking a gap for which only the system clock vouches. Clocks part at known rates, which measures it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core import consistency
from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.units import format_duration

Forecast = Callable[[float], tuple[Array, Array, Array]]
"""From the length of the gap to each clock's residual, the rate at which that falls, and their covariance."""

_ROUNDS = 20
# Thirty years.
_LONGEST = 1e9


@dataclass(frozen=True, slots=True)
class Gap:
    seconds: float
    doubt: float
    """Its standard uncertainty. Infinite if nothing checks it: a system clock can be wrong by any amount."""


@dataclass(frozen=True, slots=True)
class _Fit(Gap):
    sound: bool
    """The readings pass the gates."""
    cost: float
    """Minus twice the log-likelihood."""
    step: float
    """The change that would fit best."""


class Downtime:
    def __init__(self, interval: float, tolerance: float, log: EventLog) -> None:
        self._interval, self._log = interval, log
        self._gate = thresholds.GATE_SIGMAS * tolerance
        self.claimed = 0.0
        """The seconds since the last cycle that was carried out, while no readings have checked them."""
        self.waited = 0
        """The cycles of that for which the loop has been running again."""

    def claim(self, cycles: int) -> None:
        self.claimed += cycles * self._interval
        self.waited += 1

    def agrees(self, forecast: Forecast, clocks: Mask) -> bool:
        """The readings of `clocks` fit the gap that is claimed."""
        return bool(clocks.sum() > 1) and self._fit(forecast, clocks, self.claimed).sound

    def settle(self, forecast: Forecast, clocks: Mask) -> Gap:
        """By the first readings, of `clocks` whose course across the gap is known."""
        claimed, shortest = self.claimed, self.waited * self._interval
        self.claimed, self.waited = 0.0, 0
        said = f"the system clock gives {format_duration(claimed)} since the last cycle"
        if clocks.sum() < 2:
            return self._unchecked(claimed, f"{said}, which the readings cannot check")
        taken = self._fit(forecast, clocks, claimed)
        rivals = [self._search(forecast, clocks, start, shortest) for start in (shortest, claimed)]
        best = min(rivals, key=lambda fit: (not fit.sound, fit.cost))
        # A long gap allows the clocks to be anywhere, so it is also refuted by a far likelier short one.
        if taken.sound and taken.cost < best.cost + thresholds.GATE_SIGMAS**2:
            # The true gap may be longer, and the clocks would then have wandered further.
            longer = self._fit(
                forecast, clocks, min(claimed + thresholds.DOWNTIME_SIGMAS * taken.doubt, _LONGEST)
            )
            doubt = min(max(taken.doubt, longer.doubt), _LONGEST)
            seen = f"{said}, and the readings agree to {format_duration(doubt)}"
            if doubt >= claimed:
                seen = f"{said}; the clocks part too slowly to check that to under {format_duration(doubt)}"
            self._log.add("downtime", seen, "taking it", size=doubt)
            return Gap(claimed, doubt)
        # Any jump fits a gap that is long enough, but that gap is then no better known than it is long.
        if not best.sound or abs(best.seconds - claimed) < thresholds.GATE_SIGMAS * best.doubt:
            return self._unchecked(claimed, f"{said}; the readings neither fit that nor show another")
        seen = (
            f"{said}, but the readings give {format_duration(best.seconds)} ± {format_duration(best.doubt)}"
        )
        if clocks.sum() < thresholds.JURY:
            seen += ", unless one of the two clocks jumped"
        action = "going by the readings; check the system clock"
        self._log.add("system-clock", seen, action, size=claimed - best.seconds)
        return Gap(best.seconds, best.doubt)

    def save(self) -> Data:
        return {"claimed": self.claimed, "waited": self.waited}

    def restore(self, saved: Saved) -> None:
        self.claimed, self.waited = saved["claimed"], saved["waited"]

    def _unchecked(self, claimed: float, seen: str) -> Gap:
        self._log.add("downtime-unchecked", seen, "taking it; check the system clock", size=claimed)
        return Gap(claimed, np.inf)

    def _search(self, forecast: Forecast, clocks: Mask, seconds: float, shortest: float) -> _Fit:
        for _ in range(_ROUNDS):
            fit = self._fit(forecast, clocks, seconds)
            seconds = min(max(seconds + fit.step, shortest), _LONGEST)
            if abs(seconds - fit.seconds) < fit.doubt / 10:
                break
        return fit

    def _fit(self, forecast: Forecast, clocks: Mask, seconds: float) -> _Fit:
        residuals, rates, covariance = forecast(seconds)
        first, *others = np.flatnonzero(clocks)
        precision = consistency.precision(covariance, clocks)
        residuals, rates = (np.where(clocks, each - each[first], 0.0) for each in (residuals, rates))
        information = max(float(rates @ precision @ rates), 1e-300)
        sound = bool(np.abs(consistency.scoring(precision) @ residuals).max() <= self._gate)
        cost = residuals @ precision @ residuals - np.linalg.slogdet(precision[np.ix_(others, others)])[1]
        return _Fit(
            seconds, information**-0.5, sound, float(cost), float(rates @ precision @ residuals) / information
        )
