import errno
import math
import os
import resource
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from steer.errors import InputError, SteerError
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.orders import obey
from steer.loop.parts import restore
from steer.service.store.store import Store
from steer_drivers.simulated.bank import SimulatedBank
from tests.service.live import small_rack
from tests.support import invoke, read_table, site_of, write_site

CONTENT = small_rack(interval=1, limits={})


class DeadError(BaseException):
    pass


class Run:
    """The loop and the store on simulated clocks, which outlive them."""

    def __init__(self, folder, content=CONTENT):
        self.folder, self.site = folder, site_of(content)
        self.bank = SimulatedBank(self.site.layout, self.site.scenario(), math.inf)
        self.cycle, self.events = -1, []
        self.start()

    def start(self):
        self.loop, self.store = Loop(Design(self.site)), Store(self.folder, self.site, self.events.append)
        if self.store.snapshot:
            restore(self.loop, self.store.snapshot)

    def step(self, cycles=1):
        for _ in range(cycles):
            self.cycle += 1
            self.frame = replace(
                self.bank.read(),
                elapsed=self.cycle - self.loop.timeline.cycle,
                mjd=61000 + self.cycle / 86400,
            )
            self.loop.step(self.frame, self.bank, self.store)
        return self

    def close(self):
        self.store.close()
        return self


def die(owner, name, call, after):
    """Make the `call`th call of a method the last thing that happens, before or `after` it acts."""
    real, calls = getattr(owner, name), []

    def fatal(*arguments, **options):
        calls.append(None)
        if len(calls) < call:
            return real(*arguments, **options)
        if after:
            real(*arguments, **options)
        raise DeadError

    setattr(owner, name, fatal)


def die_between_actuators(run):
    real = run.bank.apply

    def fatal(offsets, send):
        real(offsets, send & [True, False, False])
        raise DeadError

    run.bank.apply = fatal


STEPS = {
    "reconcile": lambda run: (run.loop.reconciler, "reconcile", 1),
    "estimate": lambda run: (run.loop.estimator, "step", 1),
    "decide": lambda run: (run.loop.commander, "decide", 1),
    "store-intent": lambda run: (run.store._state, "save", 1),
    "file-intent": lambda run: (run.store._history, "add_cycle", 1),
    "apply": lambda run: (run.bank, "apply", 1),
    "confirm": lambda run: (run.loop.reconciler, "confirm", 1),
    "store-outcome": lambda run: (run.store._state, "save", 2),
    "file-outcome": lambda run: (run.store._history, "add_cycle", 2),
}


@pytest.mark.parametrize("downtime", [0, 7])
@pytest.mark.parametrize("when", [6, 60], ids=["slewing", "locked"])
@pytest.mark.parametrize(
    ("step", "after"), [*((step, after) for step in STEPS for after in (False, True)), (None, None)]
)
def test_stopping_dead_at_any_step_loses_and_doubles_nothing(tmp_path, step, after, when, downtime):
    run = Run(tmp_path).step(when)
    if step:
        die(*STEPS[step](run), after)
    else:
        die_between_actuators(run)
    with pytest.raises(DeadError):
        run.step()
    vars(run.bank).pop("apply", None)
    for _ in range(downtime):
        run.bank.read()
    run.cycle += downtime
    run.close().start()
    run.step(40).close()
    np.testing.assert_allclose(run.loop.ledger.added, run.bank._added, rtol=0, atol=1e-20)
    assert {event.kind for event in run.events} <= {"founded", "steady"}
    assert np.ptp(run.frame.truth) < 3e-10


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def overwrite(path, start, data):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(data)


def newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


