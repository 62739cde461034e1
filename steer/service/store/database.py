"""Opening the state folder's SQLite files: versioned, and never altered unless found sound."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from steer.errors import InputError

FORMAT = 1
"""Raise it for any change to a schema or to a snapshot's keys, and migrate the older ones."""

_APPLICATION_ID = int.from_bytes(b"stee")
# A full check of months of history would keep the outputs waiting.
_LARGEST_CHECKED = 64 << 20


_JOURNAL_MAGIC = b"\x37\x7f\x06"


def damaged(path: Path, cause: object) -> InputError:
    remedy = (
        "move it aside with its -wal file" if path.name.startswith("history") else "move the folder aside"
    )
    return InputError(
        f"{path} is damaged ({cause}) and was left untouched; restore a backup, or {remedy} to start afresh"
    )


@contextmanager
def reading(path: Path, alone: bool = False) -> Iterator[sqlite3.Connection]:
    """A read-only connection. `alone` says that nothing else has the file open, and checks it through."""
    if not os.access(path, os.R_OK):
        absent = (os.access(path.parent, os.X_OK) and not path.exists()) or not os.path.lexists(path.parent)
        raise InputError(f"{path} cannot be read: {'no such file' if absent else 'permission denied'}")
    if alone and (journal := path.with_name(f"{path.name}-wal")).exists():
        # SQLite would pass over a damaged journal in silence, and with it the latest state.
        with journal.open("rb") as file:
            if file.read(len(_JOURNAL_MAGIC)) not in (b"", _JOURNAL_MAGIC):
                raise damaged(journal, "it is no SQLite journal")
    # Even a reader would leave journal files beside a database that has none.
    settled = not path.with_name(f"{path.name}-wal").exists() and (
        alone or not os.access(path.parent, os.W_OK)
    )
    uri = f"{path.resolve().as_uri()}?{'immutable=1' if settled else 'mode=ro'}"
    try:
        with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
            _check(path, connection, thorough=alone and path.stat().st_size < _LARGEST_CHECKED)
            yield connection
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None


def writing(path: Path, schema: str, durable: bool) -> sqlite3.Connection:
    """With `durable`, a commit outlives a power cut; without, only the end of the process."""
    if not path.exists():
        _create(path, schema)
    connection = sqlite3.connect(path, timeout=0.05)
    connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    return connection


def _check(path: Path, connection: sqlite3.Connection, thorough: bool) -> None:
    (application,), (version,) = (
        connection.execute(f"PRAGMA {name}").fetchone() for name in ("application_id", "user_version")
    )
    if version > FORMAT:
        raise InputError(
            f"{path} has format version {version}, newer than this release's {FORMAT}, and was left "
            "untouched; run the release that wrote it"
        )
    if application != _APPLICATION_ID or version < 1:
        raise damaged(path, "it is empty, or not steer's")
    if thorough and (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise damaged(path, " ".join(verdict.split()))


def _create(path: Path, schema: str) -> None:
    """Whole or not at all, so that an empty file is always damage."""
    draft = path.with_name(f"{path.name}.new")
    for stale in (draft, path):
        for suffix in ("", "-wal", "-shm", "-journal"):
            stale.with_name(stale.name + suffix).unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {schema}"
            "PRAGMA journal_mode = WAL;"
        )
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
