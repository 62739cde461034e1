"""A view of each span, drawn ahead of need: its figures take seconds, and nobody should wait for that."""

import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from steer.errors import InputError
from steer.service.store import database, history
from steer.service.store.spans import Extent, extent_of, read_span
from steer.service.store.thinning import SPANS
from steer.web.view import FORMS, View

_FEWEST_ROWS = 3
# Seconds. A span counts as watched for this long after a page has shown it.
_WATCHED = 30.0
# Seconds between editions of a watched span, at least: while the history is young, and later.
_YOUNG, _SOON, _LATER = 600.0, 10.0, 60.0
# One that nobody watches is drawn again when it has fallen behind by this part of its length.
_UNWATCHED = 1 / 12
_REST, _REST_AFTER_FAILURE = 1.0, 30.0


class Gallery:
    def __init__(self, folder: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._path, self._clock = folder / history.FILE, clock
        self._shown: dict[str, View] = {}
        self._next: dict[str, View] = {}
        """Each replaces the one that is shown, once its figures are drawn."""
        self._watched = dict.fromkeys(SPANS, -math.inf)
        self._running = True
        self._reading = threading.Lock()

    def watch(self, name: str, running: bool) -> View | None:
        """None if the span holds too few cycles to draw."""
        self._watched[name], self._running = self._clock(), running
        if name not in self._shown:
            self._renew(name)
        return self._shown.get(name)

    def image(self, name: str, figure: str, form: str) -> bytes | None:
        if not (view := self._shown.get(name)) or figure not in view.figures:
            return None
        return view.image(figure, form)

    def attend(self) -> bool:
        """Draw the figure that is needed most. False if there is none."""
        for name in sorted(SPANS, key=lambda name: -self._watched[name]):
            self._renew(name)
            if view := self._next.get(name) or self._shown.get(name):
                for form in FORMS:
                    if figures := view.undrawn(form):
                        view.image(figures[0], form)
                        return True
                self._shown[name] = self._next.pop(name, view)
        return False

    def keep_drawing(self) -> None:
        while True:
            try:
                if not self.attend():
                    time.sleep(_REST)
            except InputError:  # the page says what is wrong with the history
                time.sleep(_REST)
            except Exception:
                logging.getLogger(__name__).exception("a plot could not be drawn")
                # Better none than one that never changes.
                self._shown, self._next = {}, {}
                time.sleep(_REST_AFTER_FAILURE)

    def _renew(self, name: str) -> None:
        if name in self._next:
            return
        with self._reading, database.reading(self._path, brief=True) as connection:
            extent, old = extent_of(connection, SPANS[name]), self._shown.get(name)
            if extent and old and not self._is_due(name, old, extent):
                return
            span = read_span(connection, extent) if extent else None
            if span and len(span.rows) >= _FEWEST_ROWS:
                (self._next if old else self._shown)[name] = View(span, f"{span.extent.end:.3f}")
            else:
                self._shown.pop(name, None)

    def _is_due(self, name: str, old: View, now: Extent) -> bool:
        behind, length = abs(now.end - old.extent.end), now.end - now.start
        if self._clock() - self._watched[name] > _WATCHED:
            return behind >= max(now.spacing, _UNWATCHED * length, 5 * _LATER)
        if not self._running:
            return behind > 0
        return behind >= max(now.spacing, _SOON if length < _YOUNG else _LATER) - now.interval / 2
