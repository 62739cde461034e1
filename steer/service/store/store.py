"""The state folder, as the loop's recorder: intent is durable before a command goes out."""

import contextlib
import errno
import fcntl
import sqlite3
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from steer.core.arrays import Array, Mask
from steer.core.states import PHASE
from steer.errors import InputError, SteerError
from steer.events import Event
from steer.loop.cycle import Loop
from steer.loop.parts import capture
from steer.plugin import Frame
from steer.results.rows import MOVES
from steer.service.store import database, history, migrate, state
from steer.site.resolved import Site
from steer.thresholds import CONFIRMATIONS, QUIET_CYCLES

_CONSEQUENCES = {
    state.FILE: "no command is sent until it can be written; the actuators keep their offsets",
    history.FILE: "steering goes on; cycles are not recorded, and events wait in memory",
}
_WAITING_EVENTS = 10_000
# These need an operator. Any other error, such as a full disk, may pass, and systemd is to try again.
_WRONG_FOLDER = {errno.EACCES, errno.EPERM, errno.ENOENT, errno.EEXIST, errno.ENOTDIR, errno.EISDIR}
_WRONG_FOLDER |= {errno.ELOOP, errno.ENAMETOOLONG}


class Store:
    def __init__(self, folder: Path, site: Site, announce: Callable[[Event], None]) -> None:
        """Take the folder's lock and check its files. `announce` gets every event, stored or not."""
        self.folder, self._announce = folder, announce
        self.extra: Callable[[], dict[str, Any]] = dict
        """More values to keep in each snapshot."""
        self.failures: dict[str, str] = {}
        """Why a file cannot be written, by its name."""
        self._successes = dict.fromkeys(_CONSEQUENCES, 0)
        self._events: deque[Event] = deque(maxlen=_WAITING_EVENTS)
        self._commands: Array | None = None
        with contextlib.ExitStack() as resources:
            resources.enter_context(_locked(folder))
            version, self.snapshot = state.load(folder)
            """What the last run left, in today's format. The files keep theirs until the first `save`."""
            self.from_backup = (folder / state.BACKUP_MARK).exists()
            self.last_recorded = history.last_time(folder)
            if self.snapshot and version == 1:
                self.snapshot = migrate.from_format_1(self.snapshot, history.last_site(folder), site)
            if self.last_recorded is not None and not (folder / state.FILE).exists():
                raise database.damaged(folder, f"it has a history but no {state.FILE}")
            try:
                self._state = resources.enter_context(contextlib.closing(state.StateFile(folder)))
                self._history = resources.enter_context(contextlib.closing(history.History(folder)))
            except (sqlite3.Error, OSError) as error:
                raise SteerError(f"{folder}: the state cannot be opened for writing: {error}") from None
            self.close = resources.pop_all().close

    def intend(self, loop: Loop, frame: Frame, commands: Array, send: Mask) -> bool:
        if not send.any():
            return True
        if not self.save(loop):
            return False
        self._commands = np.where(send, commands, np.nan)
        self._add_cycle(loop, frame)
        return True

    def record(self, loop: Loop, frame: Frame) -> None:
        self.save(loop)
        self._add_cycle(loop, frame)
        self._commands = None

    def save(self, loop: Loop) -> bool:
        """Make the loop's state durable, and file its events. False if the state could not be written."""
        snapshot = capture(loop)
        snapshot.values.update(self.extra())
        saved = self._attempt(loop, state.FILE, lambda: self._state.save(snapshot))
        if saved and self.from_backup:
            # What follows from the mark is now in the state itself.
            with contextlib.suppress(OSError):
                (self.folder / state.BACKUP_MARK).unlink(missing_ok=True)
                self.from_backup = False
        for event in loop.log.take():
            self._announce(event)
            self._events.append(event)
        if self._events and self._attempt(loop, history.FILE, lambda: self._history.add_events(self._events)):
            self._events.clear()
        return saved

    def _add_cycle(self, loop: Loop, frame: Frame) -> None:
        estimator, ledger = loop.estimator, loop.ledger
        unknown = np.isfinite(loop.reconciler.pending) | loop.reconciler.unread
        blocks = [
            estimator.observed(),
            ledger.added,
            np.full(len(unknown), np.nan) if self._commands is None else self._commands,
            np.where(unknown, np.nan, ledger.offsets),
            loop.scale.votes * estimator.defined,
            frame.values,
        ]
        extras = dict(zip(MOVES, loop.scale.account.totals()[PHASE].tolist(), strict=True))
        for follower in loop.followers:
            extras |= zip(follower.columns, follower.row(), strict=True)
        cycle = loop.site, loop.log.t, frame.mjd, estimator.steady, blocks, extras, _doubted(loop)
        self._attempt(loop, history.FILE, lambda: self._history.add_cycle(*cycle))

    def _attempt(self, loop: Loop, file: str, write: Callable[[], None]) -> bool:
        try:
            write()
        except (sqlite3.Error, OSError) as error:
            if file not in self.failures:
                loop.log.add("storage-fault", f"{file} cannot be written: {error}", _CONSEQUENCES[file])
            self.failures[file], self._successes[file] = str(error), 0
            return False
        self._successes[file] += 1
        if file in self.failures and self._successes[file] >= QUIET_CYCLES:
            del self.failures[file]
            loop.log.add("storage-back", f"{file} can be written again", None)
        return True


def _doubted(loop: Loop) -> Mask:
    """The clocks whose readings may be outliers. In a dispute that lasts, the readings are real."""
    screen = loop.estimator.screen
    return screen.doubt > 0 if screen.holdover.cycles < CONFIRMATIONS else screen.verdicts.suspects


def _locked(folder: Path) -> contextlib.AbstractContextManager[Any]:
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except OSError as error:
        seen = f"{folder} cannot hold the state: {error.strerror}"
        if error.errno in _WRONG_FOLDER:
            raise InputError(f"{seen}; give another --state") from None
        raise SteerError(seen) from None
    return _take(file, folder)


def keep_service_out(folder: Path) -> contextlib.AbstractContextManager[Any]:
    """Hold the folder's lock, if a service has ever made one. Raises `SteerError` if one is running."""
    try:
        return _take((folder / "lock").open(), folder)
    except (FileNotFoundError, NotADirectoryError):
        return contextlib.nullcontext()
    except OSError as error:
        raise SteerError(
            f"cannot tell whether a service is running on {folder}: {error.strerror}; join the group steer"
        ) from None


def _take(file: TextIO, folder: Path) -> TextIO:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise SteerError(f"another controller is already running on {folder}, and holds its lock") from None
    return file
