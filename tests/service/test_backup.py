"""`steer backup`, and running on what it or SQLite's own tools have copied."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from steer.service.store import backup, database
from tests.service.live import Live, completed, small_rack
from tests.support import ROOT, invoke, kinds, read_table

DATABASES = ("history.sqlite", "state.sqlite")
COPIED = ["from-backup", *DATABASES, "status.json"]


@pytest.fixture
def live(tmp_path, simulated_clock):
    with Live(tmp_path, small_rack()) as running:
        yield running


@pytest.fixture
def stopped(tmp_path):
    """The state that a service has left."""
    return shutil.copytree(ROOT / "tests" / "service" / "states" / "format-1", tmp_path / "state")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def exported_times(folder):
    out = folder.with_name(f"{folder.name}-exported")
    assert invoke("export", "--state", folder, "--out", out, "--no-report").exit_code == 0
    return read_table(out / "cycles.csv")["t"]


def test_a_running_service_is_backed_up_and_steers_on_from_the_copy(live, monkeypatch):
    def flush_a_cycle_later(path):
        assert completed(live.after(1)) < completed(before) + 200, "the copy keeps starting again"
        flush(path)

    # The service writes between every two pieces of the copy, as it does at full size.
    flush, copy = database.flush, live.folder / "copy"
    monkeypatch.setattr(database, "flush", flush_a_cycle_later)
    monkeypatch.setattr(backup, "_PAGES_AT_ONCE", 2)
    before = live.start().after(40)
    result = invoke("backup", copy, "--state", live.state, "--json")
    assert completed(live.status()) > completed(before) + 5
    live.process.terminate()
    live.finish()

    sizes = {name: len(content) for name, content in contents(copy).items()}
    assert json.loads(result.stdout) == {"folder": str(copy), "files": sizes}
    assert sorted(sizes) == COPIED
    assert json.loads(invoke("status", "--state", copy, "--json").stdout)["mode"] == "stopped"
    assert len(exported_times(copy)) >= completed(before)

    live.state = copy
    status = live.start().after(60)
    assert status["mode"] == "steering" and np.ptp(live.truth[-5:], axis=1).max() < 2e-10
    happened = kinds(live.events())
    assert happened.count("founded") == 1 and not {"state-behind", "storage-fault"} & set(happened)


def test_a_restored_backup_leaves_an_unmeasured_output_where_it_is_and_says_so(tmp_path, simulated_clock):
    content = small_rack(simulation={"initial": {"a": {"phase": 9e-9}}})
    content["clocks"]["a"]["measured"] = "before-actuator"
    copy = tmp_path / "copy"
    with Live(tmp_path, content) as live:
        live.start("--observe", "--cycles", 20).finish()
        assert invoke("backup", copy, "--state", live.state).exit_code == 0
        live.start("--cycles", 70).finish()
        live.state = copy
        live.start("--observe", "--cycles", 1).finish()
        assert not (copy / "from-backup").exists()
        status = live.start().after(70)
        # The correction was 6 ns.
        assert np.ptp(live.truth[-5:], axis=1).max() < 1e-9
    assert status["alarms"] == ["a: the phase of its unmeasured output is unknown"]
    assert "since this state was stored" in next(
        event["message"] for event in live.events() if event["kind"] == "phase-unknown"
    )


@pytest.mark.parametrize("lost", [None, "-shm"])
def test_a_killed_service_is_copied_with_its_journals_and_its_folder_is_untouched(live, lost):
    status = live.start().after(10)
    live.kill()
    for name in DATABASES if lost else ():
        (live.state / f"{name}{lost}").unlink()
    before = contents(live.state)
    assert before["history.sqlite-wal"]
    assert invoke("backup", live.folder / "copy", "--state", live.state).exit_code == 0
    assert contents(live.state) == before
    assert sorted(contents(live.folder / "copy")) == COPIED
    assert len(exported_times(live.folder / "copy")) >= completed(status)


def test_one_who_can_only_read_the_folder_can_back_it_up(live):
    as_reader = """
import os, sys
import steer.cli.backup
if os.getuid() == 0:
    os.setuid(65534)
