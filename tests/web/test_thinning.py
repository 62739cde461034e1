"""The thinned history, against every cycle that went into it."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from steer.events import Event
from steer.service.store import database, history, thinning
from steer.service.store.spans import extent_of, read_span
from steer.web.view import View
from tests.support import site_of
from tests.web.lab import MASER, START, Lab, masers

DAY = 86400.0


def truth(t):
    """Three free-running clocks, from which any row's time can be told."""
    return np.multiply.outer(t, [1e-11, -2e-11, 3e-11])


def write(folder, times, interval, retention="1d", events=()):
    folder.mkdir(exist_ok=True)
    site = site_of(masers(*"abc", interval=interval, service={"retention": retention}))
    with closing(history.History(folder)) as kept:
        kept.add_events(events)
        for t in map(float, times):
            blocks = [truth(t), *np.zeros((4, 3)), np.zeros(2)]
            kept.add_cycle(site, t, START + t / DAY, True, blocks, {}, np.zeros(3, bool))


def span(folder, name):
    with database.reading(folder / history.FILE, brief=True) as connection:
        return read_span(connection, extent_of(connection, thinning.SPANS[name]))


def execute(folder, *statements):
    with closing(sqlite3.connect(folder / history.FILE)) as connection, connection:
        return [connection.execute(statement).fetchall() for statement in statements]


@pytest.fixture
def few_rows(monkeypatch):
    """So that a short run has several strides."""
    monkeypatch.setattr(thinning, "MOST_ROWS", 40)


@pytest.mark.parametrize("interval", [0.01, 0.1, 1, 7, 30, 300, 3600, DAY])
def test_at_any_interval_a_span_has_few_rows_and_keeps_those_that_a_shorter_one_needs(interval):
    for length in thinning.SPANS.values():
        stride = thinning.stride(length, interval)
        assert length / (stride * interval) <= 4000 and (stride == 1 or length / (stride * interval) > 400)
        assert length == 3600 or thinning.lifetime(123457 * stride * interval, interval) >= length


@pytest.mark.usefixtures("few_rows")
def test_each_span_is_whole_and_even_beyond_the_retention_and_little_else_is_kept(tmp_path):
    times = np.arange(0, 70 * DAY, 1000.0)
    write(tmp_path, times, 1000, retention="2h")
    for name, spacing in {"hour": 1e3, "day": 1e4, "month": 1e5, "year": 1e6}.items():
        rows = span(tmp_path, name).evenly_spaced()
        expected = times[(times % spacing == 0) & (times > times[-1] - thinning.SPANS[name])]
        assert rows.t.tolist() == expected.tolist() and (rows.free == truth(expected)).all()
    assert execute(tmp_path, "SELECT count(*) FROM thinned")[0][0][0] < 9 + 27 + 7 + 2


@pytest.mark.usefixtures("few_rows")
def test_a_missed_cycle_is_a_gap_and_no_neighbour_stands_in_for_it(tmp_path):
    write(tmp_path, [t for t in range(0, 30000, 100) if t not in (7000, 20000)], 100)
    assert span(tmp_path, "day").rows.t.tolist() == [
        t for t in range(0, 30000, 1000) if t not in (7000, 20000)
    ]


@pytest.mark.usefixtures("few_rows")
def test_rows_from_another_interval_are_drawn_but_are_no_part_of_a_deviation(tmp_path):
    write(tmp_path, np.arange(0, 10000, 100), 100)
    # Off the old grid by so little that rounding would pass it.
    write(tmp_path, 9900 + np.arange(1, 300) * 99.999, 99.999)
    seen = span(tmp_path, "day")
    even = seen.evenly_spaced()
    assert (seen.rows.t < 9900).any() and len(even) == 30
    np.testing.assert_allclose(np.diff(even.t), 999.99, rtol=1e-12)


