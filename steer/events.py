"""Every decision that the loop takes, as a record."""

import math
from dataclasses import asdict, dataclass
from typing import Any

# The kinds that need nobody's attention. Any other is a warning, a driver's own included.
ROUTINE_KINDS = frozenset(
    {
        "started", "stopped", "reloaded", "founded", "aligned", "steady", "joining", "admitted", "agreement",
        "readings-back", "link-back", "recovered", "adopted", "reconciled", "unsaturated", "operator",
        "identified", "instrument-back", "storage-back", "followed", "calibrated", "downtime",
        "parked", "realigned", "learnt", "utc-values", "utc-revised", "utc-back",
    }
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Event:
    t: float
    kind: str
    message: str
    """What was seen."""
    action: str | None = None
    """What was done about it."""
    clock: str | None = None
    size: float | None = None
    instrument: str | None = None
    user: str | None = None
    since: float | None = None
    """Of a jump: the last `t` at which the clock is taken to have been sound."""

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


class EventLog:
    """Collects one cycle's events, and keeps the loop's time."""

    def __init__(self, clocks: tuple[str, ...]) -> None:
        self.clocks = clocks
        self.t = 0.0
        """Seconds from the first cycle."""
        self.pending: list[Event] = []

    def set_time(self, t: float) -> None:
        self.t = t

    def add(
        self, kind: str, message: str, action: str | None, clock: int | None = None, size: float | None = None
    ) -> None:
        name = None if clock is None else self.clocks[clock]
        finite = float(size) if size is not None and math.isfinite(size) else None
        self.pending.append(Event(self.t, kind, message, action, name, finite))

    def note(self, event: Event) -> None:
        """An event about something other than a clock of the site."""
        self.pending.append(event)

    def note_instrument(self, kind: str, message: str, instrument: str | None, clock: str | None) -> None:
        self.pending.append(Event(self.t, kind, message, clock=clock, instrument=instrument))

    def inherit(self, earlier: "EventLog") -> None:
        """Take over the events that another log still holds."""
        self.pending[:0] = earlier.take()

    def take(self) -> list[Event]:
        taken, self.pending = self.pending, []
        return taken
