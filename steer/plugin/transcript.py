"""A transport that plays back a list of commands and replies, for testing a driver against a manual."""

import time
from collections import deque
from collections.abc import Iterable


class Transcript:
    """Pass it to a driver as `transport`. Each entry is the exact text sent, and all that comes back for it.

    An entry whose command is None is sent unasked, once the driver waits for input.
    """

    serial = True
    addressed = False

    def __init__(self, exchanges: Iterable[tuple[str | None, str]]) -> None:
        self.remaining = deque(exchanges)
        self._output = b""

    def open(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        assert self.remaining, f"{data!r} was sent after the end of the transcript"
        command, reply = self.remaining.popleft()
        assert data.decode("latin-1") == command, f"{data!r} was sent in place of {command!r}"
        self._output += reply.encode("latin-1")

    def read(self, timeout: float) -> bytes:
        if timeout and not self._output:
            if self.remaining and self.remaining[0][0] is None:
                self._output = self.remaining.popleft()[1].encode("latin-1")
            else:
                time.sleep(timeout)
        output, self._output = self._output, b""
        return output

    def close(self) -> None:
        self._output = b""
