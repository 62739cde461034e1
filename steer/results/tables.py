"""cycles.csv, free-running.csv and events.jsonl."""

import csv
import json
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from steer.core.model import Array
from steer.loop.events import Event
from steer.results.folder import CYCLES, EVENTS, FREE_RUNNING, Folder
from steer.results.rows import Rows


class Tables:
    def __init__(self, folder: Folder, clocks: Sequence[str], every: int, dated: bool, free: bool) -> None:
        """With `free`, also write each clock's free-running record."""
        self._every, self._dated, self._seen = every, dated, 0
        self._cycles, self._events = folder.open(CYCLES), folder.open(EVENTS)
        columns = [f"{name}.{part}" for name in clocks for part in ("phase", "offset", "weight")]
        write_header(self._cycles, ["t", *["mjd"] * dated, "scale", *columns])
        self._free = folder.open(FREE_RUNNING) if free else None
        if self._free:
            write_header(self._free, ["t", *clocks])

    def add_rows(self, rows: Rows) -> None:
        kept = rows.take(slice(-self._seen % self._every, None, self._every))
        self._seen += len(rows)
        if not len(kept):
            return
        clocks = np.stack([kept.phase, kept.offset, kept.weight], axis=2).reshape(len(kept), -1)
        write_numbers(self._cycles, np.column_stack([kept.t, *[kept.mjd] * self._dated, kept.scale, clocks]))
        if self._free:
            write_numbers(self._free, np.column_stack([kept.t, kept.free]))

    def add_events(self, events: Sequence[Event]) -> None:
        self._events.writelines(json.dumps(event.as_dict()) + "\n" for event in events)


def write_header(file: TextIO, names: list[str]) -> None:
    # A spreadsheet would run a name that looks like a formula.
    csv.writer(file, lineterminator="\n").writerow(
        "'" * name.startswith(tuple("=+-@")) + name for name in names
    )


def write_numbers(file: TextIO, table: Array) -> None:
    # Adding zero turns -0.0 into 0.0.
    lines = [",".join(map(repr, row)) for row in (table + 0.0).tolist()]
    file.write("\n".join(lines).replace("nan", "") + "\n")
