"""A kind of source for `utc`: files that compare a clock with UTC."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from pydantic import BaseModel, ConfigDict


@dataclass(frozen=True, slots=True)
class UtcValue:
    mjd: float
    """The epoch that it describes."""
    phase: float
    """The clock less UTC, in seconds. The BIPM publishes the opposite sign."""
    published: float | None = None
    """The MJD on which it became known, if the file says. Otherwise it follows from the source's schedule."""
    sigma: float | None = None
    """Its noise, if the file says."""


@dataclass(frozen=True)
class UtcFile:
    values: list[UtcValue]
    set_aside: list[str] = field(default_factory=list)
    """What was left out, and why. Each becomes an event."""
    remarks: list[str] = field(default_factory=list)
    """The same, but each is told once for the source, however many files have it."""
    unfinished: list[UtcValue] = field(default_factory=list)
    """Values that more writing might change. They count once the file has lain unchanged for a minute."""
    due: float | None = None
    """An MJD before which the unfinished values do not count either."""
    series: str | None = None
    """What was measured, such as a signal. Files that differ in it from the oldest are set aside."""
    calibration: str | None = None
    """The delays that were applied. A change from one file to the next becomes an event."""


class UtcSource(ABC):
    name: ClassVar[str]
    """The `kind` in the site file."""
    summary: ClassVar[str]
    rank: ClassVar[int] = 30
    """The site's source of least rank is taken for UTC itself: Circular T is 10, UTCr 20 and GNSS 40."""
    sigma: ClassVar[float | None] = None
    """The noise of a value, where neither the site file nor the value says."""
    bias: ClassVar[float] = 1e-6
    """How far it may be from a better source, for good."""
    wander: ClassVar[tuple[float, float]] = 5e-10, 30.0
    """By how much it moves about that, and in how many days."""
    spacing: tuple[float, float] = 1.0, 0.0
    """The days between its values, and an MJD that has one."""
    period: float = 1.0
    """The days between its publications."""
    needs_lab: ClassVar[bool] = False
    presumes_dates: ClassVar[bool] = False
    """`publication` is only a habit: in a live run, a file that comes sooner is used sooner."""

    class Options(BaseModel):
        """Its own keys in the site file."""

        model_config = ConfigDict(extra="forbid", frozen=True)

    def __init__(self, options: Options, lab: str | None) -> None:
        """Open nothing. `lab` is `utc.lab`."""
        self.options, self.lab = options, lab

    @abstractmethod
    def read(self, path: Path) -> UtcFile:
        """Raise any exception, with the cause as its message, for a file of which nothing can be used."""

    def publication(self, mjd: float) -> float:
        """The MJD on which the value for `mjd` is usually published. The site's `latency` is added."""
        return mjd
