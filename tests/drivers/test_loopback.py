"""Drivers, real pyvisa and the emulator server. Numbered reports are public pyvisa bug reports."""

import contextlib
import os
import select
import socket
import subprocess
import sys
import termios
import threading
import time
from collections import deque
from pathlib import Path

import pytest
import pyvisa

from steer.plugin import InstrumentError
from steer.plugin.discovery import discover
from steer.plugin.server import EmulatorServer
from steer.plugin.transport import VisaTransport
from tests.drivers.support import CountingBench, build

# In the other tests no timeout is meant to pass, so theirs are long.
times_out = pytest.mark.usefixtures("simulated_clock")
both_wires = pytest.mark.parametrize("serial", [False, True], ids=["tcp", "pty"])


@contextlib.contextmanager
def served(name, serial=False, faults=(), **options):
    options.setdefault("timeout", 60)
    faults = faults if isinstance(faults, deque) else deque(faults)
    emulator = discover().get(name).emulator(build(name, **options).options, CountingBench())
    with (
        EmulatorServer(emulator, serial, lambda: faults.popleft() if faults else None) as server,
        contextlib.closing(build(name, resource=server.resource, **options)) as instrument,
    ):
        yield instrument, server


@contextlib.contextmanager
def peer(behave):
    """The resource name of a loopback port, whose one connection is handed to `behave`."""

    def serve():
        with contextlib.suppress(OSError), listener.accept()[0] as connection:
            behave(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        thread.join()


@contextlib.contextmanager
def terminal():
    ours, theirs = os.openpty()
    yield ours, theirs, f"ASRL{os.ttyname(theirs)}::INSTR"
    for descriptor in (ours, theirs):
        with contextlib.suppress(OSError):
            os.close(descriptor)


def held():
    return len(list(Path("/dev/fd").iterdir())), threading.active_count()


def no_more_than(before):
    """Fewer is possible, as what earlier tests left is collected."""
    return all(now <= then for now, then in zip(held(), before, strict=True))


def recover(instrument, operation):
    """Reconnect, as the service does, until a late reply is no longer in the way."""
    for _ in range(100):
        with contextlib.suppress(InstrumentError):
            instrument.connect()
            return operation()
    pytest.fail("the link does not come back")


@times_out
@both_wires
@pytest.mark.parametrize("lateness", [0.15, 0.35], ids=["one timeout", "several timeouts"])
def test_report_1_no_reading_after_a_late_one_is_misassigned(serial, lateness):
    faults = deque()
    with served("scpi-counter", serial, faults, timeout=0.1) as (counter, server):
        server.lateness, bench = lateness, server.emulator.bench

        def read():
            return [(counter.read([None])[0], bench.pulses * 1e-9) for _ in range(5)]

        recover(counter, read)
        faults.append("late-reply")
        with contextlib.suppress(InstrumentError):
            counter.read([None])
        for value, newest in recover(counter, read):
            assert value == pytest.approx(newest, abs=1e-15)
        assert not faults


@times_out
def test_report_4_a_peer_that_stays_connected_but_silent():
    def listen(connection):
        while connection.recv(100):
            pass

    with peer(listen) as resource, pytest.raises(InstrumentError, match="no reply to ID"):
        build("hrog", resource=resource, timeout=0.05).connect()


@times_out
@pytest.mark.parametrize("data", [b"1", b"1\n", b"1\n" * 5000], ids=["trickle", "stream", "flood"])
def test_a_peer_that_never_stops_does_not_stretch_the_timeout(data):
    hung_up = []

    def babble(connection):
        with pytest.raises(OSError):
            for _ in range(900):
                connection.sendall(data)
                time.sleep(0.01)
        hung_up.append(True)

    with peer(babble) as resource, pytest.raises(InstrumentError):
        build("hrog", resource=resource, timeout=0.1).connect()
    assert hung_up


def test_a_step_of_the_system_time_changes_no_timeout(monkeypatch):
    with served("scpi-counter") as (counter, server):
        counter.connect()
        server.emulator.bench.period = 0.05
        wall = iter(range(0, 10**12, 3600))
        monkeypatch.setattr("time.time", lambda: next(wall))
        assert counter.read([None]) == [1e-9]


def test_a_closed_connection_is_noticed_without_waiting():
    with served("hrog", faults=[None, "closed-connection"], timeout=600) as (stepper, _):
        stepper.connect()
        with pytest.raises(InstrumentError, match="closed the link"):
            stepper.read_offset()
        stepper.connect()


def test_an_unplugged_serial_port_is_noticed_without_waiting():
    with served("hrog", serial=True, timeout=600) as (stepper, server):
        stepper.connect()
        server.close()
        with pytest.raises(InstrumentError, match="cannot read"):
            stepper.read_offset()


@times_out
@pytest.mark.parametrize(
    ("name", "first", "speed"),
    [
        ("keysight-53230a", b"*IDN?\n", termios.B9600),
        ("pendulum-cnt91", b"*IDN?\n", termios.B9600),
        ("keysight-53132a", b"*IDN?\n", termios.B9600),
        ("srs-sr620", b"*IDN?\n", termios.B9600),
        ("scpi-counter", b"*IDN?\n", termios.B9600),
        ("scpi-switch", b"*IDN?\n", termios.B57600),
        ("microchip-5071a", b"*IDN?\n", termios.B9600),
        ("hrog", b"ID\r", termios.B9600),
        ("srs-prs10", b"ID?\r", termios.B9600),
        ("tapr-ticc", b"", termios.B115200),
    ],
)
def test_reports_5_7_11_only_a_terminated_identity_query_goes_to_an_unknown_instrument(name, first, speed):
    with terminal() as (ours, theirs, resource):
        with (
            contextlib.closing(build(name, resource=resource, timeout=0.02)) as instrument,
            pytest.raises(InstrumentError, match=r"no (reply|timestamp)") as raised,
        ):
            instrument.connect()
        assert raised.value.advice
        assert (os.read(ours, 100) if select.select([ours], [], [], 5 if first else 0)[0] else b"") == first
        inputs, _, control, _, baud, *_ = termios.tcgetattr(theirs)
        assert baud == speed
        assert bool(inputs & termios.IXON) == (name in ("srs-prs10", "scpi-switch"))
        assert bool(control & termios.CSTOPB) == (name == "srs-sr620")


@both_wires
def test_report_6_leftover_text_on_the_line(serial):
    with served("hrog", serial) as (stepper, server):
        respond, leftovers = server.emulator.respond, ["FFOF? 9.0E-10\r\n\xff\x00\r\nFFOF? 8.0E-10\r\n"]
        server.emulator.respond = lambda command: (leftovers.pop() if leftovers else "") + respond(command)
        assert stepper.connect() == "HROG-10 EMULATED"
        assert stepper.read_offset() == 0


@pytest.mark.parametrize("wire", ["tcp", "pty", "usb", "library"])
def test_report_10_a_failed_open_names_the_resource_and_gives_advice(wire, tmp_path, monkeypatch):
    def no_backend(*_, **__):
        raise ValueError("Please install PyUSB to use this resource type.\nNo module named 'usb'")

    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        options = {"resource": f"TCPIP::127.0.0.1::{unheard.getsockname()[1]}::SOCKET"}
        if wire == "pty":
            options["resource"] = f"ASRL{tmp_path}/absent::INSTR"
        elif wire == "usb":
            options["resource"] = "USB0::0x0957::0x1907::MY12345678::INSTR"
            monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", no_backend)
        elif wire == "library":
            options["visa_library"] = "@absent"
        before = held()
        with pytest.raises(InstrumentError) as raised:
            build("keysight-53230a", **options).connect()
        assert no_more_than(before)
    cause = {"tcp": "refused", "pty": "No such file", "usb": "PyUSB", "library": "absent"}[wire]
    assert f"cannot open {options['resource']}" in str(raised.value) and cause in str(raised.value)
    assert raised.value.advice


def test_a_second_opener_of_a_serial_port_is_refused_and_disturbs_nothing():
    with served("hrog", serial=True) as (stepper, server):
        stepper.connect()
        rival = build("hrog", resource=server.resource, timeout=60)
        with pytest.raises(InstrumentError, match="in use"):
            rival.connect()
        assert stepper.set_offset(1e-12) == pytest.approx(1e-12, abs=1e-19)
        stepper.close()
        rival.connect()
        rival.close()


def test_closing_one_link_leaves_the_others_open():
    with served("hrog") as (one, _), served("srs-prs10", serial=True) as (other, _):
        one.connect(), other.connect()
        one.close()
        assert other.read_offset() == 0


@pytest.mark.parametrize("form", ["TCPIP::127.0.0.1::{}::SOCKET", "ASRLsocket://127.0.0.1:{}::INSTR"])
def test_a_serial_server_is_reached_either_way_and_without_nagles_delay(form, monkeypatch):
    options, original = [], socket.socket.setsockopt
    with served("microchip-5071a") as (_, server):

        def record(self, *arguments):
            if threading.current_thread() is threading.main_thread():
                options.append(arguments)
            original(self, *arguments)

        monkeypatch.setattr(socket.socket, "setsockopt", record)
        resource = form.format(server.resource.split("::")[2])
        with contextlib.closing(build("microchip-5071a", resource=resource, timeout=60)) as clock:
            clock.connect()
            assert clock.set_offset(1e-12) == server.emulator.bench.offset != 0
    assert (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1) in options


@both_wires
def test_a_library_that_offers_no_descriptor_is_read_through_visa_alone(serial, monkeypatch):
    monkeypatch.setattr(VisaTransport, "_find_descriptor", lambda self: None)
    with served("hrog", serial) as (stepper, server):
        stepper.connect()
        assert stepper.set_offset(1e-12) == pytest.approx(server.emulator.bench.offset, abs=1e-19) != 0


@times_out
def test_a_bus_instrument_is_cleared_on_opening_and_its_end_signal_ends_a_line(monkeypatch):
    class Bus:
        session, visalib = 1, None

        def write_raw(self, data):
            calls.append(data)

        def read_bytes(self, count, break_on_termchar):
            if not replies:
                time.sleep(self.timeout / 1000)
                raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
            return replies.pop()

        def clear(self):
            calls.append("clear")

        def close(self):
            calls.append("close")

    calls, replies = [], [b"HEWLETT-PACKARD,53132A,0,4613"]
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda *_, **__: Bus())
    counter = build("keysight-53132a", resource="GPIB0::3::INSTR", timeout=0.2)
    assert counter.connect() == "HEWLETT-PACKARD,53132A,0,4613"
    with pytest.raises(InstrumentError, match="no reply"):
        counter.read([None])
    assert calls[:2] + calls[-2:] == ["clear", b"*IDN?\n", b"READ?\n", "close"]


