"""cycles.csv, free-running.csv, moves.csv and events.jsonl."""

import csv
import json
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from steer.core.arrays import Array
from steer.events import Event
from steer.results.folder import CYCLES, EVENTS, FREE_RUNNING, MOVED, Folder
from steer.results.rows import MOVES, Rows
from steer.results.run import Run
from steer.utc.follower import ADVICE, COLUMNS


class Tables:
    def __init__(self, folder: Folder, run: Run, every: int) -> None:
        """Of a live run, each clock's free-running record is written too, and the scale's moves."""
        clocks, dated, free = run.clocks, run.dated, run.live
        self._every, self._dated, self._seen = every, dated, 0
        self._cycles, self._events = folder.open(CYCLES), folder.open(EVENTS)
        columns = [f"{name}.{part}" for name in clocks for part in ("phase", "offset", "weight")]
        self._utc = [name for name in (*COLUMNS, ADVICE) if name in run.extras]
        write_header(self._cycles, ["t", *["mjd"] * dated, "scale", *columns, *self._utc])
        self._free = folder.open(FREE_RUNNING) if free else None
        if self._free:
            write_header(self._free, ["t", *clocks])
        self._causes = [name for name in run.extras if name in MOVES]
        if self._causes:
            self._moves = folder.open(MOVED)
            write_header(self._moves, ["t", "mjd", *self._causes])

    def add_rows(self, rows: Rows) -> None:
        kept = rows.take(slice(-self._seen % self._every, None, self._every))
        self._seen += len(rows)
        if not len(kept):
            return
        clocks = np.stack([kept.phase, kept.offset, kept.weight], axis=2).reshape(len(kept), -1)
        columns = [
            kept.t,
            *[kept.mjd] * self._dated,
            kept.scale,
            clocks,
            *(kept.extras[name] for name in self._utc),
        ]
        write_numbers(self._cycles, np.column_stack(columns))
        if self._free:
            write_numbers(self._free, np.column_stack([kept.t, kept.free]))
        if self._causes:
            moved = [kept.extras[name] for name in self._causes]
            write_numbers(self._moves, np.column_stack([kept.t, kept.mjd, *moved]))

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
