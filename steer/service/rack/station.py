"""One instrument and the thread that owns it, so that one that hangs delays no other."""

import contextlib
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from steer.plugin import Actuator, Instrument, InstrumentError

Outcome = TypeVar("Outcome")
_Job = tuple[Callable[[Any], Any], Future[Any]]

_FIRST_RETRY, _SLOWEST_RETRY = 0.02, 2.0


class Station:
    """It connects by itself, at the start and after any failure."""

    def __init__(self, name: str, instrument: Instrument) -> None:
        self.name, self.instrument = name, instrument
        self.identity: str | None = None
        self.connected = False
        self.error: str | None = None
        """The latest, even if it is over."""
        self.failures = 0
        self.tried = threading.Event()
        """The first attempt to connect has ended."""
        self._latest: Future[Any] | None = None
        self._reminders: list[float] = []
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"instrument {name}", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> bool:
        """A job would start at once. None is ever left waiting, to act when its time has passed."""
        return self.connected and (self._latest is None or self._latest.done())

    def submit(self, job: Callable[[Any], Outcome]) -> Future[Outcome]:
        """Call `job` with the instrument."""
        future: Future[Outcome] = Future()
        self._latest = future
        self._jobs.put((job, future))
        return future

    def remind(self, offsets: list[float]) -> None:
        """Have an actuator `expect` these before its next job."""
        self._reminders = offsets

    def close(self) -> None:
        self._closing.set()
        self._jobs.put(None)

    def join(self, seconds: float) -> None:
        self._thread.join(max(seconds, 0.0))

    def _serve(self) -> None:
        pause = 0.0
        while not self._closing.wait(pause):
            if self._connect():
                pause = 0.0 if self._work() else pause
            # It also grows for an instrument that connects but then fails every job.
            pause = min(2 * pause or _FIRST_RETRY, _SLOWEST_RETRY)
            self._refuse_jobs()
        with contextlib.suppress(Exception):
            self.instrument.close()

    def _connect(self) -> bool:
        try:
            self.identity = str(self.instrument.connect())
            self.connected = True
        except Exception as error:  # a third party's code
            self._fail(error)
        self.tried.set()
        return self.connected

    def _work(self) -> bool:
        """Until a job fails. True if any succeeded."""
        succeeded = False
        while entry := self._jobs.get():
            job, future = entry
            try:
                while self._reminders and isinstance(self.instrument, Actuator):
                    self.instrument.expect(self._reminders.pop(0))
                future.set_result(job(self.instrument))
            except Exception as error:
                self._fail(error)
                future.set_exception(error)
                break
            succeeded = True
        return succeeded

    def _refuse_jobs(self) -> None:
        while not self._jobs.empty():
            if entry := self._jobs.get():
                entry[1].set_exception(InstrumentError(f"{self.name} is not connected"))

    def _fail(self, error: Exception) -> None:
        self.connected = False
        self.error = describe(error)
        self.failures += 1


def describe(error: Exception) -> str:
    return (
        str(error)
        if isinstance(error, InstrumentError)
        else f"its driver failed: {type(error).__name__}: {error}"
    )
