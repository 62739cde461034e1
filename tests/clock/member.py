"""Putting a process on the simulated clock: its time, its timed waits, and the processes that it starts.

Only the waits that `install` replaces are simulated. A loop that spins until a deadline never ends.
"""

import contextlib
import json
import math
import mmap
import os
import queue
import select
import selectors
import socket
import subprocess
import threading
import time
from pathlib import Path

FOLDER = "STEER_TEST_CLOCK"
"""The environment variable that names the folder with the keeper's socket and the time."""

# Every wait takes some time, or rounding could keep a loop just short of its deadline for ever.
_SHORTEST = 1e-6
_BELLS, _DESCRIPTORS = 24, 256
_poll, _Queue, _start_process = select.poll, queue.SimpleQueue, subprocess.Popen.__init__
_wait_for_event, _select = threading.Event.wait, selectors.DefaultSelector.select


class _Expiry:
    """Put in a queue to end a timed `get`. One that came too late for its own is passed over."""


class Clock:
    def __init__(self, folder):
        with Path(folder, "times").open("r+b") as file:
            # The monotonic time, and what the system time is ahead of it.
            self._times = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
        self._timers, self._children = {}, []
        self._lock = threading.RLock()
        # Opened now, since tests count descriptors.
        self._bells = [os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC) for _ in range(_BELLS)]
        self._link = socket.socket(socket.AF_UNIX)
        self._link.connect(f"{folder}/keeper")
        self._thread = threading.Thread(target=self._answer_keeper, name="timers", daemon=True)
        self._thread.start()

    def close(self):
        self._link.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._link.close()
        self._ring(math.inf)
        while self._bells:
            os.close(self._bells.pop())

    def now(self):
        return self._times[0]

    def leap(self, seconds):
        """Let time pass in which nothing runs, as when the computer stalls."""
        self._times[0] += seconds

    def sleep(self, seconds):
        woken = _Queue()
        with self._timer(seconds, lambda: woken.put(None)):
            woken.get()

    def install(self, replace):
        """`replace` is `setattr`, or one that can be undone."""
        clock = self

        class Poll:
            def __init__(self):
                self._real = _poll()
                self.register, self.unregister = self._real.register, self._real.unregister

            def poll(self, milliseconds=None):
                if milliseconds is None or milliseconds <= 0:
                    return self._real.poll(milliseconds)
                with clock._bell(milliseconds / 1000, self._real, select.POLLIN) as bell:
                    return [each for each in self._real.poll() if each[0] != bell]

        class Queue(_Queue):
            def get(self, block=True, timeout=None):
                if not (block and timeout):
                    while isinstance(item := super().get(block, timeout), _Expiry):
                        pass
                    return item
                own = _Expiry()
                with clock._timer(timeout, lambda: self.put(own)):
                    while isinstance(item := super().get(), _Expiry):
                        if item is own:
                            raise queue.Empty
                return item

        def select_events(selector, timeout=None):
            if timeout is None or timeout <= 0:
                return _select(selector, timeout)
            with self._bell(timeout, selector, selectors.EVENT_READ) as bell:
                return [each for each in _select(selector) if each[0].fd != bell]

        def wait_for_event(event, timeout=None):
            if timeout is None or timeout <= 0:
                return _wait_for_event(event, timeout)
            expired = []

            def expire():
                expired.append(True)
                with event._cond:
                    event._cond.notify_all()

            with self._timer(timeout, expire), event._cond:
                event._cond.wait_for(lambda: expired or event.is_set())
            return event.is_set()

        def start_process(process, *arguments, **options):
            # The keeper gets no answer meanwhile, so time stands until it knows of the new process.
            with self._lock:
                _start_process(process, *arguments, **options)
                self._children.append(process.pid)

        replace(time, "monotonic", self.now)
        replace(time, "time", lambda: sum(self._times))
        replace(time, "sleep", self.sleep)
        replace(select, "poll", Poll)
        replace(queue, "SimpleQueue", Queue)
        replace(selectors.DefaultSelector, "select", select_events)
        replace(threading.Event, "wait", wait_for_event)
        replace(subprocess.Popen, "__init__", start_process)

    @contextlib.contextmanager
    def _timer(self, seconds, ring):
        with self._lock:
            self._timers[ring] = self.now() + max(seconds, _SHORTEST)
        try:
            yield
        finally:
            with self._lock:
                self._timers.pop(ring, None)

    @contextlib.contextmanager
    def _bell(self, seconds, watcher, event):
        """A descriptor among those of `watcher`, which becomes readable after `seconds`."""
        watcher.register(bell := self._bells.pop(), event)
        try:
            with self._timer(seconds, lambda: os.eventfd_write(bell, 1)):
                yield bell
        finally:
            watcher.unregister(bell)
            with contextlib.suppress(BlockingIOError):
                os.eventfd_read(bell)
            self._bells.append(bell)

    def _ring(self, now):
        for ring in [ring for ring, due in self._timers.items() if due <= now]:
            del self._timers[ring]
            ring()

    def _answer_keeper(self):
        everything = _poll()
        for descriptor in range(_DESCRIPTORS):
            everything.register(descriptor, select.POLLIN)
        with contextlib.suppress(OSError):
            self._link.sendall(b"%d\n" % threading.get_native_id())
            while self._link.recv(1):
                # The kernel passes bytes through a pseudo-terminal at its leisure, unless it is polled.
                everything.poll(0)
                with self._lock:
                    self._ring(self.now())
                    answer = min(self._timers.values(), default=math.inf), self._children
                    self._children = []
                self._link.sendall(json.dumps(answer).encode() + b"\n")
