"""Does each actuator do what it is told? If so, its clock's free-running phase does not depend on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.thresholds import (
    EFFECT_FAR,
    EFFECT_FEWEST,
    EFFECT_FITS,
    EFFECT_SURE,
    EFFECT_SUSPECT,
    EFFECT_WINDOWS,
)

_GAINS = np.array([1.0, -1.0, 0.0])


@dataclass(frozen=True, slots=True)
class Finding:
    clock: int
    gain: float
    """The output moves by this many times what is commanded."""
    sure: bool
    frequency: float
    """Of the free-running clock against the scale, if the gain is that."""


class EffectWatch:
    def __init__(self, measured_after: Mask, sigmas: Array, interval: float) -> None:
        """`sigmas` are those of each clock's residual."""
        self._after, self._sigmas, self._interval = measured_after, sigmas, interval
        self._by_quality = np.argsort(sigmas, kind="stable")
        self._history = np.zeros((max(EFFECT_WINDOWS), 2, len(sigmas)))
        """The latest free-running phases as read, and the phases that the actuators added to the readings."""
        self._cycles = np.zeros(max(EFFECT_WINDOWS))
        self._count = 0

    def clear(self) -> None:
        self._count = 0

    def save(self) -> Data:
        return {
            "history": self._history,
            "cycles": self._cycles,
            "count": self._count,
            "measured": self._after,
        }

    def restore(self, saved: Saved) -> None:
        if saved.same_model and (saved["measured"] == self._after).all():
            self._history[:], self._cycles[:], self._count = saved["history"], saved["cycles"], saved["count"]

    def check(self, t: float, measured: Array, added: Array, watched: Mask, members: Mask) -> list[Finding]:
        """`measured` are the free-running phases as read, less the scale."""
        if t / self._interval - self._cycles[-1] > len(self._cycles) / 4:
            self.clear()
        self._cycles[:] = *self._cycles[1:], t / self._interval
        self._history[:-1], self._history[-1] = self._history[1:], (measured, added * self._after)
        self._count = min(self._count + 1, len(self._cycles))
        if self._count < EFFECT_FEWEST:
            return []
        cycles, history = self._cycles, self._history
        spans = sorted({min(span, self._count) for span in EFFECT_WINDOWS}, reverse=True)
        found = [
            each for span in spans for each in self._judge(cycles[-span:], history[-span:], watched, members)
        ]
        return list({each.clock: each for each in sorted(found, key=lambda each: each.sure)}.values())

    def _judge(self, cycles: Array, history: Array, watched: Mask, members: Mask) -> Iterator[Finding]:
        phases, added = history.transpose(1, 0, 2)
        # White frequency noise about its own straight line has a fifteenth of the variance that it gains.
        noise = self._sigmas * np.sqrt(1 + len(cycles) / 15)
        # In lock, an actuator moves its output by too little to tell.
        for clock in map(int, np.flatnonzero(watched & (_scatter(cycles, added) > noise))):
            read = np.isfinite(phases) & np.isfinite(phases[:, [clock]])
            others = [n for n in self._by_quality if n != clock and read[:, n].sum() >= EFFECT_FEWEST]
            evidence = []
            for other in others[:2]:
                rows, pair = read[:, other], [clock, other]
                misfits = _misfits(cycles[rows], phases[rows][:, pair], added[rows][:, pair])
                misfits /= np.hypot(*noise[pair])
                # Actuators that move opposite ways can take each other's blame. The screen breaks that tie.
                sound = misfits[0, 0] if members[other] and not members[clock] else misfits[0].min()
                faulty = misfits[1:].min(axis=1)
                evidence.append(np.where(faulty < EFFECT_FITS, sound / np.maximum(faulty, 0.5), np.nan))
            inverted, dead = np.nan_to_num(np.max(evidence, axis=0)) if evidence else (0.0, 0.0)
            # A locked output does not move either, however its clock wanders.
            if (np.abs(phases[:, clock] + added[:, clock]) < EFFECT_FAR * noise[clock]).any():
                dead = 0.0
            if max(inverted, dead) > EFFECT_SUSPECT:
                gain, rows = -float(inverted > EFFECT_SUSPECT), read[:, clock]
                free = phases[rows, clock] + added[rows, clock] * (1 - gain)
                frequency = np.polyfit(cycles[rows] - cycles[0], free, 1)[0] / self._interval
                yield Finding(clock, gain + 0.0, max(inverted, dead) > EFFECT_SURE, frequency)


def _misfits(cycles: Array, phases: Array, added: Array) -> Array:
    """How far two clocks' difference is from a straight line, for each of `_GAINS` of each one's actuator."""
    own, theirs = (phases[:, [n]] + added[:, [n]] * (1 - _GAINS) for n in (0, 1))
    cases = own[:, :, None] - theirs[:, None, :]
    return _scatter(cycles, cases.reshape(len(cycles), -1)).reshape(cases.shape[1:])


def _scatter(cycles: Array, series: Array) -> Array:
    """Each column's standard deviation about its straight line."""
    time, level = cycles - cycles.mean(), series - series.mean(axis=0)
    residuals = level - np.outer(time, time @ level / (time @ time))
    return np.asarray(np.sqrt((residuals**2).sum(axis=0) / (len(cycles) - 2)))
