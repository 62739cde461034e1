import re
import shutil
import subprocess

import pytest

from tests.support import ROOT

UNIT = ROOT / "systemd" / "steer.service"
needs_systemd = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed"
)


def analyse(*arguments, unit=UNIT):
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


@needs_systemd
def test_the_unit_verifies_clean():
    result = analyse("verify")
    assert result.returncode == 0 and UNIT.name not in result.stdout + result.stderr


@needs_systemd
def test_the_unit_is_hardened_but_can_still_reach_instruments():
    (score,) = re.findall(
        r"Overall exposure level for \S+ (\d+\.\d)", analyse("security", "--offline=true").stdout
    )
    assert float(score) <= 1.8
    text = UNIT.read_text()
    assert "DeviceAllow=char-ttyUSB rw" in text and re.search(r"RestrictAddressFamilies=.*AF_INET\b", text)
    assert not re.search("PrivateDevices|PrivateNetwork|IPAddressDeny", text)


def test_the_unit_admits_libusb_and_serial_adapters_that_come_late():
    settings = [line.split("=", 1) for line in UNIT.read_text().splitlines() if re.match(r"\w+=", line)]
    listed = {(key, word) for key, value in settings for word in value.split()}
    assert ("RestrictAddressFamilies", "AF_NETLINK") in listed
    for group, module in (("ttyUSB", "usbserial"), ("ttyACM", "cdc_acm")):
        assert ("DeviceAllow", f"char-{group}") in listed
        assert {(key, f"modprobe@{module}.service") for key in ("Wants", "After")} <= listed


@needs_systemd
def test_the_fetch_and_its_timer_verify_clean_and_the_fetch_is_hardened():
    service, timer = UNIT.with_name("steer-fetch.service"), UNIT.with_name("steer-fetch.timer")
    result = analyse("verify", timer, unit=service)
    assert result.returncode == 0 and "steer-fetch" not in result.stdout + result.stderr
    report = analyse("security", "--offline=true", unit=service).stdout
    assert float(re.findall(r"Overall exposure level for \S+ (\d+\.\d)", report)[0]) <= 1.3


@needs_systemd
def test_the_pages_unit_is_hardened_and_cannot_reach_the_socket_for_orders():
    unit = UNIT.with_name("steer-web.service")
    result = analyse("verify", unit=unit)
    assert result.returncode == 0 and unit.name not in result.stdout + result.stderr
    report = analyse("security", "--offline=true", unit=unit).stdout
    assert float(re.findall(r"Overall exposure level for \S+ (\d+\.\d)", report)[0]) <= 1.2
    assert "Service cannot allocate local sockets" in report
