"""An imaginary rack, written against the API of release 3afdb86. Like its neighbour, it is never edited."""

import math
import re

from pydantic import Field

from steer.plugin import (
    NUMBER,
    Counter,
    Dialect,
    Emulator,
    InstrumentError,
    Line,
    Link,
    LinkActuator,
    LinkCounter,
    LinkInstrument,
    LinkOptions,
    Switch,
    hookimpl,
)
from steer.plugin.scpi import CounterOptions, ScpiEmulator, exponential, next_interval, scpi_dialect, set_up
from steer.plugin.transport import VisaTransport

UNCONFIRMED = {"every command": "unconfirmed"}


class CounterEmulator(ScpiEmulator):
    identity = "ACME,TIC-1,0,1"

    def execute(self, command):
        if command == "READ?":
            return exponential(next_interval(self.bench) if self.configured else math.nan)
        self.configured |= command == "TINT"
        return "" if re.fullmatch(rf"TINT|LEV[12] {NUMBER}", command) else None


class AcmeCounter(LinkCounter):
    name, summary, verification = "acme-counter", "A SCPI counter", UNCONFIRMED
    emulator, dialect = CounterEmulator, scpi_dialect("TIC-1")

    class Options(CounterOptions, LinkCounter.Options):
        pass

    def prepare(self):
        set_up(self.link, ["*RST", "TINT", *(f"LEV{n} {level}" for n, level in self.options.levels)])

    def read(self, channels):
        return [self._reading()] * len(channels)

    def _reading(self):
        return self.measure("READ?", NUMBER, 1.0)


class TwinEmulator(Emulator):
    serial = True

    def respond(self, command):
        if command == "WHO":
            return "ACME TWIN\r\n"
        readings = self.bench.next_pulse().readings
        return " ".join(f"{1e9 * readings.get(channel, math.nan):.6f}" for channel in "12") + "\r\n"


class AcmeTwin(Counter):
    name, summary, verification = "acme-twin", "A counter of two channels, with its own link", UNCONFIRMED
    emulator = TwinEmulator

    class Options(LinkOptions):
        pass

    def __init__(self, options):
        super().__init__(options)
        self._link = Link(VisaTransport(options), Dialect("WHO", "ACME TWIN", "\r"), options.timeout)

    def check_channel(self, channel):
        if channel not in ("1", "2"):
            raise ValueError("the channels are 1 and 2")

    def connect(self):
        return self._link.synchronise()

    def close(self):
        self._link.close()

    def read(self, channels):
        reply = self._link.query("GO", rf"({NUMBER}|nan) ({NUMBER}|nan)", fresh=True)
        return [1e-9 * float(reply[int(channel)]) for channel in channels]


class SwitchEmulator(Emulator):
    def respond(self, command):
        if command.startswith("TO "):
            self.bench.route = command[3:]
        return "ACME MUX\n" if command == "WHO" else f"AT {self.bench.route}\n"


class AcmeSwitch(LinkInstrument, Switch):
    name, summary, verification = "acme-switch", "A switch", UNCONFIRMED
    emulator, dialect = SwitchEmulator, Dialect("WHO", "ACME MUX")

    def check_route(self, route):
        if not re.fullmatch("[a-d]", route):
            raise ValueError("the routes are a to d")

    def select(self, route):
        if self.link.query(f"TO {route}", r"AT (\w+)")[1] != route:
            raise InstrumentError("the switch did not move", "check its relays")


class SynthesizerEmulator(Emulator):
    def respond(self, command):
        if command.startswith("Y "):
            self.bench.offset = float(command[2:])
        return {"WHO": "ACME SYN\n", self.options.query: f"{self.bench.offset:.5E}\n"}.get(command, "")

    def overrides(self):
        return {"baud_rate": 19200}


class AcmeSynthesizer(LinkActuator):
    name, summary, verification = "acme-synthesizer", "Its read-back has six digits", UNCONFIRMED
    emulator, dialect = SynthesizerEmulator, Dialect("WHO", "ACME SYN")
    range, resolution, tolerance = 1e-8, 1e-17, 1e-14

    class Options(LinkActuator.Options):
        query: Line = Field("Y?", description="asks for the offset")

    def read_offset(self):
        return self.refine(self.link.query(self.options.query, NUMBER)[0])

    def set_offset(self, offset):
        setting = self.steps(offset) * self.resolution
        self.link.write(f"Y {setting:.12E}")
        self.expect(setting)
        return self.read_offset()


@hookimpl
def steer_drivers():
    return [AcmeCounter, AcmeTwin, AcmeSwitch, AcmeSynthesizer]
