"""The u-blox driver against frames that are spelt out here."""

import contextlib
import math
import queue
import struct
import time

import pytest

from steer.plugin import InstrumentError
from tests.drivers.support import build

pytestmark = pytest.mark.usefixtures("simulated_clock")

# Week 2400, 86400 s, qErr -1234 ps, on UTC(USNO).
KNOWN = bytes.fromhex("B5 62 0D 01 10 00 00 5C 26 05 00 00 00 00 2E FB FF FF 60 09 03 30 68 03")


def frame(head, payload):
    body = bytes.fromhex(head) + payload
    sums = [sum(body[: end + 1]) for end in range(len(body))]
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sum(sums) % 256])


def status(fix=5, flags=0xDD):
    return frame("01 03 10 00", bytes([0, 0, 0, 0, fix, flags]) + bytes(10))


def announce(second, q_err, flags=3):
    return frame("0D 01 10 00", struct.pack("<IIiHBB", 1000 * second, 0, q_err, 2400, flags, 0x30))


class Wire:
    serial, addressed, sent = True, False, b""

    def __init__(self):
        self.coming = queue.SimpleQueue()

    def open(self):
        self.coming.put(status() + announce(0, 0))

    def write(self, data):
        self.sent += data

    def read(self, timeout):
        with contextlib.suppress(queue.Empty):
            return self.coming.get(timeout=timeout)
        return b""

    def close(self):
        pass


@pytest.fixture
def receiver():
    with contextlib.closing(build("ublox-timing", wire := Wire())) as receiver:
        receiver.wire = wire
        receiver.connect()
        time.sleep(1)
        yield receiver


def next_pulse(receiver, *parts, after=0.1, counter=0.05):
    """From one pulse to the next. The message about the one after that may beat the counter."""
    time.sleep(after)
    for part in parts:
        receiver.wire.coming.put(part)
        time.sleep(1e-3)
    time.sleep(1 - after)
    receiver.wire.coming.put(announce(99999, 777) * (after < counter))
    time.sleep(counter)
    return receiver.correction(time.monotonic())


@pytest.mark.parametrize(("after", "counter"), [(0.02, 0.15), (0.3, 0.001), (0.75, 0.001)])
def test_a_message_corrects_the_pulse_that_follows_it(receiver, after, counter):
    assert announce(86400, -1234) == KNOWN
    assert next_pulse(receiver, status() + KNOWN, after=after, counter=counter) == -1234 * 1e-12


def test_frames_are_found_among_other_traffic_and_in_pieces(receiver):
    noise = b"$GNGGA,,*56\r\n\xb5\x62\x01\x07\xff\xff\xb5" + KNOWN[:9]
    assert next_pulse(receiver, noise, status(), *(bytes([byte]) for byte in KNOWN)) == -1234 * 1e-12


@pytest.mark.parametrize(
    "data",
    [
        status() + announce(1, 5, flags=0x23),
        status() + announce(1, 5, flags=0x01),
        status(fix=0) + KNOWN,
        status(fix=3, flags=0) + KNOWN,
        status() + KNOWN[:14] + b"\x2f" + KNOWN[15:],
        status() + announce(1, 5) + announce(2, 6),
    ],
    ids=["pulse not locked", "UTC unknown", "no fix", "fix not sound", "damaged", "held up"],
)
def test_a_doubtful_pulse_is_not_vouched_for(receiver, data):
    assert math.isnan(next_pulse(receiver, data))


def test_an_invalid_q_err_is_not_applied(receiver):
    assert next_pulse(receiver, status() + announce(1, 5000, flags=0x13)) == 0


def test_it_turns_its_messages_on_and_stores_nothing(receiver):
    assert bytes.fromhex("B5 62 06 01 03 00 0D 01 01 19 69") in receiver.wire.sent
    assert frame("06 8A 09 00", bytes.fromhex("00 01 00 00 80 01 91 20 01")) in receiver.wire.sent
    with contextlib.closing(build("ublox-timing", wire := Wire(), configure=False)) as listening:
        listening.connect()
    assert not wire.sent
    time.sleep(6)
    with pytest.raises(InstrumentError, match="no TIM-TP"):
        receiver.correction(time.monotonic())
