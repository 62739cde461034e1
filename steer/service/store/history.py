"""history.sqlite: every reading, command and event, for as long as the retention says; and the archive."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from steer.core.arrays import Array, Mask
from steer.events import Event
from steer.service.store import archive, database, thinning
from steer.site.resolved import Site

FILE = "history.sqlite"
PER_CLOCK = ("free", "correction", "command", "offset", "weight")
"""A cycle's `numbers` are little-endian doubles: a block for each of these, the raw readings, and then
the `extras` that its site's description names. Format 1 had no extras, so its rows stay as they are."""

_SCHEMA = """
CREATE TABLE sites (id INTEGER PRIMARY KEY, description TEXT NOT NULL UNIQUE);
CREATE TABLE cycles (
    microseconds INTEGER PRIMARY KEY, t REAL NOT NULL, mjd REAL, site INTEGER NOT NULL REFERENCES sites,
    steady INTEGER NOT NULL, numbers BLOB NOT NULL
);
CREATE TABLE events (id INTEGER PRIMARY KEY, t REAL NOT NULL, event TEXT NOT NULL);
CREATE INDEX events_by_time ON events (t);
"""
_PRUNE_EVERY, _PRUNE_AT_MOST = 16, 512


def key_of(t: float) -> int:
    return round(t * 1e6)


class History:
    def __init__(self, folder: Path) -> None:
        self._connection = database.writing(folder / FILE, _SCHEMA, durable=False)
        self._connection.execute(f"PRAGMA journal_size_limit = {8 << 20}")
        self._sites: dict[Site, int] = {}
        self._written = 0
        self._last_mjd: float | None = None
        self._last_mark: float | None = None

    def add_cycle(
        self,
        site: Site,
        t: float,
        mjd: float | None,
        steady: bool,
        blocks: Sequence[Array],
        extras: dict[str, float],
        doubted: Mask,
    ) -> None:
        """A second call for the same `t` replaces the first. `doubted` clocks had their readings rejected."""
        numbers = np.concatenate([*blocks, list(extras.values())], dtype="<f8").tobytes()
        row = key_of(t), t, mjd, self._site_id(site, list(extras)), steady, numbers
        with self._connection as transaction:
            transaction.execute("INSERT OR REPLACE INTO cycles VALUES (?, ?, ?, ?, ?, ?)", row)
            if life := self._lifetime(site, t, mjd):
                sound = np.where(doubted, np.nan, blocks[0]).astype("<f8").tobytes()
                archive.add_cycle(transaction, (*row[:-1], sound + numbers[len(sound) :]), life, replace=True)
            self._written += 1
            if self._written % _PRUNE_EVERY == 0:
                self._prune(t, site)

    def add_events(self, events: Sequence[Event]) -> None:
        with self._connection as transaction:
            rows = [(event.t, json.dumps(event.as_dict())) for event in events]
            transaction.executemany("INSERT INTO events (t, event) VALUES (?, ?)", rows)
            archive.add_jumps(transaction, events)

    def close(self) -> None:
        self._connection.close()

    def _site_id(self, site: Site, extras: list[str]) -> int:
        if site not in self._sites:
            description = json.dumps(
                {
                    "site": site.name,
                    "interval": site.file.interval,
                    "clocks": site.clocks,
                    "measurements": [[each.plus, each.minus] for each in site.measurements],
                    "extras": extras,
                    "averaged": any(site.layout.comparators),
                    "file": site.file.model_dump(mode="json", exclude_unset=True),
                }
            )
            with self._connection as transaction:
                transaction.execute("INSERT OR IGNORE INTO sites (description) VALUES (?)", [description])
                database.mark_current(transaction)
                for table in archive.SCHEMA:
                    transaction.execute(table)
                found = transaction.execute("SELECT id FROM sites WHERE description = ?", [description])
                (number,) = found.fetchone()
            self._sites = {site: number}
        return self._sites[site]

    def _lifetime(self, site: Site, t: float, mjd: float | None) -> float:
        if site.file.utc and mjd is not None and thinning.is_mark(mjd, site.file.interval, self._last_mjd):
            self._last_mark = t
        self._last_mjd = mjd
        return math.inf if t == self._last_mark else thinning.lifetime(t, site.file.interval)

    def _prune(self, now: float, site: Site) -> None:
        """A little at a time, so that shortening the retention cannot stall a cycle."""
        before = now - site.file.service.retention
        # An earlier release thinned nothing, so what it wrote is thinned on the way out.
        cycles = _oldest("cycles", "microseconds")
        for row in self._connection.execute(
            f"SELECT * FROM cycles WHERE {cycles}", [key_of(before)]
        ).fetchall():
            if (life := thinning.lifetime(row[1], site.file.interval)) > now - row[1]:
                archive.add_cycle(self._connection, row, life, replace=False)
        events = _oldest("events", "t")
        self._connection.execute(
            f"INSERT OR IGNORE INTO jumps {archive.JUMPS_IN_EVENTS} AND {events}", [before]
        )
        self._connection.execute(f"DELETE FROM cycles WHERE {cycles}", [key_of(before)])
        self._connection.execute(f"DELETE FROM events WHERE {events}", [before])
        self._connection.execute(f"DELETE FROM thinned WHERE {_oldest('thinned', 'until')}", [now])


def _oldest(table: str, column: str) -> str:
    """A condition that picks the first rows below a bound."""
    return f"rowid IN (SELECT rowid FROM {table} WHERE {column} < ? ORDER BY {column} LIMIT {_PRUNE_AT_MOST})"


def last_time(folder: Path) -> float | None:
    """The time of the last cycle, if any. Raises `InputError` if the history is damaged or too new."""
    if not (path := folder / FILE).exists():
        return None
    with database.reading(path, alone=True) as connection:
        connection.execute("SELECT max(id), max(t) FROM events").fetchone()
        last = connection.execute("SELECT t FROM cycles ORDER BY microseconds DESC LIMIT 1").fetchone()
    return None if last is None else float(last[0])


def last_site(folder: Path) -> dict[str, Any]:
    """The site file of the last cycle, if there is any."""
    if not (path := folder / FILE).exists():
        return {}
    with database.reading(path, alone=True) as connection:
        query = "SELECT description FROM cycles JOIN sites ON site = id ORDER BY microseconds DESC LIMIT 1"
        found = connection.execute(query).fetchone()
    return dict(json.loads(found[0])["file"]) if found else {}
