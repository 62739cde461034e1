"""cycles.csv, free-running.csv, moves.csv, readings.csv and events.jsonl."""

import csv
import json
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from steer.core.arrays import Array
from steer.events import Event
from steer.results.folder import CYCLES, EVENTS, FREE_RUNNING, MOVED, READINGS, Folder
from steer.results.rows import MOVES, READING, Rows
from steer.results.run import Run
from steer.utc.follower import ADVICE, COLUMNS


class Tables:
    def __init__(self, folder: Folder, run: Run, every: int) -> None:
        """Of a live run, each clock's free-running record is written too, its readings and its moves."""
        self._every, self._dated, self._seen = every, run.dated, 0
        self._cycles, self._events = folder.open(CYCLES), folder.open(EVENTS)
        times = ["t", *["mjd"] * run.dated]
        columns = [f"{name}.{part}" for name in run.clocks for part in ("phase", "offset", "weight")]
        self._utc = [name for name in (*COLUMNS, ADVICE) if name in run.extras]
        write_header(self._cycles, [*times, "scale", *columns, *self._utc])
        self._free = folder.open(FREE_RUNNING) if run.basis.live else None
        if self._free:
            write_header(self._free, [*times, *run.clocks])
        self._extras: list[tuple[TextIO, list[str]]] = []
        for name, extras in (
            (MOVED, [each for each in run.extras if each in MOVES]),
            (READINGS, [each for each in run.extras if each.startswith(READING)]),
        ):
            if extras:
                self._extras.append((file := folder.open(name), extras))
                write_header(file, [*times, *(each.removeprefix(READING) for each in extras)])

    def add_rows(self, rows: Rows) -> None:
        kept = rows.take(slice(-self._seen % self._every, None, self._every))
        self._seen += len(rows)
        if not len(kept):
            return
        times = [kept.t, *[kept.mjd] * self._dated]
        clocks = np.stack([kept.phase, kept.offset, kept.weight], axis=2).reshape(len(kept), -1)
        utc = [kept.extras[name] for name in self._utc]
        write_numbers(self._cycles, np.column_stack([*times, kept.scale, clocks, *utc]))
        if self._free:
            write_numbers(self._free, np.column_stack([*times, kept.free]))
        for file, names in self._extras:
            write_numbers(file, np.column_stack([*times, *(kept.extras[name] for name in names)]))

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
