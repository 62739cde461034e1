"""What is kept for each actuator. It goes by the actuator's name, whichever clock that steers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from steer.core.saved import Data, Saved
from steer.site.resolved import Site

Row = dict[str, Any]

_ACTUATOR = "actuator "


def entry_name(clock: str, actuator: str | None) -> str:
    """A correction in software is an entry too, named for its clock."""
    return f"{_ACTUATOR}{actuator}" if actuator else f"software {clock}"


def is_actuator(entry: str) -> bool:
    return entry.startswith(_ACTUATOR)


class Books:
    """Saves a part's arrays, which have an entry for each clock, and shelves the actuators that leave."""

    def __init__(self, site: Site, columns: dict[str, NDArray[Any]]) -> None:
        clocks, instruments = site.file.clocks, site.instruments
        self.entries = [entry_name(name, clock.actuator) for name, clock in clocks.items()]
        resources = [
            instruments[each.actuator].options.resource if each.actuator in instruments else ""
            for each in clocks.values()
        ]
        self.resources, self._columns = resources, columns
        self._shelved: dict[str, Row] = {}

    def save(self) -> Data:
        return self._columns | {
            "entries": self.entries,
            "resource": self.resources,
            "shelved": self._shelved,
        }

    def restore(self, saved: Saved) -> dict[str, Row]:
        """Fill the arrays. Returns every stored row by its entry; those now shelved may be written to."""
        rows = {entry: dict(row) for entry, row in saved["shelved"].items()}
        stored = {
            key: np.asarray(saved[key]).tolist() for key in (*self._columns, "resource") if key in saved
        }
        for place, entry in enumerate(saved["entries"]):
            rows[entry] = {key: values[place] for key, values in stored.items()}
        # The same instrument under a new name.
        left = {row.get("resource"): entry for entry, row in rows.items() if entry not in self.entries}
        for place, (entry, resource) in enumerate(zip(self.entries, self.resources, strict=True)):
            if entry not in rows and resource and resource in left:
                rows[entry] = rows.pop(left[resource])
            for key in self._columns.keys() & rows.get(entry, {}).keys():
                self._columns[key][place] = rows[entry][key]
        self._shelved = {
            entry: row for entry, row in rows.items() if entry not in self.entries and is_actuator(entry)
        }
        return rows
