"""The leaky phase terms of a balanced scale."""

import numpy as np

from steer.core.arrays import Array
from steer.core.saved import Data, Match, Saved


class Leaks:
    def __init__(self, retention: Array, interval: float) -> None:
        self._retention, self._interval, self._decay = retention, interval, (retention - 1) / interval
        self._terms = np.zeros(len(retention))

    def advance(self, steps: Array, cycles: int) -> tuple[float, float]:
        """Add `steps` to the terms after so many `cycles`. Returns the move in phase and frequency."""
        change = steps - (1 - self._retention**cycles) * self._terms
        # The terms' decay is known, so it goes into the scale's frequency and the outputs follow without lag.
        phase = change.sum() - self._decay.dot(self._terms) * cycles * self._interval
        self._terms += change
        return phase, self._decay.dot(change)

    def save(self) -> Data:
        return {"retention": self._retention.tolist(), "terms": self._terms}

    def restore(self, saved: Saved) -> None:
        """A term that is dropped leaves the scale's phase and frequency as they are."""
        corners = self._retention.tolist()
        before = (
            saved["retention"] if "retention" in saved else corners * (len(saved["terms"]) == len(corners))
        )
        saved.fill({"terms": self._terms}, Match.of(corners, before))
