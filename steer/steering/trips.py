"""Actuators that may no longer be steered. Each goes to a safe offset, and stays there until cleared."""

from enum import IntEnum

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.site.resolved import Site
from steer.steering.books import Books


class Stance(IntEnum):
    STEERED = 0
    PARKING = 1
    """On its way to the offset that holds its output's frequency."""
    RETREATING = 2
    """The same, for an actuator that spoils the estimates: that offset was fixed at the trip."""
    FROZEN = 3


class Trips:
    def __init__(self, site: Site, log: EventLog) -> None:
        self._log, size = log, len(site.clocks)
        self._stances = np.zeros(size, int)
        self.reasons = np.full(size, "", dtype=object)
        self._refuges = np.zeros(size)
        self._books = Books(site, {"stance": self._stances, "reason": self.reasons, "refuge": self._refuges})
        self._review()

    def trip(self, clock: int, reason: str, size: float, stance: Stance, refuge: float = 0.0) -> None:
        """One that is tripped already can only be trusted less."""
        if stance > self._stances[clock]:
            self._stances[clock], self.reasons[clock], self._refuges[clock] = stance, reason, refuge
            self._review()
            first = "goes to the offset that holds its frequency, and " * (stance != Stance.FROZEN)
            self._log.add(
                "trip",
                reason,
                f"its actuator {first}is frozen until the operator clears the trip",
                clock,
                size,
            )

    def clear(self, clock: int) -> None:
        self._stances[clock], self.reasons[clock] = Stance.STEERED, ""
        self._review()

    def redirect(self, wanted: Array) -> Array:
        return np.where(self.retreating, self._refuges, wanted)

    def note_arrived(self, arrived: Mask) -> None:
        for clock in map(int, np.flatnonzero(arrived & self.tripped & ~self.frozen)):
            self._stances[clock] = Stance.FROZEN
            self._review()
            self._log.add("parked", "its tripped actuator has reached a safe offset", "frozen there", clock)

    def save(self) -> Data:
        return self._books.save()

    def restore(self, saved: Saved) -> None:
        self._books.restore(saved)
        self._review()

    def _review(self) -> None:
        self.tripped: Mask = self._stances != Stance.STEERED
        self.retreating: Mask = self._stances == Stance.RETREATING
        self.frozen: Mask = self._stances == Stance.FROZEN
        self.any = bool(self.tripped.any())
