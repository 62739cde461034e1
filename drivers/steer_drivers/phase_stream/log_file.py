"""A log file that another program appends to, as a transport."""

import contextlib
import glob
import os
import stat
import time
from collections.abc import Callable

from steer.plugin import InstrumentError

_PAUSE, _LOOK_EVERY = 0.02, 0.25
_CHUNK = 65536


class LogFile:
    """It follows the newest file that matches. Whatever a file holds when it is opened is old."""

    serial = addressed = False

    def __init__(self, pattern: str, opened: Callable[[], None] = lambda: None) -> None:
        """`opened` is called whenever it begins on a file, and so after each rotation."""
        self._pattern, self._opened = pattern, opened
        self._descriptor: int | None = None
        self._position, self._next_look = 0, 0.0
        self._partial = b""
        """A line that is still being written."""
        self._torn = False
        """It was begun before the file was opened."""

    def open(self) -> None:
        if (path := self._newest()) is None:
            raise InstrumentError(
                f"no file matches {self._pattern}", "check the path, and that the comparator's program logs"
            )
        self.close()
        self._opened()
        try:
            self._descriptor = os.open(path, os.O_RDONLY)
            self._position, self._partial = os.fstat(self._descriptor).st_size, b""
            self._torn = bool(
                self._position and os.pread(self._descriptor, 1, self._position - 1).strip(b"\r\n")
            )
        except OSError as error:
            raise InstrumentError(f"cannot open {path}: {error.strerror}", "let this user read it") from None

    def write(self, data: bytes) -> None:
        raise InstrumentError("a log file takes no commands")

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        try:
            while not (lines := self._new_lines()) and (left := deadline - time.monotonic()) > 0:
                self._follow_rotation()
                time.sleep(min(left, _PAUSE))
        except OSError as error:
            raise InstrumentError(f"cannot read {self._pattern}: {error.strerror}") from None
        return lines

    def close(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self._descriptor)
        self._descriptor = None

    def _new_lines(self) -> bytes:
        assert self._descriptor is not None
        if not (data := os.pread(self._descriptor, _CHUNK, self._position)):
            return b""
        self._position += len(data)
        self._next_look = time.monotonic() + _LOOK_EVERY
        lines = (self._partial + data).splitlines(keepends=True)
        self._partial = b"" if lines[-1].endswith((b"\r", b"\n")) else lines.pop()[:_CHUNK]
        if self._torn and lines:
            self._torn, lines = False, lines[1:]
        return b"".join(lines)

    def _follow_rotation(self) -> None:
        assert self._descriptor is not None
        held = os.fstat(self._descriptor)
        if held.st_size < self._position:
            return self.open()
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY
            with contextlib.suppress(FileNotFoundError):
                if (path := self._newest()) and not os.path.samestat(held, os.stat(path)):  # noqa: PTH116
                    self.open()

    def _newest(self) -> str | None:
        found = []
        for path in {self._pattern, *glob.glob(self._pattern)}:  # noqa: PTH207 (an absolute pattern)
            with contextlib.suppress(OSError):
                if stat.S_ISREG((status := os.stat(path)).st_mode):  # noqa: PTH116
                    found.append((status.st_mtime_ns, path))
        return max(found)[1] if found else None
