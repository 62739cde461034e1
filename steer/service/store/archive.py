"""What the history keeps for good at a site that follows UTC: a few phases a day, and the clocks' jumps."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steer.core.arrays import Array, Mask
from steer.events import Event

SCHEMA = (
    "CREATE TABLE IF NOT EXISTS marks "
    "(t REAL PRIMARY KEY, mjd REAL NOT NULL, site INTEGER NOT NULL REFERENCES sites, numbers BLOB NOT NULL)",
    "CREATE TABLE IF NOT EXISTS jumps "
    "(t REAL, clock TEXT, kind TEXT, size REAL, PRIMARY KEY (t, clock, kind))",
)
SPACING = 3600.0
PHASE_JUMP, FREQUENCY_JUMP = "phase-jump", "frequency-jump"
# Enough that a sound reading is left on each side of 0 h when the nearest are rejected.
_CYCLES_ABOUT_MIDNIGHT = 4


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


def is_due(mjd: float, interval: float, last: float | None) -> bool:
    """The first cycle of each hour, and those about 0 h. `last` is the MJD of the cycle before."""
    if last is None or mjd * 86400 // SPACING != last * 86400 // SPACING:
        return True
    return abs(mjd - round(mjd)) * 86400 <= _CYCLES_ABOUT_MIDNIGHT * interval


def add_mark(
    transaction: sqlite3.Connection, t: float, mjd: float, site: int, free: Array, added: Array, doubted: Mask
) -> None:
    numbers = np.concatenate([np.where(doubted, np.nan, free), added], dtype="<f8").tobytes()
    transaction.execute("INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)", (t, mjd, site, numbers))


def add_jumps(transaction: sqlite3.Connection, events: Sequence[Event]) -> None:
    jumps = [each for each in events if each.kind in (PHASE_JUMP, FREQUENCY_JUMP) and each.size is not None]
    if jumps and exists(transaction):
        rows = [(each.t, each.clock, each.kind, each.size) for each in jumps]
        transaction.executemany("INSERT OR REPLACE INTO jumps VALUES (?, ?, ?, ?)", rows)


def exists(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'jumps'").fetchone())


def read_marks(connection: sqlite3.Connection, first: float, last: float) -> Marks:
    """From one MJD to another."""
    query = "SELECT t, mjd, site, numbers FROM marks WHERE mjd BETWEEN ? AND ? ORDER BY t"
    rows = connection.execute(query, (first, last)).fetchall()
    sites = {
        number: json.loads(text) for number, text in connection.execute("SELECT id, description FROM sites")
    }
    names = {name for number in {row[2] for row in rows} for name in sites[number]["clocks"]}
    free, added = ({name: np.full(len(rows), np.nan) for name in names} for _ in range(2))
    for row, (_, _, number, blob) in enumerate(rows):
        for name, numbers in zip(
            sites[number]["clocks"], np.frombuffer(blob, "<f8").reshape(2, -1).T, strict=True
        ):
            free[name][row], added[name][row] = numbers
    t, mjd = (np.array([row[column] for row in rows], dtype=float) for column in (0, 1))
    return Marks(t, mjd, free, added, [sites[row[2]]["file"] for row in rows])


def read_jumps(connection: sqlite3.Connection, clock: str, first: float, last: float) -> list[Event]:
    """From one `t` to another."""
    query = "SELECT t, kind, size FROM jumps WHERE clock = ? AND t BETWEEN ? AND ? ORDER BY t"
    rows = connection.execute(query, (clock, first, last))
    return [Event(t, kind, "", clock=clock, size=size) for t, kind, size in rows]
