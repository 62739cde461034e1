"""A span of the history as a run, to be written like any other. The service may be running."""

import itertools
import json
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.core.pairs import pair_matrix, whole_network
from steer.errors import InputError
from steer.events import Event
from steer.results.rows import READING, Basis, Rows, Sink
from steer.results.run import Ending, Run
from steer.service.store.history import PER_CLOCK, key_of
from steer.site import typical

# Each read is short, so that the service's journal can be emptied meanwhile.
_BATCH = 2000
_FOREVER = 2**62


@dataclass(frozen=True)
class Bound:
    """One end of a span: `t` in seconds, or a date."""

    t: float | None = None
    mjd: float | None = None
    bare: bool = False
    """`t` was written without a unit, and could be meant as an MJD."""


def stored_run(connection: sqlite3.Connection, start: Bound, end: Bound, last: float | None = None) -> Run:
    """The cycles from `start` to `end`, and of those only the `last` so many seconds if that is given."""
    low, high = _key(connection, start, "min", ">=", -_FOREVER), _key(connection, end, "max", "<=", _FOREVER)
    span = "FROM cycles WHERE microseconds BETWEEN ? AND ?"
    (high,) = connection.execute(f"SELECT max(microseconds) {span}", (low, high)).fetchone()
    if high is None:
        raise InputError("the history holds no cycle in that span")
    if last is not None:
        low = max(low, high - key_of(last) + 1)
    used = connection.execute(
        f"SELECT site, count(*), max(t) {span} GROUP BY site ORDER BY 3 DESC", (low, high)
    ).fetchall()
    if not used:
        raise InputError("the history holds no cycle in that span")
    sites = {
        number: json.loads(text) for number, text in connection.execute("SELECT id, description FROM sites")
    }
    clocks = list(dict.fromkeys(name for number, _, _ in used for name in sites[number]["clocks"]))
    extras = list(dict.fromkeys(name for number, _, _ in used for name in sites[number].get("extras", ())))
    extras += dict.fromkeys(name for number, _, _ in used for name in _reading_names(sites[number]))
    latest = sites[used[0][0]]

    def feed(sinks: Sequence[Sink]) -> Ending:
        query, position = (
            f"SELECT microseconds, site, t, mjd, steady, numbers {span} ORDER BY 1 LIMIT {_BATCH}",
            low,
        )
        while batch := connection.execute(query, (position, high)).fetchall():
            _feed_events(connection, position, batch[-1][0], sinks)
            position = batch[-1][0] + 1
            for number, cycles in itertools.groupby(batch, key=lambda cycle: cycle[1]):
                rows = stored_rows(list(cycles), sites[number], clocks, extras)
                for sink in sinks:
                    sink.add_rows(rows)
        return Ending({})

    heading = {"site": latest["site"], "command": "export", "reference": "the scale"}
    basis = stored_basis(latest, clocks)
    return Run(
        heading, clocks, latest["interval"], sum(count for _, count, _ in used), feed, True, basis, extras
    )


def stored_basis(site: dict[str, Any], clocks: list[str]) -> Basis:
    covariance = _reading_covariance(site, clocks)
    return Basis(live=True, reading_covariance=covariance, averaged=site.get("averaged", False))


def dates(connection: sqlite3.Connection) -> list[float]:
    """The MJDs of the first cycle and of the last, if there are any."""
    query = "SELECT mjd FROM cycles WHERE mjd IS NOT NULL ORDER BY microseconds {} LIMIT 1"
    return [mjd for order in ("ASC", "DESC") for (mjd,) in connection.execute(query.format(order))]


def _feed_events(connection: sqlite3.Connection, low: int, high: int, sinks: Sequence[Sink]) -> None:
    query = "SELECT event FROM events WHERE t >= ? AND t < ? ORDER BY id"
    events = connection.execute(query, ((low - 0.5) / 1e6, (high + 0.5) / 1e6))
    while texts := events.fetchmany(_BATCH):
        for sink in sinks:
            sink.add_events([Event(**json.loads(text)) for (text,) in texts])


def _reading_names(site: dict[str, Any]) -> list[str]:
    """A pair that is measured more than once is numbered from its second time."""
    names, seen = [], Counter[str]()
    for plus, minus in site["measurements"]:
        seen[pair := f"{plus} - {minus}"] += 1
        names.append(READING + pair + f" #{seen[pair]}" * (seen[pair] > 1))
    return names


def _reading_covariance(site: dict[str, Any], clocks: list[str]) -> Array | None:
    if not (pairs := [(clocks.index(plus), clocks.index(minus)) for plus, minus in site["measurements"]]):
        return None
    file = site["file"]
    usual = file.get("measurement_sigma") or typical.READING_SIGMA
    sigmas = [each.get("sigma") or usual for each in file.get("measurements") or [{}] * len(pairs)]
    return whole_network(pair_matrix(len(clocks), pairs), np.array(sigmas)).covariance


def _key(connection: sqlite3.Connection, bound: Bound, pick: str, relation: str, otherwise: int) -> int:
    if bound.mjd is None:
        return otherwise if bound.t is None else min(key_of(bound.t), _FOREVER)
    (key,) = connection.execute(
        f"SELECT {pick}(microseconds) FROM cycles WHERE mjd {relation} ?", [bound.mjd]
    ).fetchone()
    return -otherwise if key is None else int(key)


def stored_rows(
    cycles: list[tuple[Any, ...]], site: dict[str, Any], clocks: list[str], extras: list[str]
) -> Rows:
    columns, size = [clocks.index(name) for name in site["clocks"]], len(clocks)
    _, _, t, mjd, steady, blobs = zip(*cycles, strict=True)
    numbers = np.frombuffer(b"".join(blobs), "<f8").reshape(len(cycles), -1)
    blocks = np.full((len(cycles), len(PER_CLOCK), size), np.nan)
    blocks[:, :, columns] = numbers[:, : len(PER_CLOCK) * len(columns)].reshape(
        len(cycles), len(PER_CLOCK), -1
    )
    free, correction, _, offset, weight = blocks.transpose(1, 0, 2)
    times, dates, scale = np.array(t), np.array(mjd, dtype=float), np.zeros(len(t))
    stored = dict(zip(reversed(site.get("extras", ())), numbers.T[::-1], strict=False))
    stored |= zip(_reading_names(site), numbers.T[len(PER_CLOCK) * len(columns) :], strict=False)
    more = {name: stored.get(name, np.full(len(t), np.nan)) for name in extras}
    return Rows(
        times, dates, np.array(steady, dtype=bool), scale, free, free + correction, offset, weight, more
    )
