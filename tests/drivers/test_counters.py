"""Transcripts of the counters that answer commands, and of the switch."""

import math

import pytest
from pydantic import ValidationError

from steer.plugin import InstrumentError
from tests.drivers import openings
from tests.drivers.support import build, scripted, unanswered

pytestmark = pytest.mark.usefixtures("simulated_time")


def test_53230a_sets_levels_after_configuring_and_its_timeout_below_ours():
    exchanges = [*openings.keysight_53230a(), ("READ?\n", "+5.10520000000000E-006\n")]
    counter, wire = scripted("keysight-53230a", exchanges)
    assert counter.read([None]) == [5.1052e-6]
    assert not wire.remaining


@pytest.mark.parametrize("reply", ["+9.91000000000000E+037", "9.91E37", "-9.9E+37"])
def test_53230a_no_result_is_nan_and_the_link_stays_up(reply):
    reads = [("READ?\n", f"{reply}\n"), ("READ?\n", "+9.99999990000000E-001\r\n")]
    counter, _ = scripted("keysight-53230a", openings.keysight_53230a() + reads)
    assert math.isnan(counter.read([None])[0])
    assert counter.read([None]) == [0.99999999]


@pytest.mark.parametrize(
    "reply",
    ["45E-009", "+5.1052", "+5.1052E-0", "+5.1052E-00", "+5.1052E+006", "1", "nan", "+5.1E-006,1", ""],
)
def test_53230a_refuses_what_is_not_a_whole_reading(reply):
    counter, _ = scripted("keysight-53230a", [*openings.keysight_53230a(), ("READ?\n", f"{reply}\n")])
    with pytest.raises(InstrumentError):
        counter.read([None])


def test_53230a_reports_a_refused_set_up():
    exchanges = [*openings.keysight_53230a()[:-1], (":SYST:ERR?\n", '-222,"Data out of range"\n')]
    with pytest.raises(InstrumentError, match="Data out of range"):
        scripted("keysight-53230a", exchanges)


def test_levels_and_further_commands_come_from_the_site():
    *opening, _, check = openings.keysight_53230a()
    exchanges = [*opening, *unanswered([":INP2:LEV 2.5", ":INP2:SLOP NEG"]), check]
    _, wire = scripted("keysight-53230a", exchanges, stop_level=2.5, setup=[":INP2:SLOP NEG"])
    assert not wire.remaining


@pytest.mark.parametrize("name", ["pendulum-cnt91", "keysight-53132a", "srs-sr620"])
def test_another_model_is_named_and_not_set_up(name):
    with pytest.raises(InstrumentError, match="53220A") as raised:
        scripted(name, [openings.IDN_53230A])
    assert "driver" in raised.value.advice


def test_a_silent_counter_is_blamed_on_its_pulses():
    counter, _ = scripted("srs-sr620", [*openings.srs_sr620(), ("STRT;*WAI;XAVG?\n", "")])
    with pytest.raises(InstrumentError, match="no reply") as raised:
        counter.read([None])
    assert "pulses" in raised.value.advice


@pytest.mark.parametrize(
    ("reading", "status", "expected"),
    [
        ("+1.2345678E-07", "0", 1.2345678e-7),
        ("+0.0E+00", "0", 0.0),
        ("+0.0E+00", "1024", math.nan),
        ("+1.2345678E-07", "256", math.nan),
        ("+1.2345678E-07", "16384", 1.2345678e-7),
        ("+1.2345678E-07", "17408", math.nan),
    ],
)
def test_cnt91_believes_a_reading_only_with_a_clear_status(reading, status, expected):
    reads = [(":READ?\n", f"{reading}\n"), (":STAT:QUES?\n", f"{status}\n")]
    counter, wire = scripted("pendulum-cnt91", openings.pendulum_cnt91() + reads)
    assert counter.read([None]) == pytest.approx([expected], abs=0, nan_ok=True)
    assert not wire.remaining


