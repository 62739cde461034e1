"""Transcripts of the TICC's stream. Any write to it fails the transcript."""

import math
import random
import time
from decimal import Decimal

import pytest

from steer.plugin import InstrumentError
from tests.drivers.support import build, scripted
from tests.support import shared

pytestmark = pytest.mark.usefixtures("simulated_time")

BANNER = "# TAPR TICC Timestamping Counter\r\n# timestamp (seconds with 12 decimal places)\r\n"


def lines(*texts):
    return "".join(f"{text}\r\n" for text in texts)


def pulse(second, **fractions):
    return lines(*(f"{second}.{fraction:012d} ch{name}" for name, fraction in fractions.items()))


def ticc(*bursts, **options):
    """Connected on the first burst. Each of the others arrives when the driver waits."""
    return scripted("tapr-ticc", [(None, burst) for burst in bursts], **options)


def same(values):
    return pytest.approx(values, rel=1e-15, abs=0, nan_ok=True)


def test_a_month_of_uptime_costs_no_digit():
    counter, _ = ticc(BANNER + pulse(2592000, A=0, B=5), pulse(2592001, A=452471809204, B=452471809205))
    assert counter.read([None, "B-A"]) == [1e-12, -1e-12]


def test_the_default_eleven_decimals_and_a_negative_interval_across_a_second():
    counter, _ = ticc(
        lines("10.99999999990 chB", "11.00000012345 chA"), lines("11.99999999990 chB", "12.00000012345 chA")
    )
    assert counter.read(["a-b"]) == [-1.2355e-7]


def test_report_3_lines_in_any_order_are_paired_by_label_and_time():
    shuffler = random.Random(3)
    bursts = []
    for second in range(50):
        burst = pulse(second, A=500, B=500 + second, C=500 - second, H=7).splitlines(keepends=True)
        shuffler.shuffle(burst)
        bursts += burst if second else ["".join(burst)]
    counter, _ = ticc(*bursts)
    for second in range(1, 50):
        assert counter.read(["A-B", "A-C", "H-A"]) == same([second / 1e12, -second / 1e12, 493e-12])


def test_a_pulse_that_began_before_the_call_is_passed_over():
    counter, _ = ticc(pulse(1, A=0, B=1) + pulse(2, A=0), pulse(2, B=2), pulse(3, A=0, B=3))
    assert counter.read([None]) == [3e-12]


def test_pulses_held_up_on_the_way_are_passed_over():
    backlog = pulse(2, A=0, B=2) + pulse(3, A=0, B=3)
    counter, _ = ticc(pulse(1, A=0, B=1), backlog, pulse(4, A=0, B=4))
    assert counter.read([None]) == [4e-12]


def test_repeated_lines_and_a_ringing_edge_are_ignored():
    first = pulse(1, A=0, B=1)
    counter, _ = ticc(first, first, pulse(2, A=0), pulse(2, A=40_000), pulse(2, B=2))
    assert counter.read([None]) == [2e-12]


def test_a_missed_pulse_is_nan_and_not_paired_with_the_next():
    counter, _ = ticc(pulse(1, A=0, B=1, C=1), pulse(2, A=0, C=2), pulse(3, B=3, A=0, C=3))
    assert counter.read(["A-B", "A-C"]) == same([math.nan, 2e-12])


def test_a_dead_input_is_waited_for_once_and_then_hardly_at_all():
    counter, wire = ticc(pulse(1, A=0, B=1, C=1), timeout=600)
    for second, waited in ((2, 0.6), (3, 0.7)):
        wire.remaining.append((None, pulse(second, A=0, C=second)))
        assert counter.read(["A-B", "A-C"]) == same([math.nan, second * 1e-12])
        assert time.monotonic() == pytest.approx(waited)
    wire.remaining.append((None, pulse(4, A=0, C=4, B=9)))
    assert counter.read(["A-B", "A-C"]) == same([9e-12, 4e-12])


def test_whole_seconds_alone_do_not_look_like_a_perfect_clock():
    with pytest.raises(InstrumentError, match="only '2 chB'"):
        ticc(lines("1 chA", "1 chB"), lines("2 chA", "2 chB"))


