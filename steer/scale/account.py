"""The record of the scale's moves. The scale is the weighted mean of its clocks plus these totals."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from steer.core.arrays import Array
from steer.core.model import Model
from steer.core.saved import Data, Match, Saved
from steer.core.states import COURSE, FREQUENCY


class Cause(IntEnum):
    FOUNDING = 0
    """Where the scale started, against the weighted mean."""
    ALIGNMENT = 1
    """Following `align_to`."""
    HANDOVER = 2
    """What keeps the scale on its course when the weights, and so their mean, change."""
    BALANCE = 3
    OFFSET = 4
    """The operator's."""
    REPAIR = 5
    """Giving back what a fault dragged in."""
    UTC = 6
    """The correction that follows UTC."""


CAUSES = tuple(cause.name.lower() for cause in Cause)
COMMANDED = (Cause.OFFSET, Cause.UTC)
"""These put a frequency on top of whatever the clocks make the scale."""


@dataclass(frozen=True, slots=True)
class Move:
    cause: Cause
    phase: float = 0.0
    frequency: float = 0.0
    drift: float = 0.0


class Account:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._totals = np.zeros((model.states.size, len(Cause)))
        self._seconds_behind = 0.0

    def advance(self, seconds: float) -> None:
        """A move in frequency goes on adding phase. That is worked out only when it is needed."""
        self._seconds_behind += seconds

    def book(self, cause: Cause, change: Array) -> None:
        """`change` is in the first so many states."""
        self._totals, self._seconds_behind = self._current(), 0.0
        self._totals[: len(change), int(cause)] += change

    def states(self) -> Array:
        """The sum of all causes, in every state."""
        return np.asarray(self._current().sum(axis=1))

    def totals(self) -> Array:
        """Phase, frequency and drift, with a column per cause."""
        return self._model.course @ self._current()

    def frequency(self, causes: tuple[Cause, ...]) -> float:
        return float(self.totals()[FREQUENCY, list(causes)].sum())

    def describe(self) -> dict[str, dict[str, float]]:
        columns = zip(CAUSES, self.totals().T.tolist(), strict=True)
        return {cause: dict(zip(COURSE, column, strict=True)) for cause, column in columns}

    def save(self) -> Data:
        return {"causes": list(CAUSES), "states": list(self._model.states.names), "totals": self._current()}

    def restore(self, saved: Saved) -> None:
        causes, states = (
            Match.of(CAUSES, saved["causes"]),
            Match.of(self._model.states.names, saved["states"]),
        )
        stored = np.asarray(saved["totals"])[np.ix_(states.there, causes.there)]
        self._totals[np.ix_(states.here, causes.here)] = stored

    def _current(self) -> Array:
        model, seconds = self._model, self._seconds_behind
        if not seconds:
            return self._totals
        step = model.step if seconds == model.interval else model.states.transition(seconds)
        return np.asarray(step.dot(self._totals))
