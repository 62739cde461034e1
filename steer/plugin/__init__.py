"""The public driver API. Drivers import this package and its modules, and nothing else of steer."""

from steer.plugin.hooks import hookimpl
from steer.plugin.instrument import Actuator, Counter, Instrument, InstrumentError, Switch
from steer.plugin.rack import Applied, Array, Fault, Frame, Layout, Notice, Rack, Scenario

__all__ = [
    "Actuator",
    "Applied",
    "Array",
    "Counter",
    "Fault",
    "Frame",
    "Instrument",
    "InstrumentError",
    "Layout",
    "Notice",
    "Rack",
    "Scenario",
    "Switch",
    "hookimpl",
]
