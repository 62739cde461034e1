"""Moving an output and bringing it back, whatever happens meanwhile."""

import contextlib
import math
import signal
import time
from collections.abc import Iterator

from steer.plugin import Actuator, InstrumentError
from steer.service.rack.readout import believable
from steer.service.rack.station import describe

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
# Seconds between looks for a signal; between tries at an actuator that has failed; and for all those tries.
_GLANCE, _RETRY, _PATIENCE = 0.2, 0.5, 30.0


class Interruptions:
    """Signals are only counted, so that none breaks into an exchange or into the restoring."""

    count = 0

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        with contextlib.ExitStack() as handlers:
            for number in _SIGNALS:
                handlers.callback(signal.signal, number, signal.signal(number, self._note))
            yield

    def sleep_until(self, moment: float, ignoring: int) -> None:
        while self.count <= ignoring and (left := moment - time.monotonic()) > 0:
            time.sleep(min(left, _GLANCE))

    def _note(self, *_: object) -> None:
        self.count += 1


class Nudge:
    """It keeps the books of the phase that it has commanded, by the read-backs."""

    def __init__(self, actuator: Actuator, setting: float, tolerance: float, signals: Interruptions) -> None:
        self._actuator, self._setting, self._tolerance, self._signals = actuator, setting, tolerance, signals
        self.phase = 0.0
        self._offset = self._since = self._pushed = 0.0
        """Beside the setting: what is in force, since when, and what `pull` is to undo."""

    def push(self, offset: float, seconds: float) -> None:
        """Add `offset` to the setting for so long, or until a signal."""
        self._require_setting()
        self._pushed = offset
        self._hold(offset, seconds, ignoring=0)

    def pull(self) -> None:
        """Take the phase out again by the opposite offset. Only a second signal cuts that short."""
        offset, self._pushed = self._pushed, 0.0
        if offset and self.phase and self._signals.count < 2:
            self._require_setting()
            self._hold(-math.copysign(offset, self.phase), abs(self.phase / offset), ignoring=1)

    def _hold(self, offset: float, seconds: float, ignoring: int) -> None:
        try:
            self._set(offset)
            self._signals.sleep_until(self._since + seconds, ignoring)
        finally:
            try:
                self._set(0.0)
            except InstrumentError as error:
                self._pushed = 0.0
                raise InstrumentError(
                    f"ITS SETTING MAY NOT BE RESTORED: {error}",
                    f"set it to {self._setting:.12g} by hand, now",
                ) from error

    def _require_setting(self) -> None:
        if abs((held := self._read_back()[0]) - self._setting) > self._tolerance:
            raise InstrumentError(
                f"its setting went from {self._setting:g} to {held:g} unasked, and is left there",
                "stop whatever else is steering it",
            )

    def _set(self, offset: float) -> None:
        held, landed = self._read_back(self._setting + offset)
        self.phase += self._offset * (landed - self._since)
        self._offset, self._since = held - self._setting, landed
        if abs(self._offset - offset) > self._tolerance:
            raise InstrumentError(
                f"it was set to {self._setting + offset:g}, and reads back {held:g}",
                "check that it is in remote control, and the command that sets it",
            )

    def _read_back(self, wanted: float | None = None) -> tuple[float, float]:
        """After setting `wanted`, if that is given; and when the command that took effect was sent."""
        actuator, sent, failed = self._actuator, time.monotonic(), False
        deadline = sent + _PATIENCE
        while True:
            try:
                if failed:
                    actuator.connect()
                if failed or wanted is None:
                    # A command may have landed though its read-back was lost.
                    held = believable(actuator, actuator.read_offset())
                    if wanted is None or abs(held - wanted) < actuator.resolution / 2:
                        return held, sent
                sent = time.monotonic()
                return believable(actuator, actuator.set_offset(wanted)), sent
            except Exception as error:  # a third party's code
                if time.monotonic() > deadline:
                    raise InstrumentError(describe(error), getattr(error, "advice", None)) from error
                time.sleep(_RETRY * failed)
                failed = True
