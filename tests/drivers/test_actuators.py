"""Transcripts of the steppers and of the clocks that are steered through their own port."""

import math

import pytest
from pydantic import ValidationError

from steer.plugin import InstrumentError
from tests.drivers import openings
from tests.drivers.support import build, scripted, unanswered

pytestmark = pytest.mark.usefixtures("simulated_time")

CLEAR = ("*SRE\r", "SRE 0\r\n")
STEP_5071A = 6.331991e-15
READ_5071A = "SOURce:ROSCillator:STEer?"
FEMTO = {"set": "FA{value:+09d}", "read": "FR", "unit": 1e-17, "range": 9.9999999e-10, "resolution": 1e-17}


def exactly(value):
    return pytest.approx(value, rel=1e-13, abs=0)


def hrog_setting(text, status, read_back):
    """The first on a connection. An unchanged status is confirmed by ID, since it could be a copy."""
    confirmation = [openings.ID_HROG] if status == 0 else [("*CLS\r", "")]
    written = [CLEAR, (f"FFOF {text}\r", ""), ("*SRE\r", f"SRE {status}\r\n")]
    return [*written, *confirmation, ("FFOF?\r", f"FFOF? {read_back}\r\n")]


@pytest.mark.parametrize(
    "reply",
    [
        "FFOF? 2.0E-10\r",
        "FFOF? 2.0E-10\n",
        "\r\n\r\nFFOF? +2.000000000000e-10\r\n\r\n",
        "FFOF?\r\nFFOF? 2.0E-10\r\n",
        "FFOF?FFOF? 2.0E-10\r\n",
        "FFOF? 2.0E-10 Hz/Hz\r\n",
    ],
)
def test_hrog_reads_every_framing_and_sends_no_setting(reply):
    stepper, _ = scripted("hrog", [openings.ID_HROG, ("FFOF?\r", reply)])
    assert stepper.read_offset() == 2e-10


@pytest.mark.parametrize(
    "reply", ["SFFOF? 1.0E-14", "FREQ? 0.001 Hz", "FFOF? 2.0", "FFOF? 2.0E-1", "2.0E-10"]
)
def test_hrog_refuses_other_and_torn_replies(reply):
    stepper, _ = scripted("hrog", [openings.ID_HROG, ("FFOF?\r", f"{reply}\r\n")])
    with pytest.raises(InstrumentError):
        stepper.read_offset()


def test_hrog_sets_with_twelve_decimals_then_checks_status_and_reads_back():
    exchanges = [openings.ID_HROG, *hrog_setting("-1.234567890000E-10", 0, "-1.23456789E-10")]
    stepper, wire = scripted("hrog", exchanges)
    assert stepper.set_offset(-1.2345678904e-10) == exactly(-1.23456789e-10)
    assert not wire.remaining


@pytest.mark.parametrize("status", ["SRE 0", "*SRE 0", "0"])
def test_hrog_skips_the_echo_of_a_setting(status):
    identity = ("ID\r", "ID\r\nHROG-10\r\n")
    check = ("*SRE\r", f"*SRE\r\n{status}\r\n")
    setting = [("FFOF 1.000000000000E-12\r", ""), ("*SRE\r", f"FFOF 1.000000000000E-12\r\n{check[1]}")]
    read_back = ("FFOF?\r", "FFOF?\r\nFFOF? 1.0E-12\r\n")
    stepper, _ = scripted("hrog", [identity, check, *setting, identity, read_back])
    assert stepper.set_offset(1e-12) == exactly(1e-12)


@pytest.mark.parametrize(
    ("status", "read_back", "expected"),
    [(0, "2.0E-10", 2.04e-10), (16, "2.0E-10", 2e-10), (0, "2.000E-10", 2e-10), (0, "0.0E+00", 0.0)],
    ids=["few digits", "refused", "ignored", "still zero"],
)
def test_hrog_read_back_confirms_a_setting_only_as_far_as_it_can(status, read_back, expected):
    stepper, _ = scripted("hrog", [openings.ID_HROG, *hrog_setting("2.040000000000E-10", status, read_back)])
    assert stepper.set_offset(2.04e-10) == exactly(expected)


def test_a_read_back_without_its_trailing_zeros_is_not_taken_for_a_coarse_one():
    reads = [("FFOF?\r", "FFOF? 1.2345E-10\r"), ("FFOF?\r", "FFOF? 2E-10\r")]
    stepper, _ = scripted("hrog", [openings.ID_HROG, *reads])
    stepper.read_offset()
    stepper.expect(2.04e-10)
    assert stepper.read_offset() == 2e-10


@pytest.mark.parametrize(("stored", "expected"), [(-2.04e-10, -2.04e-10), (-2.06e-10, -2e-10)])
def test_an_offset_stored_before_a_restart_is_recognised(stored, expected):
    stepper, _ = scripted("hrog", [openings.ID_HROG, ("FFOF?\r", "FFOF? 2.0E-10\r")], sign=-1)
    stepper.expect(stored)
    assert stepper.read_offset() == expected


