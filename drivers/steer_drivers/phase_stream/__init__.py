"""Phase comparators that give lines of numbers, on TCP, a serial port or in a log file. Nothing is sent."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from steer.plugin import Comparator, Instrument, InstrumentError, Phase, Transport, hookimpl
from steer.plugin.transport import VisaTransport
from steer_drivers._listener import Listener
from steer_drivers.phase_stream.emulator import PhaseStreamEmulator
from steer_drivers.phase_stream.log_file import LogFile
from steer_drivers.phase_stream.options import FILE, StreamOptions
from steer_drivers.phase_stream.stream import Stream


class PhaseStream(Comparator):
    name = "phase-stream"
    summary = "Phase comparators that stream or log lines of phases, such as the 53100A"
    verification: ClassVar[Mapping[str, str]] = {
        "no command is sent; the 53100A's time tags and rates": "manual",
        "the 53100A's unit and line ending; the data port": "another driver",
        "every instrument's sign and delay; the 5125A's unit; no real stream was seen": "unconfirmed",
    }
    emulator = PhaseStreamEmulator

    class Options(StreamOptions):
        pass

    options: StreamOptions

    def __init__(self, options: Any, transport: Transport | None = None) -> None:
        super().__init__(options)
        self._stream = Stream(options)
        if options.resource.startswith(FILE):
            transport = transport or LogFile(options.resource.removeprefix(FILE), self._stream.doubt)
        self.carrier_period = 1 / options.carrier if options.carrier else 0.0
        self._listener = Listener(transport or VisaTransport(options), self._stream.take)
        self._patience = options.timeout + max(options.gap or 0.0, 2 / options.rate)

    def check_channel(self, channel: str | None) -> None:
        self.options.fields(channel)

    def connect(self) -> str:
        """It has no identity query: it is known by its lines."""
        self._listener.open(self._stream.restart)
        self._await(-math.inf, math.inf, time.monotonic())
        return "a stream of phases"

    def close(self) -> None:
        self._listener.close()

    def read(self, channels: Sequence[str | None]) -> Sequence[float]:
        asked = time.monotonic()
        self._await(asked, math.inf, asked)
        return [phase.value for phase in self._hand_over(channels, math.inf)]

    def average(self, channels: Sequence[str | None], since: float, until: float) -> Sequence[Phase]:
        now = time.monotonic()
        # A slow stream's one line may have come just before `since`, and waiting would miss the cycle.
        if not self._await(min(since, now - 1.2 / self.options.rate), until, self._stream.newest):
            return [Phase(math.nan, math.nan, 0)] * len(channels)
        return self._hand_over(channels, max(since, self._stream.newest - (self.options.average or math.inf)))

    def _await(self, since: float, until: float, quiet_since: float) -> bool:
        """Whether a line that was measured after `since` came by `until`. A long silence is a failure."""
        stream, limit = self._stream, quiet_since + self._patience
        if self._listener.wait(lambda: stream.has_news(since), min(until, limit)):
            return True
        if until < limit:
            return False
        raise InstrumentError(
            f"no new line of phases within {self._patience:g} s"
            + f", only {stream.refused}" * bool(stream.refused),
            "check that the comparator is measuring, and the options rate, columns and time_tag",
        )

    def _hand_over(self, channels: Sequence[str | None], since: float) -> list[Phase]:
        fields = [self.options.fields(channel) for channel in channels]
        with self._listener.lock:
            return self._stream.hand_over(fields, since)


@hookimpl
def steer_drivers() -> list[type[Instrument]]:
    return [PhaseStream]