def test_cnt91_does_not_take_a_repeated_zero_for_a_clear_status():
    reads = [(":READ?\n", "0\n"), (":STAT:QUES?\n", "0\n"), ("*IDN?\n", "1024\n" + openings.IDN_CNT91[1])]
    counter, _ = scripted("pendulum-cnt91", openings.pendulum_cnt91() + reads)
    assert math.isnan(counter.read([None])[0])


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ("+5E-009", 5e-9),
        ("+5.E-09", 5e-9),
        ("1.23456789012345E-7", 1.23456789012345e-7),
        ("9.91E37", math.nan),
    ],
)
def test_53132a_reads_one_to_fifteen_digits(reply, expected):
    counter, _ = scripted("keysight-53132a", [*openings.keysight_53132a(), ("READ?\n", f"{reply}\n")])
    assert counter.read([None]) == pytest.approx([expected], rel=1e-15, abs=0, nan_ok=True)


@pytest.mark.parametrize("reply", ["-1.25E-8\r\n", "-0.0000000125\n"])
def test_sr620_starts_waits_and_reads_the_mean(reply):
    counter, _ = scripted("srs-sr620", [*openings.srs_sr620(), ("STRT;*WAI;XAVG?\n", reply)])
    assert counter.read([None]) == [-1.25e-8]


def test_scpi_counter_sends_the_sites_commands_and_no_others():
    exchanges = [
        ("*IDN?\n", "ACME,TIC-9,1,2\n"),
        ("FUNC {x} %s\n", ""),
        ("SYST:ERR?\n", '0,"No error"\n'),
        ("INIT;FETC?\n", "12.5,1003.25\n"),
    ]
    options = {"setup": ["FUNC {x} %s"], "read": "INIT;FETC?", "error_query": "SYST:ERR?", "model": "TIC-9"}
    counter, _ = scripted("scpi-counter", exchanges, unit=1e-9, **options)
    assert counter.read([None]) == pytest.approx([12.5e-9], rel=1e-15, abs=0)


def test_scpi_counter_checks_the_model_if_given():
    scripted("scpi-counter", [openings.IDN_53230A])
    with pytest.raises(InstrumentError, match="not the expected"):
        scripted("scpi-counter", [openings.IDN_53230A], model="TIC-9")


@pytest.mark.parametrize("name", ["scpi-counter", "keysight-53230a"])
@pytest.mark.parametrize("setup", ["*RST\n*CLS", "*OPC?", "LEV 1\u00b5", " "])
def test_a_set_up_command_is_one_line_and_no_query(name, setup):
    with pytest.raises(ValidationError):
        build(name, setup=[setup])


def test_scpi_counter_refuses_a_query_that_repeats_old_results():
    with pytest.raises(ValidationError, match="repeats"):
        build("scpi-counter", read="FETC?")


def test_switch_closes_verifies_and_settles(monkeypatch):
    waits = []
    exchanges = [openings.IDN_SWITCH, ("ROUT:CLOS (@111,121)\n", ""), ("ROUT:CLOS? (@111,121)\n", "1,1\r\n")]
    switch, wire = scripted("scpi-switch", exchanges, settle=0.25)
    monkeypatch.setattr("time.sleep", lambda seconds: waits.append((seconds, len(wire.remaining))))
    switch.select("111,121")
    assert waits == [(0.25, 0)]


@pytest.mark.parametrize("reply", ["1,0\n", "1\n", "\n"])
def test_switch_reports_a_close_that_is_not_confirmed(reply):
    exchanges = [openings.IDN_SWITCH, ("ROUT:CLOS:EXCL (@1,2)\n", ""), ("ROUT:CLOS? (@1,2)\n", reply)]
    switch, _ = scripted("scpi-switch", exchanges, exclusive=True)
    with pytest.raises(InstrumentError):
        switch.select("1,2")


def test_switch_does_not_take_the_last_confirmation_for_this_one():
    first = [("ROUT:CLOS (@111)\n", ""), ("ROUT:CLOS? (@111)\n", "1\n")]
    second = [("ROUT:CLOS (@112)\n", ""), ("ROUT:CLOS? (@112)\n", "1\n")]
    exchanges = [openings.IDN_SWITCH, *first, *second, ("*IDN?\n", "0\n" + openings.IDN_SWITCH[1])]
    switch, _ = scripted("scpi-switch", exchanges, settle=0)
    switch.select("111")
    with pytest.raises(InstrumentError, match="did not close 112"):
        switch.select("112")


@pytest.mark.parametrize("route", ["", "111);*RST", "111\n", "hm1", "111:114", "\u0661"])
def test_switch_sends_no_route_but_channel_numbers(route):
    switch, _ = scripted("scpi-switch", [openings.IDN_SWITCH])
    with pytest.raises(ValueError, match="channel number"):
        switch.select(route)
