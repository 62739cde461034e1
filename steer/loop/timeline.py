"""The loop's own time, and its counts of cycles."""

from steer.core.saved import Data, Saved
from steer.events import EventLog


class Timeline:
    def __init__(self, interval: float, log: EventLog) -> None:
        self._interval, self._log = interval, log
        self._start = 0.0
        self.cycle = -1
        """Intervals since the start, or since the interval was changed."""
        self.steady_cycles = self.varying_cycles = self.missed_cycles = 0

    def advance(self, cycles: int) -> None:
        self.cycle += cycles
        self.missed_cycles += cycles - 1
        self._log.set_time(self._start + self.cycle * self._interval)

    def count(self, steady: bool) -> None:
        self.steady_cycles += steady
        self.varying_cycles += not steady

    def save(self) -> Data:
        counts = [self.steady_cycles, self.varying_cycles, self.missed_cycles]
        return {"start": self._start, "cycle": self.cycle, "interval": self._interval, "counts": counts}

    def restore(self, saved: Saved) -> None:
        self._start, self.cycle = saved["start"], saved["cycle"]
        self.steady_cycles, self.varying_cycles, self.missed_cycles = saved["counts"]
        self._log.set_time(self._start + self.cycle * saved["interval"])
        if saved["interval"] != self._interval:
            self._start, self.cycle = self._log.t, 0
