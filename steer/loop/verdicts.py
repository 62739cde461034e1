"""What was wrong with a clock whose readings failed the screen, and what is done about it."""

from collections import deque

import numpy as np

from steer.core.filter import EnsembleFilter
from steer.core.model import DRIFT, FREQUENCY, Array, Mask
from steer.loop.accumulators import POWER_WINDOW, Accumulators, Alarm
from steer.loop.appeal import Appeal, Memory
from steer.loop.events import EventLog
from steer.loop.membership import Membership
from steer.units import format_phase

_CONFIRMATIONS = 3
# So far out that it cannot pass for noise in the next cycle, when the gate is wider.
_GROSS_SIGMAS = 25.0
_RELEARN = "weight removed; learning it again"
# A second frequency jump within this many cycles may really be a drift.
_REPEAT_CYCLES = 6000
_HISTORY = 80
# A clock stays out while it is this much noisier, against what was declared, than the typical clock.
_NOISY_RATIO = 2.5
_LARGEST_FACTOR = 1e6


class Verdicts:
    def __init__(
        self, estimator: EnsembleFilter, members: Membership, sums: Accumulators, sigmas: Array, log: EventLog
    ) -> None:
        """`sigmas` are those of each clock's residual in the steady state."""
        self._filter, self._members, self._sums, self._log = estimator, members, sums, log
        self._sigmas = sigmas
        self._interval = estimator.model.interval
        self.suspects: dict[int, list[tuple[float, float]]] = {}
        """The time and size of each clock's latest rejections."""
        self.last_jump = np.full(len(sigmas), -np.inf)
        self._unchanged = np.zeros(len(sigmas), int)
        self._history: deque[Memory] = deque(maxlen=_HISTORY)
        self._last_steps: dict[int, tuple[float, float]] = {}
        """The time and size of each clock's latest phase jump."""
        self._appeal: Appeal | None = None

    def review(self) -> None:
        """Now and then: keep the estimates, so that what a fault drags into the scale can be undone."""
        estimator, appeal = self._filter, self._appeal
        self._history.append(Memory(self._log.t, estimator.clocks.copy(), estimator.variances()))
        if appeal and not self._members.learning[appeal.convicted] and appeal.hear(estimator, self._log):
            self._appeal = None

    def forget_history(self) -> None:
        self._history.clear()

    def reject(self, clock: int, size: float, sigma: float) -> None:
        """Note a reading that was left out. Enough of them in a row show what happened."""
        rejections = self.suspects.setdefault(clock, [])
        rejections.append((self._log.t, size))
        gross = self._members.spared[clock] = abs(size) > _GROSS_SIGMAS * sigma
        if len(rejections) == 1:
            self._sums.note_rejection(clock, size / sigma)
            self._members.clean[clock] = 0
            if not self._members.noisy[clock]:
                seen = f"{format_phase(size)} from the other clocks ({abs(size) / sigma:.3g} sigma)"
                self._log.add("suspect", seen, "reading left out; no weight in this cycle", clock, size)
        if len(rejections) < _CONFIRMATIONS:
            return
        (start, first), (between, middle), (end, last) = self.suspects.pop(clock)
        usual = (
            self._sigmas[clock] * self._filter.noise_factors[clock] * np.sqrt((end - start) / self._interval)
        )
        # `sigma` is the larger where only poor clocks are left to compare with.
        noise = 4 * np.sqrt(max(self._sums.variances[0, clock], 1)) * max(usual, sigma)
        rate = (last - first) / (end - start)
        jumped = f"its phase jumped by {format_phase(first)}"
        straight = abs(first + rate * (between - start) - middle) < noise
        unseen = start - np.nan_to_num(self._members.last_used[clock])
        level = abs(last - first) < noise and abs(middle - first) < noise
        then, step = self._last_steps.get(clock, (-np.inf, 0.0))
        self._lodge_appeal(clock, POWER_WINDOW)
        if not level and end - self.last_jump[clock] < POWER_WINDOW * self._interval:
            # Its frequency was only just learnt, and is wrong again: these are no jumps.
            steps = np.diff([0.0, first, middle, last]) / (
                self._sigmas[clock] * self._filter.noise_factors[clock]
            )
            self._scale_noise(clock, max(float(np.mean(steps**2)) / 2, 2 * _NOISY_RATIO**2))
            self._members.relearn(clock, "excess noise", frequency=True)
        elif level and end - then < 4 * POWER_WINDOW * self._interval and step * first > 0 and not gross:
            # Two small steps the same way are a ramp, too slow to show in three readings.
            rate = last / (end - then)
            self._convict(clock, "frequency-jump", f"its frequency jumped by {rate:.3g}", rate)
        elif level:
            self._last_steps[clock] = end, first
            self._convict(clock, "phase-jump", jumped, first, frequency=False)
        elif straight and abs(first) > 100 * abs(rate) * unseen:
            self._convict(clock, "phase-jump", f"{jumped}, and its frequency by {rate:.2g}", first)
        elif straight:
            self._convict(clock, "frequency-jump", f"its frequency jumped by {rate:.3g}", rate)
        else:
            self._convict(clock, "erratic", f"it jumps about by {format_phase(last - middle)}", last - middle)

    def clear(self, accepted: Mask) -> None:
        """A suspect that agrees with the others again had an outlier."""
        for clock in [clock for clock in self.suspects if accepted[clock]]:
            size = max((size for _, size in self.suspects.pop(clock)), key=abs)
            if not self._members.noisy[clock]:
                self._log.add("outlier", f"an outlier of {format_phase(size)}", "left out", clock, size)

    def accumulated(self, clock: int, alarm: Alarm, weights_without: Array | None) -> None:
        """Act on evidence gathered over many cycles, some of which the scale has already followed."""
        self._lodge_appeal(clock, max(alarm.window, POWER_WINDOW))
        if alarm.noisy:
            self._scale_noise(clock, float(alarm.scores[clock]))
            return
        rate = alarm.scores[clock] * self._sigmas[clock] / (self._interval * np.sqrt(2 * alarm.window - 1))
        if weights_without is not None:
            self._undo(weights_without, alarm.window)
        seen = f"its frequency moved by at least {rate:.2g}, seen over {alarm.window} cycles"
        self._convict(clock, "frequency-jump", seen, rate)

    def follow_noise(self, accepted: Mask) -> None:
        """Keep the level of each noisy clock near the truth, and let it back once it is like the rest."""
        factors, members = self._filter.noise_factors, self._members
        self._unchanged += accepted
        for clock in map(int, np.flatnonzero((factors > 1) & (self._unchanged >= 2 * POWER_WINDOW))):
            if not 0.6 < (power := float(self._sums.power[clock])) < 2:
                self._scale_noise(clock, power)
        if members.noisy.any():
            typical = np.sort(factors)[len(factors) // 2]
            members.noisy &= (factors > _NOISY_RATIO * typical) | (self._unchanged < POWER_WINDOW)

    def _scale_noise(self, clock: int, power: float) -> None:
        factors, members = self._filter.noise_factors, self._members
        before = factors[clock]
        factor = min(before * np.sqrt(power), _LARGEST_FACTOR)
        factors[clock] = factor if factor > 1.5 else 1.0
        self._unchanged[clock] = 0
        self._filter.open_covariance()
        if power > _NOISY_RATIO**2 and not members.noisy[clock]:
            seen = f"it is at least {factor:.2g} times noisier than declared"
            self._log.add("noisy", seen, "weight removed until it is quiet again", clock, factor)
            members.noisy[clock] = True
            members.relearn(clock, "excess noise", frequency=True)
            self.suspects.pop(clock, None)
            self.forget_history()
        if power > _NOISY_RATIO**2:
            self._sums.forget()
        self._sums.power[clock] = 1.0

    def _convict(self, clock: int, kind: str, seen: str, size: float, frequency: bool = True) -> None:
        members = self._members
        if not members.noisy[clock]:
            self._log.add(kind, seen, _RELEARN, clock, size)
        cause = "excess noise" if members.noisy[clock] else f"a {kind.replace('-', ' ')}"
        members.relearn(clock, "erratic readings" if kind == "erratic" else cause, frequency)
        if frequency:
            since = self._log.t - self.last_jump[clock]
            if kind == "frequency-jump" and POWER_WINDOW <= since / self._interval < _REPEAT_CYCLES:
                members.drift_doubt[clock] = 10 * abs(size) / since
            self.last_jump[clock] = self._log.t
        power = self._sums.power[clock]
        self._sums.forget()
        self._sums.power[clock] = power
        self.suspects.pop(clock, None)
        self.forget_history()
        self._filter.open_covariance()

    def _before(self, window: int) -> Memory | None:
        """The estimates from before a fault that took so many cycles to show."""
        # The oldest may date from acquisition, when they were still poor.
        usable = list(self._history)[len(self._history) // 2 if len(self._history) < _HISTORY else 0 :]
        onset = self._log.t - 2 * window * self._interval
        return next(
            (memory for memory in reversed(usable) if memory.t <= onset), usable[0] if usable else None
        )

    def _undo(self, weights: Array, window: int) -> None:
        """Give the scale the frequency that it would have, had `weights` applied since before the fault."""
        if before := self._before(window):
            expected = before.clocks[FREQUENCY] + before.clocks[DRIFT] * (self._log.t - before.t)
            change = self._filter.clocks[FREQUENCY] - expected
            self._filter.move_scale(np.array([0.0, (weights - self._filter.weights) @ change, 0.0]))

    def _lodge_appeal(self, clock: int, window: int) -> None:
        if self._appeal and clock != self._appeal.convicted:
            self._appeal = None
        elif not self._appeal and self._members.member[clock] and (before := self._before(window)):
            others = self._members.member & (np.arange(len(self._sigmas)) != clock)
            self._appeal = Appeal.lodge(clock, others, self._filter.model.step_variances, before)
