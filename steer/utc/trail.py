"""The past of a compared clock against the free scale, by which a late value is placed at its own epoch."""

import math

import numpy as np

from steer.core.arrays import Array

# Each ring's spacing in seconds, and its slots: an hour, two months and three years.
_RINGS = ((10.0, 360), (3600.0, 1500), (86400.0, 1100))
SLOTS = 1 + sum(slots for _, slots in _RINGS)


class Trail:
    def __init__(self) -> None:
        self.samples = np.full((SLOTS, 2), np.nan)
        """Time and phase. The first sample of all is kept for good, ahead of the rings."""
        self.opening = np.array([0.0, math.nan])
        """The slope that it is presumed to have had before its first sample, and the doubt in that."""

    @property
    def start(self) -> float:
        """NaN until it has begun."""
        return float(self.samples[0, 0])

    def begin(self, t: float, phase: float, slope: float, doubt: float) -> None:
        self.samples[0], self.opening[:] = (t, phase), (slope, doubt)

    def load(self, samples: Array, opening: Array) -> None:
        self.samples[:], self.opening[:] = samples, opening

    def add(self, t: float, phase: float) -> None:
        first = 1
        for spacing, slots in _RINGS:
            step = t // spacing
            sample = self.samples[first + int(step) % slots]
            if sample[0] // spacing == step:
                return
            sample[0], sample[1] = t, phase
            first += slots

    def at(self, times: Array, now: float, phase: float) -> tuple[Array, Array]:
        """Phases, and their variances. `phase` is the present one; after the last that is known, NaN."""
        samples = np.vstack([[now, phase], self.samples])
        samples = samples[np.isfinite(samples).all(axis=1)]
        if not len(samples):
            return np.full(len(times), np.nan), np.zeros(len(times))
        known, first = np.unique(samples[:, 0], return_index=True)
        phases = samples[first, 1]
        placed = np.interp(times, known, phases) + self.opening[0] * np.minimum(times - known[0], 0)
        placed[times > known[-1] + 1e-3] = np.nan
        if len(known) < 3:
            return placed, np.zeros(len(times))
        # The bends at the two ends of a span show how far from straight it may be: by noise, or by a jump.
        spans = np.diff(known)
        bends = np.abs(np.diff(np.diff(phases) / spans))
        bends = np.minimum(np.append(np.inf, bends), np.append(bends, np.inf))
        span = np.clip(np.searchsorted(known, times) - 1, 0, len(spans) - 1)
        share = np.clip((times - known[span]) / spans[span], 0, 1)
        return placed, share * (1 - share) * (spans[span] * bends[span]) ** 2