def test_dead_inputs_are_nan_while_others_tick():
    counter, _ = ticc(*(pulse(second, C=0) for second in range(5)))
    assert counter.read(["A-B"]) == same([math.nan])


def test_pulses_faster_than_declared_are_not_mixed():
    def burst(n):
        return pulse(7, A=n * 50 * 10**9, B=n * 50 * 10**9 + n)

    counter, _ = ticc(*map(burst, range(5)))
    assert [counter.read([None])[0] for _ in range(4)] == same([1e-12, 2e-12, 3e-12, 4e-12])


def test_timestamps_may_wrap_between_the_two_inputs():
    early = 10**12 - 3
    counter, _ = ticc(pulse(98, A=early) + pulse(99, B=1), pulse(99, A=early) + pulse(0, B=2))
    assert counter.read([None]) == [5e-12]


def test_a_restart_of_the_board_costs_one_pulse():
    counter, _ = ticc(pulse(5000, A=0, B=1), BANNER, pulse(1, A=0, B=2), pulse(2, A=0, B=3))
    assert counter.read([None]) == [3e-12]


def test_a_line_that_lost_a_digit_is_no_timestamp():
    counter, _ = ticc(pulse(1, A=0, B=100), lines("2.000000000000 chA", "2.00000000100 chB"), pulse(3, A=0))
    assert counter.read([None]) == same([math.nan])


def test_timelab_mode_has_a_derived_line_that_is_no_input():
    def burst(second):
        return pulse(second, A=0, B=9) + lines(f"{second}.000000000009 chC (int(B) + (B - A))")

    counter, _ = ticc(burst(1), burst(2), burst(3))
    assert counter.read(["A-B", "A-C"]) == same([9e-12, math.nan])


def test_interval_mode_gives_b_less_a():
    counter, _ = ticc(lines("0.00000000001 TI(A->B)"), lines("-0.00000012345 TI(A->B)"))
    assert counter.read([None, "B-A", "A-C"]) == same([-1.2345e-7, 1.2345e-7, math.nan])


def test_period_mode_is_refused_by_its_header():
    with pytest.raises(InstrumentError, match="period mode"):
        ticc(lines("# period (seconds with 11 decimal places)", "1.00000000002 chA"))


def test_period_mode_joined_midway_does_not_look_like_a_perfect_clock():
    counter, _ = ticc(*(pulse(1, A=n % 3, B=n % 2) for n in range(9)))
    with pytest.raises(InstrumentError, match=r"no (advancing )?timestamp"):
        counter.read([None])


def test_a_lost_reference_is_reported():
    counter, _ = ticc(pulse(1, A=0, B=1), lines("# 10 MHZ Reference lost!"))
    with pytest.raises(InstrumentError, match="lost its 10 MHz") as raised:
        counter.read([None])
    assert "JP1" in raised.value.advice


def test_a_short_silence_does_not_reopen_the_port_which_would_reset_the_board():
    counter, wire = ticc(pulse(1, A=0, B=1))
    wire.close = wire.open = lambda: pytest.fail("the port was reopened")
    with pytest.raises(InstrumentError):
        counter.read([None])
    wire.remaining.append((None, pulse(9, A=0, B=1)))
    assert "TICC" in counter.connect()


@pytest.mark.parametrize("channel", ["A", "A-A", "AB", "1-2", "A-B\n", ""])
def test_a_channel_is_two_inputs(channel):
    with pytest.raises(ValueError, match="such as A-B"):
        build("tapr-ticc").check_channel(channel)


def test_a_real_debug_log_is_read_to_its_last_digit():
    """The log has input A only, so each line is joined by a B at a round time."""
    log = shared("data/counter-logs/ticc_rev_d_loopback_chA_debug.txt").read_bytes().decode()
    bursts, expected = [], []
    for line in log.splitlines(keepends=True):
        stamp = Decimal(line.split()[-2])
        bursts.append(line + pulse(int(stamp), B=17_700_000_000))
        expected.append(float(stamp % 1 - Decimal("0.0177")))
    counter, _ = ticc(*bursts)
    assert [counter.read(["B-A"])[0] for _ in expected[1:]] == expected[1:]
    assert len(expected) == 1000