@both_wires
def test_a_thousand_reconnections_leave_nothing_behind(serial):
    before, faults = held(), deque()
    with served("hrog", serial, faults, timeout=30) as (stepper, _):
        stepper.connect()
        stepper.set_offset(1e-12)
        connected = held()
        sessions = pyvisa.ResourceManager("@py").visalib.sessions
        opened = len(sessions)
        for turn in range(1000):
            if turn % 2:
                stepper.close()
            else:
                faults.append("garbled-reply" if serial else "closed-connection")
                with pytest.raises(InstrumentError):
                    stepper.read_offset()
            stepper.connect()
        assert stepper.read_offset() == pytest.approx(1e-12, abs=1e-19)
        assert no_more_than(connected) and len(sessions) == opened
    assert no_more_than(before)


@times_out
@both_wires
def test_the_server_outlives_a_client_that_is_killed_with_a_reply_pending(serial):
    with served("hrog", serial, faults=["late-reply"], timeout=30) as (stepper, server):
        server.lateness = 0.3
        place = server.resource.removeprefix("ASRL").split("::")
        opening = (
            f"os.open({place[0]!r}, os.O_RDWR | os.O_NOCTTY)"
            if serial
            else f"socket.create_connection(('127.0.0.1', {place[2]})).detach()"
        )
        script = f"import os, socket; os.write({opening}, b'FFOF?\\rFFOF 3E-12\\r'); os.kill(os.getpid(), 9)"
        assert subprocess.run([sys.executable, "-S", "-c", script], check=False).returncode == -9
        stepper.connect()
        assert stepper.read_offset() == pytest.approx(3e-12, abs=1e-19)


def test_the_server_outlives_an_emulator_that_raises(caplog):
    with served("hrog") as (stepper, server):
        respond = server.emulator.respond
        server.emulator.respond = lambda command: respond(command) if command != "BAD" else 1 / 0
        stepper.connect()
        stepper.link.write("BAD")
        assert stepper.read_offset() == 0
    assert "BAD" in caplog.text