assert not os.access(sys.argv[-1], os.W_OK)
steer.cli.backup.command(sys.argv[1:])
"""
    # Another user cannot reach pytest's folders.
    with tempfile.TemporaryDirectory() as name:
        (place := Path(name)).chmod(0o770)
        live.state = place / "state"
        status = live.start().after(10)
        for path in live.state.iterdir():
            path.chmod(0o440)
        live.state.chmod(0o550)
        command = [sys.executable, "-c", as_reader, place / "copy", "--state", live.state]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert len(exported_times(place / "copy")) >= completed(status)
        assert not live.after(2)["storage_failures"]
        live.kill()


def test_a_copy_made_by_vacuum_does_not_block_on_a_reader(live):
    live.start("--cycles", 5).finish()
    (copy := live.folder / "copy").mkdir()
    for name in DATABASES:
        query(live.state / name, f"VACUUM INTO '{copy / name}'")
        assert query(copy / name, "PRAGMA journal_mode") == [("delete",)]
    live.state = copy
    live.start().after(2)
    for name in DATABASES:
        with closing(sqlite3.connect(copy / name, isolation_level=None)) as reader:
            reader.execute("BEGIN")
            reader.execute("SELECT * FROM sqlite_schema").fetchall()
            assert "storage-fault" not in live.after(5)["events"]


@pytest.mark.parametrize("version", [1, 99])
def test_any_format_is_copied_unchanged(stopped, version):
    for name in DATABASES:
        query(stopped / name, f"PRAGMA user_version = {version}")
    before = contents(stopped)
    assert invoke("backup", stopped.with_name("copy"), "--state", stopped).exit_code == 0
    assert contents(stopped) == before
    assert contents(stopped.with_name("copy")) == {name: before.get(name, b"") for name in COPIED}


def test_a_copy_that_a_starting_service_disturbs_is_made_again(stopped, monkeypatch):
    def copy_then_write(source, target):
        copy(source, target)
        if source.name == "history.sqlite" and writes:
            query(source, writes.pop())
            os.utime(source, (0, 0))

    copy, writes = shutil.copyfile, ["INSERT INTO events (t, event) VALUES (-1, 'late')"]
    monkeypatch.setattr(shutil, "copyfile", copy_then_write)
    assert invoke("backup", stopped.with_name("copy"), "--state", stopped).exit_code == 0
    late = query(stopped.with_name("copy") / "history.sqlite", "SELECT event FROM events WHERE t < 0")
    assert late == [("late",)]


@pytest.mark.parametrize(
    ("target", "state", "cause"),
    [
        ("taken", "state", "exists"),
        ("state/site.json", "state", "within the state folder"),
        ("link/copy", "state", "within the state folder"),
        ("absent/copy", "state", "cannot be made"),
        ("copy", "taken", "no such file"),
    ],
)
def test_a_wrong_place_is_refused_and_nothing_is_written(stopped, tmp_path, target, state, cause):
    (tmp_path / "taken").mkdir()
    (tmp_path / "link").symlink_to(stopped)
    before = sorted(tmp_path.rglob("*")), contents(stopped)
    result = invoke("backup", tmp_path / target, "--state", tmp_path / state)
    assert result.exit_code == 2 and cause in result.stderr
    assert (sorted(tmp_path.rglob("*")), contents(stopped)) == before


@pytest.mark.parametrize("name", [*DATABASES, "state.sqlite-wal"])
def test_damage_is_named_and_leaves_no_backup(stopped, tmp_path, name):
    sound = contents(stopped).get(name, b"")
    (stopped / name).write_bytes(sound[:4096] + b"\xff" * 4096 + sound[8192:])
    result = invoke("backup", tmp_path / "copy", "--state", stopped)
    assert result.exit_code == 2 and f"{stopped / name} is damaged" in result.stderr
    assert list(tmp_path.iterdir()) == [stopped]


def test_a_snapshot_with_a_wrong_checksum_leaves_no_backup(live):
    live.start("--cycles", 2).finish()
    query(live.state / "state.sqlite", "UPDATE snapshot SET header = header || ' '")
    result = invoke("backup", live.folder / "copy", "--state", live.state)
    assert result.exit_code == 2 and "checksum" in result.stderr
    assert not (live.folder / "copy").exists()


def test_a_backup_does_not_take_the_last_room_on_the_services_disk(stopped, tmp_path, monkeypatch):
    room = SimpleNamespace(free=2 * sum(map(len, contents(stopped).values())))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: room)
    result = invoke("backup", tmp_path / "copy", "--state", stopped)
    assert result.exit_code == 1 and "MB is free" in result.stderr
    assert list(tmp_path.iterdir()) == [stopped]
