"""What was wrong with a clock whose readings failed the screen."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.events import Event, EventLog
from steer.scale.members import NOISE, Members
from steer.screen.noise import Noise
from steer.screen.sums import Alarm, Sums
from steer.thresholds import (
    CONFIRMATIONS,
    GROSS_SIGMAS,
    NOISY_RATIO,
    ONSET_WINDOWS,
    POWER_WINDOW,
    REPEAT_CYCLES,
)
from steer.units import format_phase


@dataclass(frozen=True, slots=True)
class Verdict:
    """The clock is to lose its say, and be learnt again."""

    clock: int
    cause: str
    frequency: bool = True
    """Its frequency too, and not only its phase."""
    drift_doubt: float = 0.0
    followed: int = 0
    """The cycles that the fault took to show, during which the scale has followed it."""


class Verdicts:
    def __init__(
        self, members: Members, sums: Sums, noise: Noise, sigmas: Array, interval: float, log: EventLog
    ) -> None:
        """`sigmas` are those of each clock's departure in the steady state."""
        self._members, self._sums, self._noise, self._log = members, sums, noise, log
        self._sigmas, self._interval, size = sigmas, interval, len(sigmas)
        self._counts = np.zeros(size, int)
        self._rejections = np.zeros((CONFIRMATIONS, 2, size))
        """The time and size of each clock's rejections in a row."""
        self._last_jump, self._last_step = np.full((2, size), -np.inf)
        """When its frequency last jumped, and when its phase did."""
        self._step_sizes = np.zeros(size)

    @property
    def suspects(self) -> Mask:
        return self._counts > 0

    @property
    def last_rejected(self) -> Array:
        """The size of each suspect's latest rejection; zero for any other clock."""
        return np.asarray(self._rejections[self._counts - 1, 1].diagonal() * self.suspects)

    def reject(self, clock: int, size: float, sigma: float) -> list[Verdict]:
        """Note a reading that was left out. Enough of them in a row show what happened."""
        self._rejections[self._counts[clock], :, clock] = self._log.t, size
        self._counts[clock] += 1
        if self._counts[clock] == 1:
            self._sums.note_rejection(clock, size / sigma)
            if not self._members.noisy[clock]:
                seen = f"{format_phase(size)} from the other clocks ({abs(size) / sigma:.3g} sigma)"
                self._log.add("suspect", seen, "reading left out; no weight in this cycle", clock, size)
        if self._counts[clock] < CONFIRMATIONS:
            return []
        self.drop(clock)
        return [self._name_fault(clock, sigma)]

    def clear(self, accepted: Mask) -> None:
        """A suspect that agrees with the others again had an outlier."""
        for clock in map(int, np.flatnonzero(self.suspects & accepted)):
            size = max(self._rejections[: self._counts[clock], 1, clock], key=abs)
            self.drop(clock)
            if not self._members.noisy[clock]:
                self._log.add("outlier", f"an outlier of {format_phase(size)}", "left out", clock, size)

    def drop(self, clock: int) -> None:
        self._counts[clock] = 0

    def accumulated(self, clock: int, alarm: Alarm) -> list[Verdict]:
        """On evidence gathered over many cycles."""
        if alarm.noisy:
            return self.rescale_noise(clock, float(alarm.scores[clock]))
        rate = alarm.scores[clock] * self._sigmas[clock] / (self._interval * np.sqrt(2 * alarm.window - 1))
        seen = f"its frequency moved by at least {rate:.2g}, seen over {alarm.window} cycles"
        return [self._convict(clock, "frequency-jump", seen, rate, followed=alarm.window)]

    def rescale_noise(self, clock: int, power: float) -> list[Verdict]:
        if not self._noise.rescale(clock, power) or self._members.noisy[clock]:
            return []
        factor = self._noise.factors[clock]
        seen = f"it is at least {factor:.2g} times noisier than declared"
        self._log.add("noisy", seen, "weight removed until it is quiet again", clock, factor)
        self.drop(clock)
        return [Verdict(clock, NOISE)]

    def save(self) -> Data:
        steps = {"last_step": self._last_step, "step_sizes": self._step_sizes}
        return steps | {"counts": self._counts, "rejections": self._rejections, "last_jump": self._last_jump}

    def restore(self, saved: Saved) -> None:
        saved.fill(self.save())

    def _name_fault(self, clock: int, sigma: float) -> Verdict:
        (start, first), (between, middle), (end, last) = self._rejections[:, :, clock].tolist()
        usual = self._sigmas[clock] * self._noise.factors[clock]
        # `sigma` is the larger where only poor clocks are left to compare with.
        spread = max(usual * np.sqrt((end - start) / self._interval), sigma)
        noise = 4 * np.sqrt(max(self._sums.variances[0, clock], 1)) * spread
        rate = (last - first) / (end - start)
        level = abs(last - first) < noise and abs(middle - first) < noise
        straight = abs(first + rate * (between - start) - middle) < noise
        jumped = f"its phase jumped by {format_phase(first)}"
        if not level and end - self._last_jump[clock] < POWER_WINDOW * self._interval:
            # Its frequency was only just learnt, and is wrong again: these are no jumps.
            power = float(np.mean((np.diff([0.0, first, middle, last]) / usual) ** 2)) / 2
            self.rescale_noise(clock, max(power, 2 * NOISY_RATIO**2))
            return Verdict(clock, NOISE)
        since = end - self._last_step[clock]
        again = since < 4 * POWER_WINDOW * self._interval and self._step_sizes[clock] * first > 0
        if level and again and abs(last) <= GROSS_SIGMAS * sigma:
            # Two small steps the same way are a ramp, too slow to show in three readings.
            rate = last / since
        elif level:
            self._last_step[clock], self._step_sizes[clock] = end, first
            return self._convict(clock, "phase-jump", jumped, first, frequency=False)
        elif not straight:
            seen = f"it jumps about by {format_phase(last - middle)}"
            return self._convict(clock, "erratic", seen, last - middle)
        elif abs(first) > 100 * abs(rate) * (start - np.nan_to_num(self._members.last_used[clock])):
            return self._convict(clock, "phase-jump", f"{jumped}, and its frequency by {rate:.2g}", first)
        return self._convict(clock, "frequency-jump", f"its frequency jumped by {rate:.3g}", rate)

    def _convict(
        self, clock: int, kind: str, seen: str, size: float, frequency: bool = True, followed: int = 0
    ) -> Verdict:
        cause = "erratic readings" if kind == "erratic" else f"a {kind.replace('-', ' ')}"
        if self._members.noisy[clock]:
            cause = NOISE
        else:
            t, name, action = self._log.t, self._log.clocks[clock], "weight removed; learning it again"
            sound = np.fmin(self._members.last_used[clock], t - ONSET_WINDOWS * followed * self._interval)
            self._log.note(Event(t, kind, seen, action, name, float(size), since=max(float(sound), 0.0)))
        since = self._log.t - self._last_jump[clock]
        # A second frequency jump so soon may really be a drift.
        soonest = 1 if followed else POWER_WINDOW
        drifting = kind == "frequency-jump" and soonest <= since / self._interval < REPEAT_CYCLES
        if frequency:
            self._last_jump[clock] = self._log.t
        self.drop(clock)
        return Verdict(clock, cause, frequency, 10 * abs(size) / since if drifting else 0.0, followed)
