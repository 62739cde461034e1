"""Opening the state folder's SQLite files: versioned, and never altered unless found sound."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from steer.errors import InputError, SteerError

FORMAT = 2
"""Raise it for any change to a schema or to a snapshot's keys, and migrate the older ones."""

_APPLICATION_ID = int.from_bytes(b"stee")
# A full check of months of history would keep the outputs waiting.
_LARGEST_CHECKED = 64 << 20
_JOURNAL_MAGIC = b"\x37\x7f\x06"
# Seconds to wait for another connection's lock: on opening, and then within a cycle.
_OPENING_PATIENCE, _WRITING_PATIENCE = 5.0, 0.05


def damaged(path: Path, cause: object) -> InputError:
    remedy = (
        "move it aside with its -wal file" if path.name.startswith("history") else "move the folder aside"
    )
    return InputError(
        f"{path} is damaged ({cause}) and was left untouched; restore a backup, or {remedy} to start afresh"
    )


def failure(path: Path, error: sqlite3.DatabaseError) -> SteerError:
    """Damage only if the content is at fault. A full or failing disk says nothing about that."""
    # A missing table is a plain SQLITE_ERROR, and text that cannot be decoded has no code.
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        return damaged(path, error)
    return SteerError(
        f"{path} cannot be opened or read just now ({error}, {error.sqlite_errorname}), and was left "
        "untouched; check that its disk has room, works and can be written to"
    )


def require_readable(path: Path) -> None:
    if not os.access(path, os.R_OK):
        absent = (os.access(path.parent, os.X_OK) and not path.exists()) or not os.path.lexists(path.parent)
        raise InputError(f"{path} cannot be read: {'no such file' if absent else 'permission denied'}")


def check_journal(path: Path) -> None:
    """SQLite would pass over a damaged journal in silence, and with it the latest state."""
    journal = path.with_name(f"{path.name}-wal")
    with suppress(FileNotFoundError), journal.open("rb") as file:
        if file.read(len(_JOURNAL_MAGIC)) not in (b"", _JOURNAL_MAGIC):
            raise damaged(journal, "it is no SQLite journal")


@contextmanager
def reading(path: Path, alone: bool = False, brief: bool = False) -> Iterator[sqlite3.Connection]:
    """A read-only connection. `alone` says that nothing else has the file open, and checks it through.

    `brief` leaves the folder as it is, and is for reads that end before a service could start and write much.
    """
    require_readable(path)
    if alone:
        check_journal(path)
    # Even a reader would leave journal files beside a database that has none.
    settled = not path.with_name(f"{path.name}-wal").exists() and (
        alone or brief or not os.access(path.parent, os.W_OK)
    )
    uri = f"{path.resolve().as_uri()}?{'immutable=1' if settled else 'mode=ro'}"
    uri += "&readonly_shm=1" * (brief and path.with_name(f"{path.name}-shm").exists())
    try:
        with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
            _refuse_newer(path, connection)
            _check(path, connection, thorough=alone and path.stat().st_size < _LARGEST_CHECKED)
            yield connection
    except sqlite3.DatabaseError as error:
        raise failure(path, error) from None


def writing(path: Path, schema: str, durable: bool) -> sqlite3.Connection:
    """With `durable`, a commit outlives a power cut; without, only the end of the process."""
    if not path.exists():
        _create(path, schema)
    connection = sqlite3.connect(path, timeout=_OPENING_PATIENCE)
    try:
        # A restored copy may be in another mode, in which any reader would block the service's writes.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute(f"PRAGMA busy_timeout = {round(1000 * _WRITING_PATIENCE)}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def mark_current(transaction: sqlite3.Connection) -> None:
    """Within the first write in today's format, so that a file is wholly in the one format or the other."""
    if _pragma(transaction, "user_version") != FORMAT:
        transaction.execute(f"PRAGMA user_version = {FORMAT}")


def settle(path: Path) -> int:
    """Fold a private copy's journal into it and check it through. Returns its format, which may be any."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            _check(path, connection, thorough=True)
            return _pragma(connection, "user_version")
    except sqlite3.OperationalError:
        raise  # the disk's fault, not the file's
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None


def flush(path: Path) -> None:
    """Make a file's content, or a folder's names, outlive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _refuse_newer(path: Path, connection: sqlite3.Connection) -> None:
    if (version := _pragma(connection, "user_version")) > FORMAT:
        raise InputError(
            f"{path} has format version {version}, newer than this release's {FORMAT}, and was left "
            "untouched; run the release that wrote it"
        )


def _check(path: Path, connection: sqlite3.Connection, thorough: bool) -> None:
    if _pragma(connection, "application_id") != _APPLICATION_ID or _pragma(connection, "user_version") < 1:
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
    flush(path.parent)
