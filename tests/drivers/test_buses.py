"""GPIB on a model of the bus, and VXI-11 against a loopback server, both through the real transport."""

import contextlib
import math
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import pyvisa
from pydantic import ValidationError

from steer.plugin import InstrumentError
from tests.drivers.support import build


class Device:
    """A 53132A on a board whose lock, like linux-gpib's, is held for the whole of each operation."""

    session, visalib, timeout = 1, None, 2000

    def __init__(self, board, signal=True, status_byte=True):
        self.board, self.signal, self.status_byte = board, signal, status_byte
        self.reply, self.due = None, math.inf
        self.power_on()

    def power_on(self):
        self.measures_interval, self.events = False, 128

    def write_raw(self, data):
        with self.board:
            command, now = data.decode().strip(), time.monotonic()
            if command == "*IDN?":
                self.reply, self.due = "HEWLETT-PACKARD,53132A,0,4613", now + 0.02
            elif command == "*ESR?":
                self.reply, self.due, self.events = f"+{self.events}", now, 0
            elif command == "READ?" and self.signal:
                self.reply = "+2.5E-007" if self.measures_interval else "+1.00000000002E+000"
                self.due = math.floor(now) + 1
            self.measures_interval |= "TINT 1,2" in command
            self.events *= command != "*CLS"

    def read_stb(self):
        with self.board:
            return 16 * (self.status_byte and time.monotonic() >= self.due)

    def read_bytes(self, count, break_on_termchar):
        with self.board:
            time.sleep(max(min(self.due - time.monotonic(), self.timeout / 1000), 0))
            if time.monotonic() < self.due:
                raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
            self.due = math.inf
            return self.reply.encode()

    def clear(self):
        with self.board:
            self.due = math.inf

    def close(self):
        pass


@pytest.fixture
def bus(monkeypatch):
    """Puts a device on the bus, and returns it with a connected driver."""
    devices, board = {}, threading.Lock()
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda _, name, **__: devices[name])
    monkeypatch.setattr("steer.plugin.transport._POLL_EVERY", 0.05)

    def attach(resource, **behaviour):
        devices[resource] = Device(board, **behaviour)
        counter = build("keysight-53132a", resource=resource)
        counter.connect()
        return devices[resource], counter

    return attach


@pytest.mark.usefixtures("simulated_clock")
@pytest.mark.parametrize("form", ["GPIB0::{}::INSTR", "TCPIP::127.0.0.1::gpib0,{}::INSTR"])
def test_a_counter_without_a_signal_costs_the_others_on_its_bus_nothing(bus, form):
    (_, sound), (dead, other) = bus(form.format(3)), bus(form.format(4), signal=False)

    def keep_trying():
        while True:
            with contextlib.suppress(InstrumentError):
                other.connect()
                return other.read([None])

    with ThreadPoolExecutor(1) as pool:
        waiting, met = pool.submit(keep_trying), 0
        for _ in range(8):
            time.sleep((0.75 - time.monotonic()) % 1)
            asked = time.monotonic()
            with contextlib.suppress(InstrumentError):
                met += sound.read([None]) == [2.5e-7] and time.monotonic() - asked < 0.7
        dead.signal = True
        assert waiting.result() == [2.5e-7]
    assert met == 8


@pytest.mark.usefixtures("simulated_time")
def test_an_instrument_whose_status_byte_says_nothing_is_still_read_in_time(bus):
    _, counter = bus("GPIB0::3::INSTR", status_byte=False)
    time.sleep((0.75 - time.monotonic()) % 1)
    asked = time.monotonic()
    assert counter.read([None]) == [2.5e-7] and time.monotonic() - asked == pytest.approx(0.25)


@pytest.mark.usefixtures("simulated_time")
def test_one_hertz_from_a_counter_that_restarted_between_two_cycles_is_no_interval(bus):
    device, counter = bus("GPIB0::3::INSTR")
    for _ in range(2):
        assert counter.read([None]) == [2.5e-7]
        time.sleep(60)
    device.power_on()
    with pytest.raises(InstrumentError, match="off and on"):
        counter.read([None])
    counter.connect()
    assert counter.read([None]) == [2.5e-7]


def serve_vxi11(listener):
    """It answers the identity query, and closes the connection at the next read."""
    answers = {10: struct.pack(">4I", 0, 1, 0, 4096), 15: struct.pack(">I", 0)}
    identity = b"ACME,TIC-9,1,22\n"
    reads = [struct.pack(">3I", 0, 4, len(identity)) + identity]
    with listener.accept()[0] as connection, connection.makefile("rb") as stream:
        while header := stream.read(4):
            call = stream.read(int.from_bytes(header) & 0x7FFFFFFF)
            xid, procedure = struct.unpack_from(">I16xI", call)
            if procedure == 12 and not reads:
                return
            if procedure == 11:
                result = bytes(4) + call[56:60]
            else:
                result = reads.pop() if procedure == 12 else answers[procedure]
            reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + result
            connection.sendall(struct.pack(">I", 0x80000000 | len(reply)) + reply)


def test_a_closed_vxi11_link_is_noticed_without_waiting():
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(60)
        pool.submit(serve_vxi11, listener)
        resource = f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::INSTR"
        with contextlib.closing(build("scpi-counter", resource=resource, timeout=20)) as counter:
            assert counter.connect() == "ACME,TIC-9,1,22"
            with pytest.raises(InstrumentError, match="closed the link"):
                counter.read([None])


@pytest.mark.parametrize("resource", ["PRLGX-TCPIP0::127.0.0.1::INTFC", "PRLGX-ASRL0::/dev/ttyUSB0::INTFC"])
def test_a_prologix_adapter_is_refused_by_name(resource):
    with pytest.raises(ValidationError, match="Prologix adapters are not supported"):
        build("keysight-53132a", resource=resource)