def test_hrog_records_old_status_bits_before_it_clears_them(caplog):
    old = [("*SRE\r", "SRE 36\r"), ("*CLS\r", "")]
    setting = [("FFOF 2.040000000000E-10\r", ""), CLEAR, ("FFOF?\r", "FFOF? 2.0E-10\r")]
    stepper, _ = scripted("hrog", [openings.ID_HROG, *old, *setting])
    assert stepper.set_offset(2.04e-10) == exactly(2.04e-10)
    assert "PLL lock, bad command" in caplog.text


def test_hrog_can_be_known_by_its_loop_report():
    report = "PLL? Osc: 12.0dBm Ref: 15.0dBm Lock: 0.3V PLL: -0.2V\r\n"
    _, wire = scripted("hrog", [("PLL?\r", report)], identify="PLL?")
    assert not wire.remaining


def test_hrog_keeps_its_identity_when_the_levels_in_that_report_change():
    reports = [f"PLL? Osc: {level}dBm Ref: 15.0dBm Lock: 0.3V PLL: -0.2V\r\n" for level in (12.0, 12.1, 12.2)]
    stepper, _ = scripted("hrog", [("PLL?\r", report) for report in reports], identify="PLL?")
    assert stepper.connect() == stepper.connect()


@pytest.mark.parametrize("offset", [2.0001e-7, -1.0, math.nan, math.inf])
def test_an_offset_beyond_the_range_is_not_sent(offset):
    stepper, _ = scripted("hrog", [openings.ID_HROG])
    with pytest.raises(InstrumentError, match="not sent"):
        stepper.set_offset(offset)


def echoed(command, reply="", prompt="scpi > "):
    return f"{command}\n", f"{command}\r\n{reply}{prompt}"


@pytest.mark.parametrize("prompt", ["scpi >", "scpi > ", "E-113>", "E-113> "])
@pytest.mark.parametrize("value", ["1.266398E-13", "+1.27E-013", "127e-15"])
def test_5071a_reads_past_echo_and_prompt_to_the_nearest_step(prompt, value):
    identity = echoed("*IDN?", "SYMMETRICOM,5071A,0,5216\r\n", prompt)
    clock, _ = scripted("microchip-5071a", [identity, *[echoed(READ_5071A, f"{value}\r\n", prompt)] * 2])
    assert [clock.read_offset(), clock.read_offset()] == exactly([20 * STEP_5071A] * 2)


def test_5071a_steers_in_remote_mode_by_whole_steps():
    commands = ["SYST:REM ON", "ROSC:STE -1.000454578E-12", "SYST:REM OFF"]
    exchanges = [openings.IDN_5071A, *map(echoed, commands), echoed(READ_5071A, "-1.0E-12\r\n")]
    clock, wire = scripted("microchip-5071a", exchanges)
    assert clock.set_offset(-1e-12) == exactly(-158 * STEP_5071A)
    assert not wire.remaining


def test_5071a_returns_what_it_holds_when_the_setting_is_refused(caplog):
    exchanges = [
        openings.IDN_5071A,
        echoed("SYST:REM ON"),
        echoed("ROSC:STE 1.006786569E-12", prompt="E-113> "),
        echoed("*CLS"),
        echoed("SYST:REM OFF"),
        echoed(READ_5071A, "1.0E-12\r\n"),
    ]
    clock, _ = scripted("microchip-5071a", exchanges)
    assert clock.set_offset(159 * STEP_5071A) == exactly(158 * STEP_5071A)
    assert "E-113" in caplog.text


def test_5071a_sends_nothing_more_until_it_is_prompted():
    clock, _ = scripted("microchip-5071a", [openings.IDN_5071A, echoed("SYST:REM ON", prompt="")])
    with pytest.raises(InstrumentError, match="no prompt"):
        clock.set_offset(0.0)


def test_prs10_sets_in_parts_in_1e12_and_stores_nothing():
    first = [*unanswered(["VB0", "SF -2000"], "\r"), ("SF?\r", "-2000\r")]
    second = [("SF 100\r", ""), ("SF?\r", "100\r")]
    clock, wire = scripted("srs-prs10", [*openings.srs_prs10(), *first, *second])
    assert [clock.set_offset(-2e-9), clock.set_offset(100.4e-12)] == exactly([-2e-9, 1e-10])
    assert not wire.remaining


@pytest.mark.parametrize("reply", ["100\r", "PRS_10\r100\r", "\x13\x11100\r", "OK\r\n>\n100\r\n>"])
def test_prs10_reads_past_a_restart_flow_control_and_verbose_mode(reply):
    clock, _ = scripted("srs-prs10", [*openings.srs_prs10(), ("SF?\r", reply), ("SF?\r", reply)])
    assert [clock.read_offset(), clock.read_offset()] == exactly([1e-10] * 2)


