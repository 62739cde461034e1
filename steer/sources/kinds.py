"""The kinds of source that are installed."""

from steer.plugin import UtcSource
from steer.plugin.discovery import discover
from steer.sources.cggtts import Cggtts
from steer.sources.circular_t import CircularT
from steer.sources.receiver import LiveReceiver
from steer.sources.table import Table
from steer.sources.utcr import Utcr

__all__ = ["Cggtts", "CircularT", "Table", "Utcr", "installed"]


def installed() -> dict[str, type[UtcSource]]:
    """A built-in kind keeps its name, so that installing a package never changes what a site file means."""
    return discover().sources | {kind.name: kind for kind in (CircularT, Utcr, Cggtts, Table, LiveReceiver)}
