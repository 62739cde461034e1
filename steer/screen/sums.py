"""Evidence that builds up over many cycles: a bias in a clock's scores, or too much power in them."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.model import Model
from steer.core.saved import Data, Saved
from steer.core.states import FLICKER, RUN, WALK, WHITE
from steer.thresholds import GATE_SIGMAS, POWER_WINDOW, SUM_MEMORY, SUM_WINDOWS

_WINDOWS = np.array(SUM_WINDOWS, dtype=float)
_BLOCK = 32


@dataclass(frozen=True, slots=True)
class Alarm:
    scores: Array
    """Per clock; the largest in magnitude is the likeliest culprit."""
    window: int
    noisy: bool


class Sums:
    """Scores are queued and folded in a block at a time, or at once when one of them stands out.

    A threshold starts out allowing for noise `tolerance` times the declared, and closes in on the spread
    that each sum really has as that becomes known.
    """

    def __init__(self, model: Model, tolerance: float) -> None:
        size, self._tolerance = model.size, tolerance
        self._slow_shares = (_WINDOWS / (_WINDOWS + _white_cycles(model)))[:, None]
        self._quiet = min(size + 7 * (2 * size) ** 0.5, GATE_SIGMAS**2)
        self._most_power = 3 * tolerance**2
        self._queue = np.zeros((_BLOCK, size))
        self._queued = self._folded = self._blocks = 0
        self._sums = np.zeros((len(_WINDOWS), size))
        self._samples = np.zeros((len(_WINDOWS), size))
        self.variances = np.ones((len(_WINDOWS), size))
        self.power = np.ones(size)

        decay = 1 - 1 / np.append(_WINDOWS, POWER_WINDOW)[:, None]
        self._decay = [decay**count for count in range(_BLOCK + 1)]
        ages = decay ** np.arange(_BLOCK - 1, -1, -1)
        self._sum_weights = ages[:-1] * np.sqrt(1 - decay[:-1] ** 2)
        self._power_weights = ages[-1] / POWER_WINDOW
        self._fresh_samples = np.minimum(_BLOCK / _WINDOWS, 1)[:, None]
        self._fresh_samples[0] = _BLOCK
        self._most_samples = SUM_MEMORY * self._fresh_samples.clip(1)
        self._thresholds = np.zeros((len(_WINDOWS), size))
        self.gates = self._thresholds[0]
        """The largest score that a single reading may have."""
        self._set_thresholds()

    def quiet(self, scores: Array) -> bool:
        """None of them is near its gate."""
        return bool(scores.dot(scores) < self._quiet)

    def add(self, scores: Array, quiet: bool) -> bool:
        """Take a cycle's scores, zero where there is none. True if there are `alarms`."""
        if self._queued == _BLOCK:
            # Only now, when the block has been judged, so that a fault cannot raise its own threshold.
            self._learn()
            self._queued = self._folded = 0
        self._queue[self._queued] = scores
        self._queued += 1
        if self._queued < _BLOCK and quiet:
            return False
        self._fold()
        return self._alarming

    @property
    def _alarming(self) -> bool:
        return bool(self.power.max() > self._most_power or (np.abs(self._sums) > self._thresholds)[1:].any())

    def alarms(self, clocks: Mask) -> list[Alarm]:
        """The gravest among `clocks`, if there is any."""
        if (power := self.power * clocks).max() > self._most_power:
            return [Alarm(power, POWER_WINDOW, noisy=True)]
        excess = np.abs(self._sums[1:]) / self._thresholds[1:] * clocks
        if excess.max() <= 1:
            return []
        row = int(excess.max(axis=1).argmax())
        return [Alarm(self._sums[row + 1] * clocks, SUM_WINDOWS[row + 1], noisy=False)]

    def note_rejection(self, clock: int, score: float) -> None:
        """One rejection counts as noise, but by so little that it takes several to make a clock noisy."""
        self.power[clock] += min(score**2, (GATE_SIGMAS * self._tolerance) ** 2) / POWER_WINDOW

    def forget(self, clocks: Mask) -> None:
        """After a verdict, for all `clocks` in whose scores the fault showed."""
        self._sums[:, clocks] = self._queue[:, clocks] = 0.0
        self.power[clocks] = np.minimum(self.power[clocks], self._tolerance**2)

    def set_power(self, clock: int, power: float) -> None:
        self.power[clock] = power

    def save(self) -> Data:
        return self._by_clock() | {"counts": [self._queued, self._folded, self._blocks]}

    def restore(self, saved: Saved) -> None:
        """Scores are relative to the declared noise, and void once that changes."""
        saved.fill(self._by_clock(), saved.alike)
        self._queued, self._folded, self._blocks = saved["counts"]

    def _by_clock(self) -> Data:
        learnt = {"variances": self.variances, "samples": self._samples, "thresholds": self._thresholds}
        return learnt | {"queue": self._queue, "sums": self._sums, "power": self.power}

    def _set_thresholds(self) -> None:
        spread = np.sqrt(self.variances)
        freedom = np.maximum(self._samples - 1, 1)
        student = np.sqrt(freedom * np.expm1(GATE_SIGMAS**2 / freedom))
        ceiling = GATE_SIGMAS * np.maximum(self._tolerance, 1.3 * spread)
        limits = np.minimum(np.maximum(student * spread, GATE_SIGMAS), ceiling)
        # Single readings soon show the white noise. Only the rest of a long sum needs the full tolerance.
        blend = np.sqrt((1 - self._slow_shares) * limits[0] ** 2 + self._slow_shares * ceiling**2)
        self._thresholds[:] = np.minimum(limits, np.maximum(blend, 1.15 * GATE_SIGMAS * spread))

    def _fold(self) -> None:
        rows = self._queue[self._folded : self._queued]
        count, self._folded = len(rows), self._queued
        self._sums *= self._decay[count][:-1]
        self._sums += self._sum_weights[:, -count:] @ rows
        self.power *= self._decay[count][-1]
        self.power += self._power_weights[-count:] @ (rows * rows)

    def _learn(self) -> None:
        self._blocks += 1
        squares = self._sums**2
        squares[0] = np.einsum("ij,ij->j", self._queue, self._queue) / _BLOCK
        fresh = self._fresh_samples * self._queue.all(axis=0)
        # A sum needs a few of its own time constants to fill.
        fresh[self._blocks * _BLOCK < 2 * _WINDOWS] = 0.0
        np.minimum(self._samples + fresh, self._most_samples, out=self._samples)
        self.variances += fresh / np.maximum(self._samples, 1e-9) * (squares - self.variances)
        np.minimum(self.variances, 4 * self._tolerance**2, out=self.variances)
        if self._blocks % 4 == 0:
            self._set_thresholds()


def _white_cycles(model: Model) -> float:
    """For how many cycles white frequency noise rules in every clock; none if reading noise hides it."""
    if model.reading_sigmas.max(initial=0.0) ** 2 > model.step_variances.min() / 10:
        return 0.0
    white, walk, run, flicker = model.levels[[WHITE, WALK, RUN, FLICKER]]
    return float(
        np.min(white / np.max([walk, np.sqrt(white * run), flicker**2 / white], axis=0)) / model.interval
    )
