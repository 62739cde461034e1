"""The link against the ways in which replies go astray. Numbered reports are public pyvisa bug reports."""

import pytest
from pydantic import ValidationError
from pyvisa import rname

from steer.plugin import NUMBER, Dialect, InstrumentError, Link, LinkOptions
from steer.plugin.transcript import Transcript

pytestmark = pytest.mark.usefixtures("simulated_time")

ASK, IDENTITY = "ID?\n", "MODEL 7\n"


def connected(*exchanges, addressed=False):
    wire = Transcript([(ASK, IDENTITY), *exchanges])
    wire.addressed = addressed
    link = Link(wire, Dialect("ID?", "MODEL 7"), timeout=3)
    link.synchronise()
    return link, wire


def read(link):
    return link.query("R?", NUMBER, fresh=True)[0]


def fails(operation, *arguments):
    with pytest.raises(InstrumentError) as raised:
        operation(*arguments)
    return str(raised.value)


def test_nothing_is_sent_after_a_failure_until_the_link_is_synchronised():
    link, _ = connected(("R?\n", ""))
    fails(read, link)
    assert "not connected" in fails(read, link)


@pytest.mark.parametrize(("early", "late"), [("", "+1.2345E-009\n"), ("+1.23", "45E-009\n"), ("+1.23", "45")])
def test_a_late_reply_or_its_end_is_discarded(early, late):
    link, _ = connected(("R?\n", early), (ASK, late + IDENTITY), ("R?\n", "2\n"))
    fails(read, link)
    assert link.synchronise() == "MODEL 7"
    assert read(link) == "2"


def test_a_late_identity_is_no_reading_and_no_failure():
    link, _ = connected((ASK, ""), (ASK, IDENTITY), ("R?\n", IDENTITY + "2\n"))
    fails(link.synchronise)
    link.synchronise()
    assert read(link) == "2"


def test_a_late_reading_that_hides_behind_a_late_identity_is_discarded():
    link, _ = connected(
        (ASK, ""), (ASK, IDENTITY), ("R?\n", ""), (ASK, IDENTITY), (None, "1\n" + IDENTITY), ("R?\n", "2\n")
    )
    fails(link.synchronise)
    link.synchronise()
    fails(read, link)
    link.synchronise()
    assert read(link) == "2"


def test_a_copy_that_came_before_the_next_query_is_discarded():
    link, _ = connected(("R?\n", "1\n1\n"), ("R?\n", "2\n"))
    assert [read(link), read(link)] == ["1", "2"]


def test_a_copy_that_is_under_way_at_the_next_query_is_discarded():
    link, _ = connected(("R?\n", "1.25\n1."), ("R?\n", "25\n2\n"))
    assert [read(link), read(link)] == ["1.25", "2"]


@pytest.mark.parametrize(("behind", "expected"), [("2\n", "2"), ("", "1")], ids=["copy", "same again"])
def test_a_reply_equal_to_the_last_is_confirmed_by_the_identity(behind, expected):
    link, _ = connected(("R?\n", "1\n"), ("R?\n", "1\n"), (ASK, behind + IDENTITY))
    assert [read(link), read(link)] == ["1", expected]


def test_a_copy_is_no_read_back_of_a_new_setting():
    link, _ = connected(("S?\n", "1\n"), ("S 2\n", ""), ("S?\n", "1\n"), (ASK, "2\n" + IDENTITY))
    link.query("S?", NUMBER)
    link.write("S 2")
    assert link.query("S?", NUMBER)[0] == "2"


def test_a_bus_instrument_is_read_only_when_it_has_been_asked():
    link, wire = connected(("R?\n", "1\n"), ("R?\n", "1\n"), addressed=True)
    play, reads = wire.read, []
    wire.read = lambda timeout: reads.append(play(timeout)) or reads[-1]
    assert [read(link), read(link)] == ["1", "1"]
    assert reads == [b"1\n", b"1\n"]


@pytest.mark.parametrize("reply", ["\n", "1\xb2\n", "1\x002\n", "1 2\n", "1_0\n", "inf\n", "\xa01\n"])
def test_report_4_an_empty_or_garbled_reply_is_an_error(reply):
    link, _ = connected(("R?\n", reply))
    assert fails(read, link).isascii()


@pytest.mark.parametrize("ending", ["", "\n"])
def test_the_size_of_a_reply_is_bounded(ending):
    link, _ = connected(("R?\n", "1" * 5000 + ending))
    assert "without ending the line" in fails(read, link)


@pytest.mark.parametrize("command", ["S 1\nRC 1", "S 1\r", "S \u00b5"])
def test_a_command_is_one_line(command):
    link, _ = connected()
    assert "not sent" in fails(link.write, command)


@pytest.mark.parametrize(
    "name",
    [
        "TCPIP::127.0.0.1::5025::SOCKET",
        "tcpip0::Counter-1.example::5025::socket",
        "TCPIP::192.0.2.1::INSTR",
        "TCPIP::192.0.2.1::gpib0,3::INSTR",
        "TCPIP::192.0.2.1::hislip0",
        "ASRL/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0::INSTR",
        "ASRL3::INSTR",
        "ASRLsocket://127.0.0.1:4001::INSTR",
        "GPIB0::3::INSTR",
        "USB0::0x0957::0x1907::MY12345678::INSTR",
    ],
)
def test_accepted_resource_names_are_ones_that_pyvisa_parses(name):
    resource = LinkOptions(resource=name).resource
    assert resource.lower() == name.lower()
    assert rname.parse_resource_name(resource).resource_class == ("SOCKET" if "5025" in name else "INSTR")


@pytest.mark.parametrize(
    "name",
    [
        "/dev/ttyUSB0",
        "192.0.2.1:5025",
        "TCPIP::192.0.2.1::5025",
        "TCPIP::192.0.2.1::SOCKET",
        "TCPIP::192.0.2.1::5025::INSTR",
        "TCPIP::192.0.2.1::99999::SOCKET",
        "TCPIP::192.0.2.1::0::SOCKET",
        "ASRL::INSTR",
        "ASRL/dev/ttyUSB0::INSTR\n",
        "GPIB0::INSTR",
    ],
)
def test_a_malformed_resource_name_is_refused_at_validation(name):
    with pytest.raises(ValidationError, match="not a VISA resource name"):
        LinkOptions(resource=name)
