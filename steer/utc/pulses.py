"""From a receiver's single pulses to a value every few minutes."""

import math
from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.sources.source import Source, Value
from steer.utc.news import NO_NEWS, News


@dataclass(frozen=True, slots=True)
class Sighting:
    mjd: float
    phase: float
    """The clock less the receiver's pulse. NaN without a reading."""
    correction: float
    """To be added to that. NaN unless the receiver vouches for the pulse."""


class Averager:
    def __init__(self, number: int, source: Source, interval: float) -> None:
        assert source.live
        self._number, self._source = number, source
        self._cycles = max(round(source.live.average / interval), 1)
        self._sightings: list[Sighting] = []
        self._trouble, self._warned = "", False

    def add(self, sighting: Sighting) -> News:
        """In each cycle."""
        self._sightings.append(sighting)
        if len(self._sightings) < self._cycles:
            return NO_NEWS
        mjd, phases, corrections = np.array([(s.mjd, s.phase, s.correction) for s in self._sightings]).T
        self._sightings, sound = [], np.isfinite(phases + corrections)
        if sound.mean() < thresholds.SOUND_PULSES:
            unread = np.isfinite(phases).mean() < thresholds.SOUND_PULSES
            return self._withhold(
                "its counter has no readings" if unread else "the receiver is not locked, or is silent"
            )
        self._trouble = ""
        days, phases, corrections = mjd[sound] - mjd[0], phases[sound], corrections[sound]
        epoch, phase = _central(days, phases + corrections)
        value = Value(self._number, float(mjd[0] + epoch), sighting.mjd, phase, self._source.usual_sigma)
        return News([value], self._check_corrections(days, phases, corrections))

    def _withhold(self, trouble: str) -> News:
        fresh, self._trouble = trouble != self._trouble, trouble
        return News((), [f"{self._source.label}: {trouble}, so it gives no values"] * fresh)

    def _check_corrections(self, times: Array, phases: Array, corrections: Array) -> list[str]:
        """The right sign takes the sawtooth out, and the wrong one doubles it."""
        if self._warned or len(phases) < thresholds.PULSES_TO_JUDGE_SIGN:
            return []
        right, wrong = (
            np.median(np.abs(_about_line(times, phases + sign * corrections))) for sign in (1, -1)
        )
        self._warned = bool(right > thresholds.WRONG_SIGN * wrong)
        seen = "the receiver's corrections make its pulses noisier; check `start`, then the driver's `sign`"
        return [f"{self._source.label}: {seen}"] * self._warned


def _central(times: Array, phases: Array) -> tuple[float, float]:
    """The mean time and phase of the middle half about a line, which wild pulses do not move."""
    order = np.argsort(_about_line(times, phases))
    middle = order[len(order) // 4 : math.ceil(3 * len(order) / 4)]
    return float(times[middle].mean()), float(phases[middle].mean())


def _about_line(times: Array, phases: Array) -> Array:
    half = len(times) // 2
    spans = times[len(times) - half :] - times[:half]
    slope = np.median((phases[-half:] - phases[:half]) / spans) if half and spans.all() else 0.0
    return np.asarray(phases - slope * times - np.median(phases - slope * times))