DAMAGE = {
    "garbage": (lambda path: path.write_bytes(b"not a database" * 999), "damaged"),
    "emptied": (lambda path: path.write_bytes(b""), "damaged"),
    "truncated": (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
    "page-lost": (lambda path: overwrite(path, 4096, b"\xff" * 4096), "damaged"),
    "newer": (newer, "format version 99"),
}


@pytest.mark.parametrize(
    ("file", "damage", "cause"),
    [
        *(
            pytest.param(f, *DAMAGE[kind], id=f"{f}-{kind}")
            for f in ("state.sqlite", "history.sqlite")
            for kind in DAMAGE
        ),
        ("state.sqlite", lambda path: overwrite(path, path.stat().st_size - 4000, b"\1" * 8), "checksum"),
        ("state.sqlite-wal", lambda path: path.write_bytes(b"garbage" * 999), "no SQLite journal"),
        ("state.sqlite", lambda path: path.unlink(), "no state.sqlite"),
    ],
)
def test_damaged_or_newer_state_is_named_and_left_untouched(tmp_path, file, damage, cause):
    folder = Run(tmp_path / "state").step(30).close().folder
    damage(folder / file)
    before = contents(folder)
    result = invoke("run", write_site(tmp_path / "site.yaml", CONTENT), "--state", folder)
    assert result.exit_code == 2
    assert file in result.stderr and cause in result.stderr
    assert contents(folder) == before


@pytest.mark.parametrize("file", ["state.sqlite", "history.sqlite"])
def test_a_start_on_a_full_disk_is_no_damage_and_resumes_once_there_is_room(tmp_path, file):
    run = Run(tmp_path / "state").step(30).close()
    # As a start that failed leaves it.
    (run.folder / f"{file}-wal").touch()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for _ in range(2):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            with pytest.raises(SteerError) as raised:
                run.start()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert not isinstance(raised.value, InputError) and "room" in str(raised.value)
    run.start()
    assert run.loop.timeline.cycle == 29
    run.step().close()


@pytest.mark.parametrize(("code", "status"), [(errno.ENOSPC, 1), (errno.EDQUOT, 1), (errno.EACCES, 2)])
def test_a_folder_that_cannot_be_made_is_bad_input_only_if_room_would_not_help(
    tmp_path, monkeypatch, code, status
):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    site = write_site(tmp_path / "site.yaml", CONTENT)
    monkeypatch.setattr("pathlib.Path.mkdir", refuse)
    result = invoke("run", site, "--state", tmp_path / "state")
    assert result.exit_code == status and os.strerror(code) in result.stderr


def exported(folder, *options):
    result = invoke(
        "export", "--state", folder, "--out", folder.parent / "out", "--force", "--no-report", *options
    )
    assert result.exit_code == 0, result.stderr
    return read_table(folder.parent / "out" / "cycles.csv")


def test_history_is_kept_for_the_retention_and_the_file_stops_growing(tmp_path):
    run = Run(tmp_path / "state", CONTENT | {"service": {"retention": "100s"}})
    sizes = []
    for _ in range(2):
        run.step(400).close().start()
        sizes.append((run.folder / "history.sqlite").stat().st_size)
    run.close()
    assert sizes[1] < 1.2 * sizes[0]
    assert 689 < exported(run.folder)["t"][0] <= 699


@pytest.mark.parametrize(
    ("options", "times"),
    [
        (["--from", "10", "--to", "12s"], [10, 11, 12]),
        (["--last", "2s"], [28, 29]),
        (["--every", "10"], [0, 10, 20]),
        (["--from", "2025-11-21T00:00:27.5"], [28, 29]),
        (["--to", "2025-11-21T01:00:01.5+01:00"], [0, 1]),
    ],
)
def test_export_takes_any_span(tmp_path, options, times):
    assert exported(Run(tmp_path / "state").step(30).close().folder, *options)["t"].tolist() == times


def test_an_export_shows_the_true_differences_and_refuses_an_empty_span(tmp_path):
    run = Run(tmp_path / "state").step(30).close()
    table = exported(run.folder)
    assert table["a.phase"][-1] - table["b.phase"][-1] == pytest.approx(
        -np.diff(run.frame.truth)[0], abs=1e-11
    )
    assert [table[f"{name}.offset"][-1] for name in "abc"] == run.bank._held.tolist()
    assert invoke("export", "--state", run.folder, "--from", "1h", "--out", tmp_path / "none").exit_code == 2


def test_an_export_has_the_phase_that_each_cause_has_added_to_the_scale(tmp_path):
    run = Run(tmp_path / "state").step(30)
    obey(run.loop, "offset", 2e-12, "tester")
    exported(run.step(21).close().folder)
    moves = read_table(tmp_path / "out" / "moves.csv")
    np.testing.assert_allclose(moves["moved.offset"], 2e-12 * (moves["t"] - 30).clip(0), rtol=1e-9)
    assert not moves["moved.repair"].any()


def test_the_stored_state_keeps_its_size_whatever_happens(tmp_path):
    """It must still be writable on a full disk."""
    faults = [
        {"at": 30, "clock": "a", "kind": "phase-jump", "size": 1e-7},
        {"at": 50, "clock": "b", "kind": "actuator-stuck"},
    ]
    run, sizes = Run(tmp_path, CONTENT | {"simulation": {"faults": faults}}), set()
    for _ in range(90):
        sizes |= set(
            run.step().store._state._connection.execute("SELECT length(header), length(arrays) FROM snapshot")
        )
    assert len(sizes) == 1 and "trip" in [event.kind for event in run.close().events]
