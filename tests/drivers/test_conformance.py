"""Every built-in driver passes the suite that authors run."""

from typing import ClassVar

import pytest

from steer.plugin import conformance
from steer_drivers.hrog import Hrog
from steer_drivers.keysight_53132a import Keysight53132A
from steer_drivers.keysight_53230a import Keysight53230A
from steer_drivers.microchip_5071a import Microchip5071A
from steer_drivers.pendulum_cnt91 import PendulumCnt91
from steer_drivers.phase_stream import PhaseStream
from steer_drivers.scpi_counter import ScpiCounter
from steer_drivers.scpi_switch import ScpiSwitch
from steer_drivers.srs_prs10 import SrsPrs10
from steer_drivers.srs_sr620 import SrsSr620
from steer_drivers.tapr_ticc import TaprTicc
from steer_drivers.text_stepper import TextStepper
from steer_drivers.ublox_timing import UbloxTiming

pytestmark = pytest.mark.usefixtures("simulated_clock")


class TestKeysight53230A(conformance.CounterSuite):
    driver = Keysight53230A


class TestPendulumCnt91(conformance.CounterSuite):
    driver = PendulumCnt91


class TestKeysight53132A(conformance.CounterSuite):
    driver = Keysight53132A


class TestSrsSr620(conformance.CounterSuite):
    driver = SrsSr620


class TestScpiCounter(conformance.CounterSuite):
    driver = ScpiCounter
    options: ClassVar = {"setup": ["*RST"], "read": "INIT;FETC?", "unit": 1e-9, "error_query": "SYST:ERR?"}


class TestTaprTicc(conformance.CounterSuite):
    driver = TaprTicc
    channels = ("A-B", "C-B", "D-E")


class TestPhaseStream(conformance.CounterSuite):
    driver = PhaseStream


class TestPhaseStreamWithTimeTags(conformance.CounterSuite):
    driver = PhaseStream
    options: ClassVar = {"time_tag": "seconds", "unit": "cycles", "carrier": 5e6, "sign": -1}
    channels = ("2", "4-2", "3-5")


class TestUbloxTiming(conformance.ReceiverSuite):
    driver = UbloxTiming


class TestScpiSwitch(conformance.SwitchSuite):
    driver = ScpiSwitch
    routes = ("111", "112,121")


class TestHrog(conformance.ActuatorSuite):
    driver = Hrog


class TestMicrochip5071A(conformance.ActuatorSuite):
    driver = Microchip5071A


class TestSrsPrs10(conformance.ActuatorSuite):
    driver = SrsPrs10


class TestTextStepperWithoutIdentity(conformance.ActuatorSuite):
    driver = TextStepper
    options: ClassVar = {
        "set": "FA{value:+09d}",
        "read": "FR",
        "unit": 1e-17,
        "range": 9.9999999e-10,
        "resolution": 1e-17,
    }


class TestTextStepperAsSynthesizer(conformance.ActuatorSuite):
    driver = TextStepper
    options: ClassVar = {
        "set": "SYN {value:.6f}",
        "read": "SYN?",
        "reply": "SYN {value} Hz",
        "acknowledge": "OK",
        "identify": "VER",
        "model": "MASER",
        "prompt": ">",
        "zero": 405751.768,
        "sign": -1,
        "unit": 7e-10,
        "range": 1e-10,
        "resolution": 7e-16,
    }
