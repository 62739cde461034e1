"""The conformance suite fails for the defects that it is there to find."""

import contextlib
import math
import os

import pytest

from steer.plugin import InstrumentError, conformance
from steer_drivers.hrog import Hrog
from steer_drivers.pendulum_cnt91 import PendulumCnt91
from steer_drivers.scpi_counter import ScpiCounter
from steer_drivers.scpi_switch import ScpiSwitch

pytestmark = pytest.mark.usefixtures("simulated_clock")


class ZeroesOnConnecting(Hrog):
    def prepare(self):
        super().prepare()
        self.set_offset(0.0)


class WrongSign(Hrog):
    def set_offset(self, offset):
        return -super().set_offset(-offset)


class Relative(Hrog):
    def set_offset(self, offset):
        return super().set_offset(self.read_offset() + offset)


class NeverReadsBack(Hrog):
    def set_offset(self, offset):
        super().set_offset(offset)
        return offset


class LeaksADescriptor(Hrog):
    def prepare(self):
        super().prepare()
        self.leaked.append(os.open(os.devnull, os.O_RDONLY))


class HidesFailures(Hrog):
    def connect(self):
        with contextlib.suppress(InstrumentError):
            super().connect()
        return "HROG"


class Unverified(Hrog):
    verification = {"FFOF": "it works"}  # noqa: RUF012


class OneBehind(ScpiCounter):
    previous = None

    def read(self, channels):
        stale, self.previous = self.previous, super().read(channels)
        return stale or self.previous


class ZeroOnFailure(ScpiCounter):
    def read(self, channels):
        try:
            return super().read(channels)
        except InstrumentError:
            return [0.0]


class Unsigned(ScpiCounter):
    def read(self, channels):
        return [abs(math.remainder(value, 1)) for value in super().read(channels)]


class IgnoresStatus(PendulumCnt91):
    def read(self, channels):
        return [self.measure(":READ?")]


class SetsUpOnce(PendulumCnt91):
    def prepare(self):
        if not hasattr(self, "_warned"):
            super().prepare()


class RemembersItsSetting(Hrog):
    last = None

    def set_offset(self, offset):
        if offset != self.last:
            super().set_offset(offset)
        self.last = offset
        return self.read_offset()


class GivesUp(Hrog):
    failures = 0

    def connect(self):
        self.failures += 1
        if self.failures > 3:
            raise InstrumentError("it has given up")
        identity, self.failures = super().connect(), 0
        return identity


class NeverVerifies(ScpiSwitch):
    def select(self, route):
        with contextlib.suppress(InstrumentError):
            super().select(route)


@pytest.mark.parametrize(
    ("driver", "test", "arguments"),
    [
        (ZeroesOnConnecting, "looking_changes_nothing", ()),
        (WrongSign, "does_its_job_again_after_closing", (False,)),
        (Relative, "sets_absolute_offsets_over_its_range", ()),
        (NeverReadsBack, "returns_the_read_back_of_an_ignored_setting", ()),
        (LeaksADescriptor, "releases_what_it_opens", ()),
        (HidesFailures, "reports_an_absent_instrument", ()),
        (Unverified, "describes_itself", ()),
        (OneBehind, "returns_nothing_measured_before_the_call", ()),
        (ZeroOnFailure, "a_faulty_reply_is_never_believed", ("garbled-reply",)),
        (Unsigned, "reads_a_stop_pulse_that_comes_first", ()),
        (IgnoresStatus, "no_signal_is_no_number", ()),
        (SetsUpOnce, "comes_back_after_a_power_cycle", (True,)),
        (RemembersItsSetting, "comes_back_after_a_power_cycle", (False,)),
        (GivesUp, "comes_back_after_a_silence", (False,)),
        (NeverVerifies, "reports_a_route_that_did_not_close", ()),
    ],
)
def test_the_suite_finds(driver, test, arguments):
    kinds = {Hrog: conformance.ActuatorSuite, ScpiSwitch: conformance.SwitchSuite}
    suite = kinds.get(driver.__base__, conformance.CounterSuite)()
    suite.routes, suite.timeout, driver.leaked = ("111", "112"), 5.0, []
    suite.driver = driver.__base__
    getattr(suite, f"test_{test}")(*arguments)
    suite.driver = driver
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        getattr(suite, f"test_{test}")(*arguments)
    for descriptor in driver.leaked:
        os.close(descriptor)
