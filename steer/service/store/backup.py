"""Copying a state folder, whether or not a service is writing to it."""

import os
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from steer.errors import InputError, SteerError
from steer.service.store import database, history, state
from steer.service.watch.control import LAST_STATUS

# Only a service that starts or stops during a copy can spoil it.
_ATTEMPTS = 3
# Flushed in pieces: the service's own flushes would queue behind one large one.
_PAGES_AT_ONCE = 2048
# Left free on the service's disk, so that the copy cannot stop its history.
_SPARE_ROOM = 64 << 20
_JOURNALS = ("-wal", "-journal")


class _DisturbedError(Exception):
    """A file was opened or closed by the service while it was being copied."""


def back_up(folder: Path, target: Path) -> dict[str, int]:
    """Make `target` a verified copy of the state in `folder`, or nothing. Returns each file's size."""
    _check_places(folder, target)
    for _ in range(_ATTEMPTS):
        try:
            with _draft_of(target) as draft:
                _copy(folder, draft)
                _verify(draft, folder)
                (draft / state.BACKUP_MARK).touch()
        except _DisturbedError as error:
            cause = error
        except sqlite3.Error as error:
            raise SteerError(f"{folder} could not be copied: {error}") from None
        else:
            return {file.name: file.stat().st_size for file in sorted(target.iterdir())}
    raise SteerError(f"{folder} could not be copied: {cause}; is its service restarting over and over?")


def _check_places(folder: Path, target: Path) -> None:
    database.require_readable(folder / state.FILE)
    if target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{target} is within the state folder; name a place outside it")
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and a backup replaces nothing; name a new folder")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK | os.X_OK)):
        raise InputError(f"{target} cannot be made: {target.parent} is no folder that you may write to")
    sizes = (_stamp(folder / name) for name in (state.FILE, history.FILE))
    needed = sum(size for stamp in sizes for size, _ in stamp.values())
    needed += _SPARE_ROOM * (target.parent.stat().st_dev == folder.stat().st_dev)
    if (free := shutil.disk_usage(target.parent).free) < needed:
        raise SteerError(f"{target} needs {needed / 1e6:.0f} MB of room, and {free / 1e6:.0f} MB is free")


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """A hidden folder that becomes `target` once it is complete and on the disk."""
    draft = target.with_name(f".steer-backup-{secrets.token_hex(4)}")
    draft.mkdir(mode=0o750)
    try:
        yield draft
        for path in (*draft.iterdir(), draft):
            database.flush(path)
        # This fails if anything but an empty folder has taken the name meanwhile.
        draft.rename(target)
        database.flush(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _copy(folder: Path, draft: Path) -> None:
    with ExitStack() as held:
        # The history's moment is fixed first, since a state that is older than its history has lost cycles.
        copy_history = None
        if (folder / history.FILE).exists():
            copy_history = held.enter_context(_as_it_is(folder / history.FILE))
        with _as_it_is(folder / state.FILE) as copy_state:
            copy_state(draft)
        with suppress(FileNotFoundError):
            shutil.copyfile(folder / LAST_STATUS, draft / LAST_STATUS)
        if copy_history:
            copy_history(draft)


@contextmanager
def _as_it_is(path: Path) -> Iterator[Callable[[Path], None]]:
    """Gives a function that copies the database into a folder, as it was at this call."""
    database.require_readable(path)
    database.check_journal(path)
    before = _stamp(path)
    if not all(Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-shm")):
        # Nobody has it open, and SQLite would leave files beside it.
        yield partial(_copy_closed, path, before)
        return
    uri = f"{path.resolve().as_uri()}?mode=ro&readonly_shm=1"
    with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as source:
        try:
            # Without an open transaction, SQLite starts the copy again after each of the service's writes.
            source.execute("BEGIN")
            source.execute("PRAGMA schema_version").fetchone()
        except sqlite3.OperationalError as error:
            raise _DisturbedError(f"{path.name}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise database.damaged(path, error) from None
        yield partial(_copy_open, source, path.name)


def _copy_open(source: sqlite3.Connection, name: str, draft: Path) -> None:
    with closing(sqlite3.connect(draft / name)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        source.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda *_: database.flush(draft / name))


def _copy_closed(path: Path, before: dict[Path, tuple[int, int]], draft: Path) -> None:
    for file in before:
        with suppress(FileNotFoundError):
            shutil.copyfile(file, draft / file.name)
    if _stamp(path) != before:
        raise _DisturbedError(f"{path.name} changed")


def _stamp(path: Path) -> dict[Path, tuple[int, int]]:
    """The size and time of a database and of its journals."""
    stamp = {}
    for file in (Path(f"{path}{suffix}") for suffix in ("", *_JOURNALS)):
        with suppress(FileNotFoundError):
            status = file.stat()
            stamp[file] = status.st_size, status.st_mtime_ns
    return stamp


def _verify(draft: Path, folder: Path) -> None:
    try:
        if (draft / history.FILE).exists():
            database.settle(draft / history.FILE)
        # Only this release's format is known well enough to check the snapshot's own checksum.
        if database.settle(draft / state.FILE) <= database.FORMAT:
            state.load(draft)
    except InputError as error:
        # The draft is about to go, and its damage came from the original.
        raise InputError(str(error).replace(str(draft), str(folder))) from None
