"""A thread that takes in a stream as it comes, for drivers that must know when each part arrived."""

import threading
import time
from collections.abc import Callable

from steer.plugin import InstrumentError, Transport

_GLANCE = 0.1
_LONGEST_BURST = 2**20


class Listener:
    def __init__(self, transport: Transport, take: Callable[[bytes, float], None]) -> None:
        """`take` gets all that has arrived, and the monotonic time. It is called with `lock` held."""
        self._transport, self._take = transport, take
        self.lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._heard, self._closing = threading.Event(), threading.Event()

    def open(self, forget: Callable[[], None]) -> None:
        """`forget` is called between the old data and the new."""
        # A sound serial port stays open, since opening it may reset the instrument.
        if self._thread and self._transport.serial and not self._failure:
            with self.lock:
                return forget()
        self.close()
        forget()
        self._transport.open()
        self._failure = None
        self._closing.clear()
        self._thread = threading.Thread(target=self._listen, name="listener", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        self._thread = None
        self._transport.close()

    def wait(self, condition: Callable[[], object], deadline: float) -> bool:
        """Whether `condition` came true in time. Raises if the link has failed."""
        while True:
            self._heard.clear()
            if self._failure or not self._thread:
                raise self._failure or InstrumentError("the link is not connected")
            with self.lock:
                if condition():
                    return True
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._heard.wait(left)

    def _listen(self) -> None:
        try:
            while not self._closing.is_set():
                data = bytearray(self._transport.read(_GLANCE))
                # A backlog is taken whole, so that only its end passes for the present.
                while data and len(data) < _LONGEST_BURST and (more := self._transport.read(0.0)):
                    data += more
                if data:
                    with self.lock:
                        self._take(bytes(data), time.monotonic())
                    self._heard.set()
        except Exception as error:  # raised again in the driver's own thread
            self._failure = error
            self._heard.set()
