"""A transport's bytes as lines, each by a deadline on the monotonic clock."""

import re
import time
from collections.abc import Iterator

from steer.plugin.instrument import InstrumentError
from steer.plugin.transport import Transport

_LONGEST_LINE = 1024
# More than this may be the head of a backlog that the kernel or a serial server releases in instalments.
_BACKLOG = 1024
_BACKLOG_PAUSE = 0.01


class Lines:
    """CR and LF each end a line, and so does `prompt`, which stays on it. Blank lines are skipped.

    A failure of the transport closes it.
    """

    def __init__(self, transport: Transport, prompt: str | None = None) -> None:
        self._transport = transport
        self._end = re.compile(r"[\r\n]" + (f"|{re.escape(prompt)}" if prompt else ""))
        self._open = False
        self._expired: float | None = None
        self.fragment = ""
        """What has arrived and not yet been returned."""

    def open(self) -> bool:
        """Open the transport, unless it is open. True if it was not."""
        if closed := not self._open:
            self._transport.open()
            self._open = True
        return closed

    def close(self) -> None:
        self._open, self.fragment = False, ""
        self._transport.close()

    def abandon(self) -> None:
        """Give up on what is under way. Closing cancels it, except on a serial port, which stays open."""
        if not self._transport.serial:
            self.close()

    def send(self, text: str) -> None:
        self._require_open()
        try:
            self._transport.write(text.encode("ascii"))
        except InstrumentError:
            self.close()
            raise

    def next(self, deadline: float) -> str | None:
        """The next line, stripped, or None at the deadline."""
        while (line := self._take()) is None:
            if (left := deadline - time.monotonic()) <= 0:
                # One last look, so that a stall of this host is not blamed on the instrument.
                if self._expired == deadline or self._transport.addressed:
                    return None
                self._expired = deadline
            self._receive(max(left, 0.0))
        return line

    def waiting(self, deadline: float) -> Iterator[str]:
        """The lines that have already arrived."""
        received = 0
        while True:
            while (line := self._take()) is not None:
                yield line
            if self._transport.addressed:
                return
            if time.monotonic() > deadline and received > _BACKLOG:
                raise InstrumentError(
                    "the instrument does not stop sending", "check that the resource is the right instrument"
                )
            if not (count := self._receive(_BACKLOG_PAUSE if received > _BACKLOG else 0.0)):
                return
            received += count

    def _take(self) -> str | None:
        while end := self._end.search(self.fragment, 0, _LONGEST_LINE):
            line, self.fragment = self.fragment[: end.end()].strip(" \t\r\n"), self.fragment[end.end() :]
            if line:
                return line
        if len(self.fragment) >= _LONGEST_LINE:
            self.close()
            raise InstrumentError(
                f"the instrument sent over {_LONGEST_LINE} characters without ending the line",
                "check the baud rate, and that the resource is the right instrument",
            )
        return None

    def _receive(self, timeout: float) -> int:
        self._require_open()
        try:
            data = self._transport.read(timeout)
        except InstrumentError:
            self.close()
            raise
        # A serial server passes XON and XOFF on. Latin-1 keeps a garbled byte, so that no pattern matches.
        self.fragment += data.translate(None, b"\x11\x13").decode("latin-1")
        return len(data)

    def _require_open(self) -> None:
        if not self._open:
            raise InstrumentError("the link is closed")
