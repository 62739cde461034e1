"""What the history keeps beyond the retention: the cycles that `thinning` picks, and the clocks' jumps."""

import json
import math
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.events import Event

# A row of `thinned` is one of `cycles`, without its rejected readings. `until` is a `t`, or NULL for good.
SCHEMA = (
    "CREATE TABLE IF NOT EXISTS thinned (microseconds INTEGER PRIMARY KEY, t REAL NOT NULL, mjd REAL, "
    "site INTEGER NOT NULL REFERENCES sites, steady INTEGER NOT NULL, numbers BLOB NOT NULL, until REAL)",
    "CREATE INDEX IF NOT EXISTS thinned_by_end ON thinned (until)",
    "CREATE TABLE IF NOT EXISTS jumps "
    "(t REAL, clock TEXT, kind TEXT, size REAL, PRIMARY KEY (t, clock, kind))",
)
PHASE_JUMP, FREQUENCY_JUMP = "phase-jump", "frequency-jump"
JUMPS = (PHASE_JUMP, FREQUENCY_JUMP, "erratic", "founded", "undecidable", "noisy")
"""The kinds of event without which a deviation would be worked out, or read, wrongly."""
JUMPS_IN_EVENTS = (
    "SELECT t, json_extract(event, '$.clock'), json_extract(event, '$.kind'), json_extract(event, '$.size') "
    f"FROM events WHERE json_extract(event, '$.kind') IN {JUMPS}"
)
"""Gives rows like those of `jumps`."""


@dataclass(frozen=True)
class Marks:
    t: Array
    mjd: Array
    free: dict[str, Array]
    """Each free-running clock less the scale; NaN without a sound reading."""
    added: dict[str, Array]
    """The phase that steering had added to each clock's output."""
    sites: list[dict[str, Any]]
    """The site file in force at each."""


def add_cycle(transaction: sqlite3.Connection, row: Sequence[Any], life: float, replace: bool) -> None:
    """`row` has the columns of `cycles`."""
    until = row[1] + life if math.isfinite(life) else None
    verb = "REPLACE" if replace else "IGNORE"
    transaction.execute(f"INSERT OR {verb} INTO thinned VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, until))


def add_jumps(transaction: sqlite3.Connection, events: Sequence[Event]) -> None:
    jumps = [each for each in events if each.kind in JUMPS]
    if jumps and exists(transaction):
        rows = [(each.t, each.clock, each.kind, each.size) for each in jumps]
        transaction.executemany("INSERT OR REPLACE INTO jumps VALUES (?, ?, ?, ?)", rows)


def exists(connection: sqlite3.Connection) -> bool:
    """An older history gets the tables with its next cycle."""
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'thinned'").fetchone())


def read_marks(connection: sqlite3.Connection, first: float, last: float) -> Marks:
    """The cycles that are kept for good, from one MJD to another, while the site followed UTC."""
    query = "SELECT t, mjd, site, numbers FROM thinned WHERE until IS NULL AND mjd BETWEEN ? AND ? ORDER BY t"
    rows = connection.execute(query, (first, last)).fetchall()
    sites = {
        number: json.loads(text) for number, text in connection.execute("SELECT id, description FROM sites")
    }
    rows = [row for row in rows if sites[row[2]]["file"].get("utc")]
    names = {name for number in {row[2] for row in rows} for name in sites[number]["clocks"]}
    free, added = ({name: np.full(len(rows), np.nan) for name in names} for _ in range(2))
    for row, (_, _, number, blob) in enumerate(rows):
        clocks = sites[number]["clocks"]
        blocks = np.frombuffer(blob, "<f8", 2 * len(clocks)).reshape(2, -1)
        for name, numbers in zip(clocks, blocks.T, strict=True):
            free[name][row], added[name][row] = numbers
    t, mjd = (np.array([row[column] for row in rows], dtype=float) for column in (0, 1))
    return Marks(t, mjd, free, added, [sites[row[2]]["file"] for row in rows])


def read_jumps(connection: sqlite3.Connection, clock: str, first: float, last: float) -> list[Event]:
    """Those in phase and in frequency, from one `t` to another."""
    query = "SELECT t, kind, size FROM jumps WHERE clock = ? AND t BETWEEN ? AND ? AND kind IN (?, ?)"
    rows = connection.execute(
        f"{query} AND size IS NOT NULL ORDER BY t", (clock, first, last, PHASE_JUMP, FREQUENCY_JUMP)
    )
    return [Event(t, kind, "", clock=clock, size=size) for t, kind, size in rows]
