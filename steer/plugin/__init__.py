"""The public driver API. Drivers import this package and its modules, and nothing else of steer."""

from steer.plugin.emulator import Bench, Emulator, Pulse
from steer.plugin.hooks import hookimpl
from steer.plugin.instrument import Actuator, Counter, Instrument, InstrumentError, Switch
from steer.plugin.link import NUMBER, Dialect, Link
from steer.plugin.link_options import Line, LinkOptions
from steer.plugin.linked import LinkActuator, LinkCounter, LinkInstrument
from steer.plugin.rack import Applied, Array, Fault, Frame, Layout, Notice, Rack, Scenario
from steer.plugin.record import RecordFile, RecordFormat, RecordOptions, Series
from steer.plugin.source import UtcFile, UtcSource, UtcValue
from steer.plugin.streaming import Comparator, Phase, Receiver
from steer.plugin.transport import Transport

__all__ = [
    "NUMBER",
    "Actuator",
    "Applied",
    "Array",
    "Bench",
    "Comparator",
    "Counter",
    "Dialect",
    "Emulator",
    "Fault",
    "Frame",
    "Instrument",
    "InstrumentError",
    "Layout",
    "Line",
    "Link",
    "LinkActuator",
    "LinkCounter",
    "LinkInstrument",
    "LinkOptions",
    "Notice",
    "Phase",
    "Pulse",
    "Rack",
    "Receiver",
    "RecordFile",
    "RecordFormat",
    "RecordOptions",
    "Scenario",
    "Series",
    "Switch",
    "Transport",
    "UtcFile",
    "UtcSource",
    "UtcValue",
    "hookimpl",
]
