"""When to ask for readings. Every time here is on the monotonic clock, and is passed in."""

import math
import statistics
from collections import deque

# Well above any computer clock's error, and too little to matter should the replies mislead.
_FASTEST_SLEW = 200e-6
_LATE_REPLIES_TO_REALIGN = 3


class Pacer:
    """A grid of requests, one interval apart.

    By pulses, the grid is kept a little ahead of the moment at which the counters answer. The clocks then
    set the pace, and the computer's own clock cannot drift across a pulse.
    """

    def __init__(self, interval: float, by_pulses: bool, previous: float) -> None:
        """`previous` is the time of the request before the first."""
        self.interval, self.by_pulses = interval, by_pulses
        self.request = previous
        self.overruns = 0
        self._period = min(interval, 1.0)
        self._lead = self._period / 4
        self._ahead = 1
        self._running = False
        self._waits: deque[float] = deque(maxlen=5)
        self._late_replies = 0
        self._chased = 0.0

    def due_in(self, now: float) -> float:
        """Seconds until the next request. One that is too late to catch its pulse is given up."""
        overdue = now - self._lead - (self.request + self._ahead * self.interval)
        if overdue > 0:
            self._ahead += math.ceil(overdue / self.interval)
        return self.request + self._ahead * self.interval - now

    def begin(self) -> int:
        """Start the cycle that is due, and return the intervals since the last."""
        elapsed, self._ahead = self._ahead, 1
        self.request += elapsed * self.interval
        self.overruns += self._running and elapsed > 1
        self._running = True
        return elapsed

    def epoch(self, first_reply: float | None) -> float:
        """When this cycle's readings were taken. One slow reply does not move it."""
        request = self.request
        if first_reply is None:
            return request + statistics.median(self._waits or [0.0])
        self._late_replies = 0
        self._waits.append(first_reply - request)
        usual = statistics.median_low(self._waits)
        # An instrument that answers at once has not waited for a pulse, and says nothing of when they come.
        if self.by_pulses and usual > self._lead / 5 and abs(self._chased) < self._period:
            most = _FASTEST_SLEW * self.interval
            slew = max(-most, min(most, usual - self._lead))
            # Nor does one that is merely slow: its replies keep their distance however far they are chased.
            self._chased = self._chased + slew if abs(slew) == most else 0.0
            self.request += slew
            self._waits = deque((wait - slew for wait in self._waits), self._waits.maxlen)
        return min(request + usual, first_reply)

    def note_late(self, wait: float, reply: float) -> None:
        """No reading met its deadline, but one came at `reply`, after this `wait`."""
        if wait < 1.1 * self._period:
            self._late_replies += 1
            if self._late_replies == _LATE_REPLIES_TO_REALIGN:
                self.align(reply)

    def align(self, pulse: float) -> None:
        """Step the grid, by at most half a pulse period, to just ahead of the pulses."""
        self.request += math.remainder(pulse - self._lead - self.request, self._period)
        self._waits.clear()
        self._late_replies, self._chased = 0, 0.0
