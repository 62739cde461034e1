"""A source as the site file gives it, and its values as the loop takes them."""

from dataclasses import dataclass
from pathlib import Path

from steer.plugin import UtcSource
from steer.sources.receiver import LiveReceiver

MAX_BYTES = 2**25
"""Of a file, unpacked. A day of CGGTTS takes a hundredth of that."""


@dataclass(frozen=True, eq=False)
class Source:
    kind: UtcSource
    label: str
    """For messages."""
    key: str
    """By which its values are known again after a reload."""
    folder: Path
    """The site file's."""
    files: str
    clock: str
    after_actuator: bool
    sigma: float | None
    """The site file's, which overrules any other."""
    latency: float
    """In days."""

    @property
    def live(self) -> LiveReceiver.Options | None:
        """How it is wired, if the service measures it. It then has no `files`."""
        return self.kind.options if isinstance(self.kind, LiveReceiver) else None

    @property
    def usual_sigma(self) -> float:
        return self.sigma or self.kind.sigma or 1e-9

    def publication(self, mjd: float) -> float:
        return self.kind.publication(mjd) + self.latency


@dataclass(frozen=True, slots=True)
class Value:
    source: int
    """Its position in `utc.sources`."""
    mjd: float
    published: float
    """Of two values for one date, the one that was published later holds."""
    phase: float
    sigma: float
    presumed: bool = False
    """`published` is only the BIPM's usual date. In a live run, the file's being there overrules that."""
