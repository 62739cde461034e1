"""Evidence that builds up over many cycles: a bias in a clock's scores, or too much power in them."""

from dataclasses import dataclass

import numpy as np

from steer.core.model import Array, Model

WINDOWS = np.array([1.0, 4, 16, 64, 256, 1024])
"""Time constants of the running sums, in cycles. The first is the single reading."""
POWER_WINDOW = 32

_BLOCK = 32
# Gaussian noise passes this about once in 3e9 trials.
_SIGMAS = 6.3
_MEMORY = 500.0
"""Independent samples over which a sum's own variance is learnt."""


@dataclass(frozen=True, slots=True)
class Alarm:
    scores: Array
    """Per clock; the largest in magnitude is the likeliest culprit."""
    window: int
    noisy: bool


class Accumulators:
    """Scores are queued and folded in a block at a time, or at once when one of them stands out.

    A threshold starts out allowing for noise `tolerance` times the declared, and closes in on the spread
    that each sum really has as that becomes known.
    """

    def __init__(self, model: Model, tolerance: float) -> None:
        size, self._tolerance = model.size, tolerance
        self._slow_shares = (WINDOWS / (WINDOWS + _white_cycles(model)))[:, None]
        self._noisy_power = 3 * tolerance**2
        self._queue = np.zeros((_BLOCK, size))
        self._slots = list(self._queue)
        self._queued = self._folded = 0
        self.slot = self._slots[0]
        """Write a cycle's scores here, then call `commit`."""
        self.sums = np.zeros((len(WINDOWS), size))
        self.power = np.ones(size)
        self.variances = np.ones((len(WINDOWS), size))
        self.samples = np.zeros((len(WINDOWS), size))
        self.alarm: Alarm | None = None
        self.blocks = 0

        decay = 1 - 1 / np.append(WINDOWS, POWER_WINDOW)[:, None]
        self._decay = [decay**count for count in range(_BLOCK + 1)]
        ages = decay ** np.arange(_BLOCK - 1, -1, -1)
        self._sum_weights = ages[:-1] * np.sqrt(1 - decay[:-1] ** 2)
        self._power_weights = ages[-1] / POWER_WINDOW
        self._fresh_samples = np.minimum(_BLOCK / WINDOWS, 1)[:, None]
        self._fresh_samples[0] = _BLOCK
        self.set_thresholds()

    def commit(self, urgent: bool) -> None:
        self._queued += 1
        if self._queued == _BLOCK:
            self._fold()
            self._learn()
            self._queued = self._folded = 0
        elif urgent:
            self._fold()
        self.slot = self._slots[self._queued]

    def note_rejection(self, clock: int, score: float) -> None:
        """One rejection counts as noise, but by so little that it takes several to make a clock noisy."""
        self.power[clock] += min(score**2, (_SIGMAS * self._tolerance) ** 2) / POWER_WINDOW

    def forget(self) -> None:
        """After a verdict: one clock's fault shows in every clock's scores."""
        self.sums[:] = 0.0
        np.minimum(self.power, self._tolerance**2, out=self.power)
        self._queued = self._folded = 0
        self.slot = self._slots[0]
        self.alarm = None

    def set_thresholds(self) -> None:
        spread = np.sqrt(self.variances)
        freedom = np.maximum(self.samples - 1, 1)
        student = np.sqrt(freedom * np.expm1(_SIGMAS**2 / freedom))
        ceiling = _SIGMAS * np.maximum(self._tolerance, 1.3 * spread)
        limits = np.minimum(np.maximum(student * spread, _SIGMAS), ceiling)
        # Single readings soon show the white noise. Only the rest of a long sum needs the full tolerance.
        blend = np.sqrt((1 - self._slow_shares) * limits[0] ** 2 + self._slow_shares * ceiling**2)
        self._thresholds = np.minimum(limits, np.maximum(blend, 1.15 * _SIGMAS * spread))
        self.gates = self._thresholds[0]
        """The largest score that a single reading may have."""

    @staticmethod
    def quiet_sum(count: int) -> float:
        """A sum of `count` squared scores below this has none near a gate, and needs no closer look."""
        return min(count + 7 * (2 * count) ** 0.5, _SIGMAS**2)

    def _fold(self) -> None:
        rows = self._queue[self._folded : self._queued]
        count, self._folded = len(rows), self._queued
        self.sums *= self._decay[count][:-1]
        self.sums += self._sum_weights[:, -count:] @ rows
        self.power *= self._decay[count][-1]
        self.power += self._power_weights[-count:] @ (rows * rows)
        excess = np.abs(self.sums[1:]) / self._thresholds[1:]
        if self.power.max() > self._noisy_power:
            self.alarm = Alarm(self.power.copy(), POWER_WINDOW, noisy=True)
        elif excess.max() > 1:
            row = 1 + int(excess.max(axis=1).argmax())
            self.alarm = Alarm(self.sums[row].copy(), int(WINDOWS[row]), noisy=False)

    def _learn(self) -> None:
        self.blocks += 1
        squares = self.sums**2
        squares[0] = np.einsum("ij,ij->j", self._queue, self._queue) / _BLOCK
        fresh = self._fresh_samples * self._queue.all(axis=0)
        # A sum needs a few of its own time constants to fill.
        fresh[self.blocks * _BLOCK < 2 * WINDOWS] = 0.0
        np.minimum(self.samples + fresh, _MEMORY * self._fresh_samples.clip(1), out=self.samples)
        self.variances += fresh / np.maximum(self.samples, 1e-9) * (squares - self.variances)
        np.minimum(self.variances, 4 * self._tolerance**2, out=self.variances)
        if self.blocks % 4 == 0:
            self.set_thresholds()


def _white_cycles(model: Model) -> float:
    """For how many cycles white frequency noise rules in every clock; none if reading noise hides it."""
    if model.reading_sigmas.max() ** 2 > model.step_variances.min() / 10:
        return 0.0
    white, walk, run = model.levels
    return float(np.min(white / np.maximum(walk, np.sqrt(white * run))) / model.interval)
