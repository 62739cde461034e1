"""Plugins written against release 3afdb86 still load, pass the conformance suite, and steer."""

from pathlib import Path

import numpy as np
import pytest

from steer.plugin import conformance
from tests.drivers.first_release import steer_acme_rack, steer_example_stepper
from tests.service.live import MASER, Live, instrument
from tests.support import invoke

pytestmark = pytest.mark.usefixtures("simulated_clock")


class TestTemplate(conformance.ActuatorSuite):
    driver = steer_example_stepper.ExampleStepper


class TestCounter(conformance.CounterSuite):
    driver = steer_acme_rack.AcmeCounter


class TestTwin(conformance.CounterSuite):
    driver = steer_acme_rack.AcmeTwin
    channels = ("1", "2")


class TestSwitch(conformance.SwitchSuite):
    driver = steer_acme_rack.AcmeSwitch
    routes = ("a", "b")


def test_a_rack_of_them_locks(install, tmp_path):
    for plugin in (steer_acme_rack, steer_example_stepper):
        path = Path(plugin.__file__)
        install(path.stem, path.stem, path.read_text())
    scanned = {"minus": "c", "instrument": "counter", "switch": "switch", "delay": 2e-7}
    content = {
        "interval": 0.6,
        "control": {"gamma": 0.3},
        "measurement_sigma": 2e-12,
        "clocks": {name: MASER | {"actuator": f"step-{name}"} for name in "abcd"},
        "measurements": [
            {"plus": "a", "route": "a", **scanned},
            {"plus": "b", "route": "b", **scanned},
            {"plus": "d", "minus": "c", "instrument": "twin", "channel": "2"},
        ],
        "instruments": {
            "counter": instrument("acme-counter"),
            "switch": instrument("acme-switch"),
            "twin": instrument("acme-twin", serial=True),
            **{f"step-{name}": instrument("example-stepper") for name in "ac"},
            **{f"step-{name}": instrument("acme-synthesizer") for name in "bd"},
        },
        "limits": {"max_offset": 1e-8, "max_change": 2e-9},
        "simulation": {"initial": {"a": {"phase": 5e-9}, "b": {"phase": -4e-9}, "d": {"phase": 3e-9}}},
    }
    with Live(tmp_path, content) as live:
        assert invoke("run", live.site, "--state", live.state, "--cycles", 40).exit_code == 0
        apart = np.ptp(live.truth, axis=1)
    assert apart[0] > 8e-9 and apart[-30:].max() < 3e-10
