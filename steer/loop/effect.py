"""Does each actuator do what it is told? If so, its clock's free-running phase does not depend on it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from steer.core.model import Array, Mask

_SHORT_WINDOW, _WINDOW = 8, 40
_FEWEST = 6
_WITNESSES = 2
_SUSPECT, _SURE = 4.0, 6.0
"""By how much a sound actuator must fit worse than a faulty one."""
_FITS, _FAR = 3.0, 10.0
_GAINS = np.array([1.0, -1.0, 0.0])


@dataclass(frozen=True, slots=True)
class Finding:
    clock: int
    gain: float
    """The output moves by this many times what is commanded."""
    sure: bool


class EffectWatch:
    def __init__(self, measured_after: Mask, sigmas: Array, interval: float) -> None:
        """`sigmas` are those of each clock's residual."""
        self._after, self._sigmas, self._interval = measured_after, sigmas, interval
        self._by_quality = np.argsort(sigmas, kind="stable")
        self._history: deque[Array] = deque(maxlen=_WINDOW)
        self._cycles: deque[float] = deque(maxlen=_WINDOW)

    def clear(self) -> None:
        self._history.clear()
        self._cycles.clear()

    def check(
        self, t: float, measured: Array, corrections: Array, watched: Mask, members: Mask
    ) -> list[Finding]:
        """`measured` are the free-running phases as read, less the scale."""
        if self._cycles and t / self._interval - self._cycles[-1] > _WINDOW / 4:
            self.clear()
        self._cycles.append(t / self._interval)
        self._history.append(np.array([measured, corrections * self._after]))
        if len(self._cycles) < _FEWEST:
            return []
        cycles, history = np.array(self._cycles), np.array(self._history)
        # The long span shows a gentle movement. The short one soon holds nothing from before the fault.
        spans = {min(span, len(cycles)) for span in (_SHORT_WINDOW, _WINDOW)}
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
            others = [n for n in self._by_quality if n != clock and read[:, n].sum() >= _FEWEST]
            evidence = []
            for other in others[:_WITNESSES]:
                rows, pair = read[:, other], [clock, other]
                misfits = _misfits(cycles[rows], phases[rows][:, pair], added[rows][:, pair])
                misfits /= np.hypot(*noise[pair])
                # Actuators that move opposite ways can take each other's blame. The screen breaks that tie.
                sound = misfits[0, 0] if members[other] and not members[clock] else misfits[0].min()
                faulty = misfits[1:].min(axis=1)
                evidence.append(np.where(faulty < _FITS, sound / np.maximum(faulty, 0.5), np.nan))
            inverted, dead = np.nan_to_num(np.max(evidence, axis=0)) if evidence else (0.0, 0.0)
            # A locked output does not move either, however its clock wanders.
            if (np.abs(phases[:, clock] + added[:, clock]) < _FAR * noise[clock]).any():
                dead = 0.0
            if max(inverted, dead) > _SUSPECT:
                yield Finding(clock, -1.0 if inverted > _SUSPECT else 0.0, max(inverted, dead) > _SURE)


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
