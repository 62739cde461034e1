"""The sources of a dry run, which compare the simulated clocks with ideal time and publish on schedule."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from steer.sources.source import Source, Value
from steer.utc.comparisons import standing

START_MJD = 61041.0
"""1 January 2026."""
# A lesser source's bias may be anything. That of an uncalibrated receiver is about this.
_LARGEST_BIAS = 2e-8


class SimulatedSource:
    def __init__(self, sources: Sequence[Source], number: int, seed: int) -> None:
        self._number, self._source = number, (source := sources[number])
        self._noise = np.random.default_rng([seed, zlib.crc32(source.key.encode())])
        self._lesser = standing(source) > min(map(standing, sources))
        self._bias = min(source.kind.bias, _LARGEST_BIAS) * self._noise.standard_normal()
        self._wander = source.kind.wander[0] * self._noise.standard_normal()
        self._spacing, first = source.kind.spacing
        self._epoch = first + math.ceil((START_MJD - first) / self._spacing) * self._spacing
        self._last = START_MJD - 1, 0.0

    def compare(self, mjd: float, phase: float) -> list[Value]:
        """In each cycle, with its clock's true phase. Returns the values for the epochs that passed."""
        source, values = self._source, []
        while self._epoch <= mjd + 1e-9:
            true = float(np.interp(self._epoch, [self._last[0], mjd], [self._last[1], phase]))
            published = source.publication(self._epoch)
            values.append(
                Value(self._number, self._epoch, published, true + self._error(), source.usual_sigma)
            )
            self._epoch += self._spacing
        self._last = mjd, phase
        return values

    def _error(self) -> float:
        white, renewal = self._noise.standard_normal(2).tolist()
        size, days = self._source.kind.wander
        kept = math.exp(-self._spacing / days)
        self._wander = kept * self._wander + math.sqrt(1 - kept**2) * size * renewal
        slow = self._bias + self._wander if self._lesser else self._wander * bool(self._source.live)
        return float(self._source.usual_sigma * white + slow)
