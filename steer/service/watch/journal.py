"""Events in the log: JSON for the journal, words at a terminal, and no flood."""

import contextlib
import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TextIO

import structlog

from steer.events import ROUTINE_KINDS, Event
from steer.units import format_phase
from steer.wording import mode_text

_BURST, _WINDOW = 5, 600.0
_TRACKING_EVERY = 5.0


@dataclass
class _Window:
    start: float
    count: int = 0


class Journal:
    def __init__(self, stream: TextIO | None = None) -> None:
        stream = stream or sys.stderr
        self._terminal = stream.isatty()
        renderer: structlog.typing.Processor = structlog.processors.JSONRenderer()
        if self._terminal:
            renderer = structlog.dev.ConsoleRenderer(sort_keys=False)
        stamp = structlog.processors.TimeStamper("%H:%M:%S" if self._terminal else "iso")
        self._log = structlog.wrap_logger(
            structlog.WriteLogger(stream), [structlog.processors.add_log_level, stamp, renderer]
        )
        self._windows: dict[tuple[str, str | None, str | None], _Window] = {}
        self._tracked = -_TRACKING_EVERY
        self.counts: Counter[str] = Counter()

    def event(self, event: Event) -> None:
        """Log it, unless many of its kind about the same thing just were. The history has them all."""
        self.counts[event.kind] += 1
        fields = event.as_dict()
        window = self._windows.setdefault((event.kind, event.clock, event.instrument), _Window(event.t))
        if event.t - window.start > _WINDOW:
            if window.count > _BURST:
                fields["left_out_before"] = window.count - _BURST
            window.start, window.count = event.t, 0
        window.count += 1
        if window.count <= _BURST or event.kind in ("operator", "trip", "reloaded", "reload-refused"):
            self._write("info" if event.kind in ROUTINE_KINDS else "warning", fields.pop("kind"), **fields)

    def tracking(self, status: dict[str, Any]) -> None:
        """At a terminal, show now and then how far the clocks are from the scale."""
        if self._terminal and status["t"] - self._tracked >= _TRACKING_EVERY:
            self._tracked = status["t"]
            clocks = list(status["clocks"].items())[:8]
            offsets = "  ".join(f"{name} {format_phase(row['offset']):>8}" for name, row in clocks)
            self._write("info", f"{mode_text(status)}  {offsets}")

    def _write(self, level: str, text: str, **fields: Any) -> None:
        # A log that cannot be written is no reason to stop steering.
        with contextlib.suppress(OSError):
            getattr(self._log, level)(text, **fields)


@contextlib.contextmanager
def forward_warnings(receive: Callable[[str], None]) -> Iterator[None]:
    """Drivers warn through the standard library's logging. Pass that on, so that it becomes events."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            receive(record.getMessage())

    logging.getLogger().addHandler(handler := Forwarder(logging.WARNING))
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