@pytest.mark.usefixtures("few_rows")
def test_a_history_that_was_never_thinned_gives_the_same_rows_and_is_thinned_on_its_way_out(tmp_path):
    jump = Event(5 * DAY, "phase-jump", "it jumped", clock="a", size=1e-9)
    chatter = [Event(6 * DAY + n, "overrun", "") for n in range(1100)]
    write(tmp_path / "new", np.arange(0, 10 * DAY, 1000), 1000, "90d", [jump, *chatter])
    old = shutil.copytree(tmp_path / "new", tmp_path / "old")
    execute(old, "DROP TABLE thinned", "DROP TABLE jumps")
    for _ in range(2):
        ours, theirs = span(tmp_path / "new", "month"), span(old, "month")
        assert ours.rows.t.tolist() == theirs.rows.t.tolist() and theirs.rows.t[0] == 0
        assert [(event.t, event.size) for event in theirs.events if event.clock] == [(5 * DAY, 1e-9)]
        for folder in (tmp_path / "new", old):
            write(folder, np.arange(10 * DAY, 11 * DAY, 1000), 1000, "2h")
    assert execute(old, "SELECT min(t) FROM cycles", "SELECT * FROM events")[0][0][0] > 10 * DAY


def test_the_work_of_reading_a_span_does_not_grow_with_the_history(tmp_path, few_rows):
    def steps(folder, cycles):
        write(folder, np.arange(cycles) * 100.0, 100, "90d")
        execute(folder, "DROP TABLE thinned")
        counted = []
        with database.reading(folder / history.FILE) as connection:
            connection.set_progress_handler(lambda: counted.append(1), 10)
            rows = read_span(connection, extent_of(connection, thinning.SPANS["year"])).rows
        return len(counted), len(rows)

    (short, rows), (long, as_many) = steps(tmp_path / "short", 300), steps(tmp_path / "long", 3000)
    assert rows == as_many == 30 and long < 1.1 * short


@pytest.mark.usefixtures("few_rows")
def test_a_rejected_reading_is_not_kept_and_a_jump_is(tmp_path):
    faults = [
        {"at": 50000, "clock": "a", "kind": "outlier", "size": 1e-7},
        {"at": 63000, "clock": "b", "kind": "phase-jump", "size": 5e-8},
    ]
    with Lab(tmp_path, masers(interval=1000, faults=faults, service={"retention": "2h"})) as lab:
        lab.run(82)
    seen = span(tmp_path, "day")
    assert np.isnan(seen.rows.free[seen.rows.t == 50000]).tolist() == [[True, False, False, False]]
    (jump,) = [event for event in seen.events if event.kind == "phase-jump"]
    assert jump.clock == "b" and jump.size == pytest.approx(5e-8, rel=0.01)
    assert "phase-jump" not in json.dumps(execute(tmp_path, "SELECT event FROM events"))


def test_the_stability_shown_is_that_of_the_true_clocks_at_every_averaging_time(tmp_path, monkeypatch):
    """Beyond the retention, with a jump, an outlier on a kept cycle, and clocks far apart in frequency."""
    monkeypatch.setattr(thinning, "MOST_ROWS", 400)
    faults = [
        {"at": 200_000, "clock": "a", "kind": "outlier", "size": 1e-7},
        {"at": 603_000, "clock": "b", "kind": "phase-jump", "size": 5e-8},
    ]
    content = masers(interval=1000, faults=faults, service={"retention": "1d"}, control={"gamma": 0.5})
    for clock in content["clocks"].values():
        clock |= {"sigma2": 1e-21, "sigma3": 1e-30}
    content["simulation"]["initial"] = {"c": {"frequency": 1e-12}}
    with Lab(tmp_path, content) as lab:
        lab.run(2600)
    for header, rows in View(span(tmp_path, "month"), "").tables:
        taus = np.array([float(cell.removesuffix(" s")) for cell in header[1:]])
        shown = np.array([[float(cell.lstrip("<~ ")) for cell in row[1:]] for row in rows])
        assert header[0] in ("HDEV", "ADEV") and taus.tolist() == [1e4, 1e5]
        # White frequency noise, within three sigmas for 260 and for 26 averaging times.
        errors = np.abs(np.log(shown / (MASER["sigma1"] / np.sqrt(taus))))
        assert errors.shape == (4, 2) and (errors < [0.25, 0.6]).all(), errors
