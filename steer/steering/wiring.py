"""From what the counters read to what the free-running clocks did."""

from steer.core.arrays import Array
from steer.core.filter import EnsembleFilter
from steer.core.states import FREQUENCY
from steer.plugin.rack import Frame, Layout
from steer.steering.ledger import Ledger


class Wiring:
    def __init__(self, layout: Layout, estimator: EnsembleFilter, ledger: Ledger) -> None:
        self._layout, self._filter, self._ledger = layout, estimator, ledger
        self._contained = layout.pairs * layout.measured_after
        """How much of each entry's phase is in each reading."""
        self._direct = not (layout.delays.any() or self._contained.any())

    def free_running(self, frame: Frame) -> Array:
        """The readings as they would be at the epoch, without delays, had nothing ever been steered."""
        if self._direct and frame.lags is None:
            return frame.values
        return self.at_epoch(frame) - self._contained @ self._ledger.added

    def at_epoch(self, frame: Frame) -> Array:
        """The same, with the steering still in them."""
        readings = frame.values - self._layout.delays
        if frame.lags is not None:
            rates = self._layout.pairs.dot(self._filter.course[FREQUENCY]) + self._contained.dot(
                self._ledger.offsets
            )
            readings -= frame.lags * rates
        return readings
