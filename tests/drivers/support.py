"""What the driver tests share."""

import time

from steer.plugin import Pulse
from steer.plugin.discovery import discover
from steer.plugin.transcript import Transcript


def build(name, transport=None, **options):
    driver = discover().get(name)
    return driver(driver.Options(**{"resource": "ASRL1::INSTR", **options}), transport)


def scripted(name, exchanges, **options):
    """A connected driver, and the transcript that it is part of the way through."""
    wire = Transcript(exchanges)
    instrument = build(name, wire, **options)
    instrument.connect()
    return instrument, wire


def unanswered(commands, ending="\n"):
    return [(command + ending, "") for command in commands]


class CountingBench:
    """Pulse n reads n nanoseconds."""

    period = 0.002
    offset = 0.0
    route = None
    pulses = 0

    def next_pulse(self):
        time.sleep(self.period)
        self.pulses += 1
        return Pulse(self.pulses, {None: self.pulses * 1e-9})
