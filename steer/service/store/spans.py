"""The last hour, day, month or year of the history, from a bounded number of its rows."""

import itertools
import json
import math
import sqlite3
from dataclasses import dataclass
from typing import Any

import numpy as np

from steer.events import Event
from steer.results.rows import Basis, Rows
from steer.service.store import archive, thinning
from steer.service.store.export import stored_basis, stored_rows
from steer.service.store.history import key_of

_MOST_EVENTS = 300


@dataclass(frozen=True)
class Extent:
    """What there is of a span, which ends with the last cycle."""

    start: float
    end: float
    mjd: float | None
    """Of the end."""
    interval: float
    spacing: float
    """Of the cycles that stand for it."""
    site: int


@dataclass(frozen=True)
class Span:
    extent: Extent
    clocks: list[str]
    basis: Basis
    rows: Rows
    """Those from when the site had another interval have another spacing."""
    events: list[Event]
    """All that bear on the deviations of these rows, and the last of the rest."""

    def evenly_spaced(self) -> Rows:
        """The rows that lie a whole number of spacings before the last, as a deviation needs them."""
        steps = (self.rows.t - self.rows.t[-1]) / self.extent.spacing
        return self.rows.take(np.abs(steps - np.rint(steps)) * self.extent.spacing < 1e-6)


def extent_of(connection: sqlite3.Connection, length: float) -> Extent | None:
    """None before the first cycle."""
    query = "SELECT t, mjd, site, description FROM cycles JOIN sites ON site = id ORDER BY microseconds DESC"
    if not (last := connection.execute(f"{query} LIMIT 1").fetchone()):
        return None
    end, mjd, site, description = last
    interval = json.loads(description)["interval"]
    firsts = [
        connection.execute(f"SELECT min(microseconds) FROM {table}").fetchone()[0]
        for table in _tables(connection)
    ]
    start = max(end - length, min(first for first in firsts if first is not None) / 1e6)
    covered = min(end - start, length)
    if key_of(start) < firsts[-1]:
        # Beyond the retention there are only the cycles of the spans that are kept.
        covered = min(span for span in thinning.SPANS.values() if span >= covered)
    return Extent(start, end, mjd, interval, thinning.stride(covered, interval) * interval, site)


def read_span(connection: sqlite3.Connection, extent: Extent) -> Span | None:
    """None if it holds none of the cycles that would stand for it."""
    query = "SELECT id, description FROM sites"
    sites = {number: json.loads(text) for number, text in connection.execute(query)}
    thinned: list[Any] = []
    unthinned: list[Any] = []
    for interval in {site["interval"] for site in sites.values()}:
        numbers = [number for number, site in sites.items() if site["interval"] == interval]
        wanted = _wanted(extent, interval)
        for table in _tables(connection):
            found = _seek(connection, table, wanted, key_of(interval), numbers)
            (thinned if table == "thinned" else unthinned).extend(found.values())
            wanted = [key for key in wanted if key not in found]
    if not (cycles := sorted(cycle for cycle in thinned + unthinned if cycle[0] >= key_of(extent.start))):
        return None
    used = [sites[number] for number in dict.fromkeys([extent.site, *(cycle[1] for cycle in cycles)])]
    clocks = list(dict.fromkeys(name for site in used for name in site["clocks"]))
    extras = list(dict.fromkeys(name for site in used for name in site.get("extras", ())))
    runs = itertools.groupby(cycles, key=lambda cycle: cycle[1])
    rows = Rows.join([stored_rows(list(run), sites[number], clocks, extras) for number, run in runs])
    events = _events(connection, extent, [cycle[2] for cycle in unthinned])
    return Span(extent, clocks, stored_basis(sites[extent.site], clocks), rows, events)


def last_events(connection: sqlite3.Connection, count: int) -> list[tuple[float | None, Event]]:
    """The newest first, each with its MJD."""
    dated = []
    for (text,) in connection.execute(
        "SELECT event FROM events ORDER BY id DESC LIMIT ?", [count]
    ).fetchall():
        event = Event(**json.loads(text))
        # A start has the `t` of the cycle before it, but belongs with the next.
        after, before = "> ? ORDER BY microseconds", "<= ? ORDER BY microseconds DESC"
        for side in (after, before) if event.kind == "started" else (before, after):
            query = f"SELECT mjd FROM cycles WHERE microseconds {side} LIMIT 1"
            if near := connection.execute(query, [key_of(event.t)]).fetchone():
                break
        dated.append((near[0] if near else None, event))
    return dated


def _tables(connection: sqlite3.Connection) -> list[str]:
    """`thinned` is read first, since its rows lie close together on the disk."""
    return ["thinned"] * archive.exists(connection) + ["cycles"]


def _wanted(extent: Extent, interval: float) -> list[int]:
    """The lowest key that each cycle can have, had the site this `interval` throughout."""
    spacing = extent.spacing
    if interval != extent.interval:
        covered = min(span for span in thinning.SPANS.values() if span >= extent.end - extent.start - 1e-3)
        spacing = thinning.stride(covered, interval) * interval
    early = thinning.EARLY * interval
    first = math.ceil((extent.start - interval) / spacing)
    return [key_of(n * spacing - early) for n in range(first, math.floor((extent.end + early) / spacing) + 1)]


def _seek(
    connection: sqlite3.Connection, table: str, keys: list[int], width: int, sites: list[int]
) -> dict[int, Any]:
    query = (
        f"SELECT value, microseconds, site, t, mjd, steady, numbers FROM json_each(?) CROSS JOIN {table} "
        "ON microseconds >= value AND microseconds < value + ? WHERE site IN (SELECT value FROM json_each(?))"
    )
    return {
        row[0]: row[1:] for row in connection.execute(query, (json.dumps(keys), width, json.dumps(sites)))
    }


def _events(connection: sqlite3.Connection, extent: Extent, unthinned: list[float]) -> list[Event]:
    """`unthinned` has the times of the rows that came from `cycles`, with their rejected readings."""
    query = f"SELECT id, event FROM events WHERE t BETWEEN ? AND ? ORDER BY t DESC LIMIT {_MOST_EVENTS}"
    texts = dict(connection.execute(query, (extent.start, extent.end)).fetchall())
    if unthinned:
        kind = f"json_extract(event, '$.kind') IN {(*archive.JUMPS, 'suspect', 'outlier')}"
        span = max(min(unthinned) - extent.spacing, extent.start), max(unthinned) + extent.spacing
        texts |= connection.execute(f"SELECT id, event FROM events WHERE t BETWEEN ? AND ? AND {kind}", span)
    events = [Event(**json.loads(texts[number])) for number in sorted(texts)]
    if archive.exists(connection):
        known = {(event.t, event.clock, event.kind) for event in events}
        jumps = connection.execute(
            "SELECT DISTINCT * FROM jumps WHERE t BETWEEN ? AND ?", (extent.start, extent.end)
        )
        events += [
            Event(t, kind, "", None, clock, size)
            for t, clock, kind, size in jumps
            if (t, clock, kind) not in known
        ]
    return sorted(events, key=lambda event: event.t)