def test_prs10_restart_text_is_no_identity():
    with pytest.raises(InstrumentError, match="no reply"):
        scripted("srs-prs10", [("ID?\r", "PRS_10\r")])


def test_prs10_locked_to_a_pulse_is_reported_and_left_alone():
    active = ("ST?\r", "0,0,0,0,4,0\r")
    with pytest.raises(InstrumentError, match="ignores SF") as raised:
        scripted("srs-prs10", [openings.ID_PRS10, ("PL?\r", "1\r"), active, active, openings.ID_PRS10])
    assert "disable_pps_loop" in raised.value.advice


def test_prs10_status_from_the_past_is_no_obstacle():
    statuses = [("ST?\r", "0,0,0,0,132,128\r"), ("ST?\r", "0,0,0,0,128,0\r")]
    _, wire = scripted("srs-prs10", [openings.ID_PRS10, ("PL?\r", "1\r"), *statuses])
    assert not wire.remaining


def test_prs10_disables_the_loop_only_to_steer_and_again_after_an_ignored_setting():
    def setting(reply):
        return [*unanswered(["VB0", "PL 0", "SF 5"], "\r"), ("SF?\r", reply)]

    exchanges = [openings.ID_PRS10, ("SF?\r", "7\r"), *setting("8\r"), *setting("5\r")]
    clock, _ = scripted("srs-prs10", exchanges, disable_pps_loop=True)
    results = [clock.read_offset(), clock.set_offset(5e-12), clock.set_offset(5e-12)]
    assert results == exactly([7e-12, 8e-12, 5e-12])


def test_text_stepper_writes_a_sign_and_eight_digits():
    exchanges = [("FR\r", "+00000000\r\n"), ("FA-00012346\r", ""), ("FR\r", "-00012346\r\n")]
    stepper, _ = scripted("text-stepper", exchanges, **FEMTO)
    assert stepper.set_offset(-1.23456e-13) == exactly(-1.2346e-13)


def test_text_stepper_keeps_every_digit_of_a_synthesizers_frequency():
    options = {"set": "F {value:.8f}", "read": "F?", "reply": "F = {value} Hz", "acknowledge": "OK"}
    options |= {"zero": 1420405751.5, "unit": 1e-9, "resolution": 1e-17, "range": 1e-10, "sign": -1}
    exchanges = [
        ("VER\r\n", "MASER 3\r\n"),
        ("F 1420405751.49999997\r\n", "OK\r\n"),
        ("F?\r\n", "F=1420405751.49999997Hz\r\n"),
    ]
    stepper, _ = scripted(
        "text-stepper", exchanges, identify="VER", model="MASER", terminator="crlf", **options
    )
    assert stepper.set_offset(3e-17) == exactly(3e-17)


@pytest.mark.parametrize("echo", [False, True])
def test_text_stepper_tells_an_echo_from_a_reply_that_looks_like_the_command(echo):
    asked = "FR\r\n" if echo else ""
    exchanges = [("FR\r", f"{asked}FA+00000000\r\n"), ("FA+00000005\r", "")]
    exchanges.append(("FR\r", f"FA+00000005\r\n{asked}FA+00000002\r\n" if echo else "FA+00000005\r\n"))
    stepper, _ = scripted("text-stepper", exchanges, reply="FA{value}", **FEMTO)
    assert stepper.set_offset(5e-17) == exactly(2e-17 if echo else 5e-17)


def test_text_stepper_without_identity_takes_the_last_reply_after_connecting():
    exchanges = [("FR\r", "45\r+00012345\r"), ("FR\r", "+00012345\r")]
    stepper, _ = scripted("text-stepper", exchanges, **FEMTO)
    assert stepper.read_offset() == exactly(1.2345e-13)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"set": "FA"}, "needs {value}"),
        ({"set": "FA{value.__class__}"}, "needs {value}"),
        ({"set": "FA{value}{clock}"}, "needs {value}"),
        ({"set": "FA{value:999999999d}"}, "needs {value}"),
        ({"set": "FA{value!r}"}, "needs {value}"),
        ({"set": "FA{value}\rRS 1"}, "one line"),
        ({"set": "FA{value:.3E}"}, "loses a step"),
        ({"unit": 1e-15}, "loses a step"),
        ({"read": "FR{value}"}, "takes no"),
        ({"reply": "OK"}, "needs {value}"),
        ({"identify": "ID"}, "together"),
        ({"identify": "ID", "model": "FR", "reply": "FR {value}"}, "must differ"),
        ({"resolution": 1e-9}, "times"),
        ({"sign": 0}, "1 or -1"),
    ],
)
def test_text_stepper_refuses_a_bad_description_at_load(change, cause):
    with pytest.raises(ValidationError, match=cause):
        build("text-stepper", **FEMTO | change)
