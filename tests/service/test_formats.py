"""Never rewrite the folders in states/: each stands for what laboratories have on their disks."""

import json
import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.lessons import design_after
from steer.loop.parts import restore
from steer.plugin import Scenario
from steer.service.store import database, migrate, state
from steer.service.store.store import Store
from steer.service.watch.status import describe_loop
from tests.loop.harness import Bench
from tests.support import ROOT, invoke, kinds, read_table, site_of, write_site

FIXTURES = ROOT / "tests" / "service" / "states"
each_format = pytest.mark.parametrize(
    "fixture", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name
)


def copied(fixture, tmp_path):
    folder = shutil.copytree(fixture, tmp_path / "state")
    return folder, *(json.loads((folder / name).read_text()) for name in ("site.json", "status.json"))


def opened(folder, content):
    loop = Loop(Design(site_of(content)))
    with closing(Store(folder, loop.site, print)) as store:
        restore(loop, store.snapshot)
    return loop


def versions(folder):
    def version(name):
        with closing(sqlite3.connect(folder / name)) as connection:
            return connection.execute("PRAGMA user_version").fetchone()[0]

    return [version("state.sqlite"), version("history.sqlite")]


def test_there_is_a_sample_of_every_format():
    assert [path.name for path in sorted(FIXTURES.glob("format-*"))] == [
        f"format-{number + 1}" for number in range(database.FORMAT)
    ]


def test_what_was_learnt_and_the_values_of_utc_open_whole(tmp_path):
    folder, content, last = copied(FIXTURES / "learning-and-utc-2", tmp_path)
    site = site_of(content)
    with closing(Store(folder, site, print)) as store:
        restore(loop := Loop(design_after(site, store.snapshot)), store.snapshot)
    assert loop.describe_noise() == last["noise"] and last["noise"]["clocks"]["a"]["state"] == "learnt"
    utc = loop.describe_utc(last["mjd"])
    assert utc["sources"] == last["utc"]["sources"] and utc["sources"][0]["set_aside"] == 1
    for key in ("phase", "frequency", "uncertainty", "offset"):
        assert utc[key] == pytest.approx(last["utc"][key], rel=1e-9, abs=0), key
    assert invoke("export", "--state", folder, "--out", tmp_path / "out", "--no-report").exit_code == 0
    assert read_table(tmp_path / "out" / "cycles.csv")["utc.offset"][-1] == last["utc"]["offset"]


@each_format
def test_state_stored_by_every_release_opens_whole(tmp_path, fixture):
    folder, content, last = copied(fixture, tmp_path)
    assert invoke("export", "--state", folder, "--out", tmp_path / "out", "--no-report").exit_code == 0
    assert (
        len(read_table(tmp_path / "out" / "cycles.csv")["t"])
        == last["steady_cycles"] + last["time_varying_cycles"]
    )
    assert invoke("status", "--state", folder).stdout.count("excluded by the operator") == 1

    loop = opened(folder, content)
    status = describe_loop(loop, loop.members.last_used)
    assert not loop.log.take()
    for key in last.keys() & status.keys() - {"clocks", "moves"}:
        assert status[key] == last[key], key
    for name, row in last["clocks"].items():
        for key in row.keys() - {"wanted_offset"}:
            expected = pytest.approx(row[key], rel=1e-6, abs=0) if isinstance(row[key], float) else row[key]
            assert status["clocks"][name][key] == expected, (name, key)
    assert status["moves"]["offset"]["frequency"] == last["scale_offset"]


@each_format
def test_it_steers_on_and_the_old_history_stays_beside_the_new(tmp_path, fixture):
    """On clocks that go on from where the old status had them."""
    folder, content, last = copied(fixture, tmp_path)
    loop, rows = opened(folder, content), last["clocks"].values()
    held, added = (np.array([row[key] for row in rows]) for key in ("actuator_offset", "correction"))
    free = [[row["offset"] - row["correction"], row["frequency"], row["drift"]] for row in rows]
    layout = loop.site.layout
    bench = Bench(loop.site, loop, Scenario(1, np.transpose(free), layout.levels, layout.reading_sigmas))
    bench.bank.read()
    bench.bank.apply(held, layout.actuated)
    bench.bank._added[:] = added
    events = []
    with closing(Store(folder, loop.site, events.append)) as store:
        for order in ("clear", "resume"):
            bench.order(order)
        for _ in range(100):
            loop.step(bench.bank.read(), bench.bank, store)
            outputs = bench.bank.outputs
    assert np.ptp(outputs) < 1.5e-10 and {event.kind for event in events} <= {"operator", "steady"}
    assert versions(folder) == [database.FORMAT] * 2
    assert opened(folder, content).ledger.added.tolist() == loop.ledger.added.tolist()
    assert invoke("export", "--state", folder, "--out", tmp_path / "out", "--no-report").exit_code == 0
    moves = read_table(tmp_path / "out" / "moves.csv")
    assert len(moves["t"]) == last["steady_cycles"] + last["time_varying_cycles"] + 100
    assert math.isnan(moves["moved.offset"][0]) == (fixture.name == "format-1")


def test_format_1_gives_its_books_to_the_actuators_that_it_had_and_not_to_todays(tmp_path):
    folder, content, last = copied(FIXTURES / "format-1", tmp_path)
    content["clocks"]["b"]["actuator"], content["clocks"]["c"]["actuator"] = "step-c", "step-b"
    loop = opened(folder, content)
    assert loop.ledger.added.tolist() == [last["clocks"][name]["correction"] for name in "acb"]
    assert "released" not in kinds([event.as_dict() for event in loop.log.take()])


def test_a_migration_that_fails_leaves_the_old_files_as_they_were(tmp_path, monkeypatch):
    folder, content, _ = copied(FIXTURES / "format-1", tmp_path)
    before = [(folder / name).read_bytes() for name in ("state.sqlite", "history.sqlite")]
    monkeypatch.setattr(migrate, "_account", lambda was: {"causes": []})
    with pytest.raises(KeyError):
        invoke("run", write_site(tmp_path / "site.yaml", content), "--state", folder)
    assert [(folder / name).read_bytes() for name in ("state.sqlite", "history.sqlite")] == before


@pytest.mark.parametrize("commanded", [False, True])
def test_format_1_is_tied_to_align_to_unless_it_had_itself_sent_a_command(tmp_path, commanded):
    folder, content, _ = copied(FIXTURES / "format-1", tmp_path)
    content["control"]["align_to"] = "c"
    _, old = state.load(folder)
    was = old.values | old.arrays
    # Its actuators hold other offsets than at the founding, whoever set them.
    assert (was["ledger"][1] != was["first_offsets"]).any() and not was["aligning"]
    old.arrays["pending_since"] = was["pending_since"] * commanded
    loop = Loop(Design(site_of(content)))
    restore(loop, migrate.from_format_1(old, content, loop.site))
    assert describe_loop(loop, loop.members.last_used)["aligned_to"] == (None if commanded else "c")
