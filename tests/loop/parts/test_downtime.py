"""Clocks that part at known rates measure a gap."""

import numpy as np
import pytest

from steer.events import EventLog
from steer.screen.downtime import Downtime, Gap
from tests.loop.parts.support import NAMES, TAU, UNMEASURED, bench_of, mask, near, row, saved

# Against their mean these are 3, 0 and -3, so unit noise gives the gap to 1/sqrt(18) s.
RATES, DOUBT = row(4, 1, -2), 18**-0.5


def settle(true, claims=(100,), rates=RATES, jump=0.0, clocks="111", variance=lambda seconds: 1.0):
    downtime = Downtime(TAU, 3.0, log := EventLog(NAMES))
    for cycles in claims:
        downtime.claim(cycles)
    (restored := Downtime(TAU, 3.0, log)).restore(saved(downtime))

    def forecast(seconds):
        return 5 + rates * (true - seconds) + row(0, jump, 0), rates, variance(seconds) * np.eye(3)

    gap = restored.settle(forecast, mask(clocks))
    assert restored.claimed == restored.waited == 0
    (event,) = log.take()
    return gap, event


@pytest.mark.parametrize("sigmas", [0, 6.2, -6.2])
def test_a_claim_that_the_readings_bear_out_is_taken_as_it_is(sigmas):
    gap, event = settle(1000 + sigmas * DOUBT, claims=(98, 1, 1))
    assert (gap.seconds, gap.doubt, event.size) == (1000, near(DOUBT), near(DOUBT))
    assert event.kind == "downtime" and "agree" in event.message


@pytest.mark.parametrize("true", [50, 1000 + 6.4 * DOUBT, 3e6])
def test_one_that_they_refute_gives_way_to_them(true):
    gap, event = settle(true)
    assert [gap.seconds, gap.doubt, event.size] == near([true, DOUBT, 1000 - true])
    assert event.kind == "system-clock" and "unless" not in event.message


def test_two_clocks_cannot_tell_a_wrong_system_clock_from_a_jump():
    gap, event = settle(50, clocks="101", jump=1e6)
    assert gap.seconds == near(50) and "unless one of the two clocks jumped" in event.message


def test_the_gap_is_no_shorter_than_the_loop_has_been_waiting():
    assert settle(29.9, claims=(98, 1, 1))[0].seconds == 30


def test_a_long_gap_that_would_allow_anything_loses_to_a_far_likelier_short_one():
    gap, event = settle(10, variance=lambda seconds: (seconds / 10) ** 4)
    assert event.kind == "downtime"
    gap, event = settle(10, variance=lambda seconds: (seconds / 10) ** 5)
    assert event.kind == "system-clock" and gap.seconds == near(10)


def test_clocks_that_part_too_slowly_leave_more_than_the_gap_in_doubt():
    gap, event = settle(50, rates=RATES * 1e-6)
    assert gap == Gap(1000, near(DOUBT * 1e6)) and "too slowly" in event.message and event.size == gap.doubt


@pytest.mark.parametrize(
    ("clocks", "score", "checked"), [("100", 0, False), ("111", 19, False), ("111", 18, True)]
)
def test_too_few_clocks_and_readings_that_fit_no_gap_leave_it_unknown(clocks, score, checked):
    gap, event = settle(1000, clocks=clocks, jump=score * 1.5**0.5)
    assert (event.kind, gap.doubt) == (
        ("downtime", near(DOUBT)) if checked else ("downtime-unchecked", np.inf)
    )


def test_after_a_reboot_nothing_is_sent_until_readings_have_measured_the_gap():
    rates = {"initial": {"hm1": {"frequency": 1e-10}, "hm3": {"frequency": -5e-11}}}
    bench = bench_of(clocks={"hm1": UNMEASURED}, simulation=rates).run(20).skip(30).restart()
    bench.run(3, lambda frame: setattr(frame, "values", frame.values * np.nan))
    assert np.ptp(bench.offsets[-4:], axis=0).max() == 0 and bench.status["t"] == 22 * TAU
    assert bench.status["clocks"]["hm1"]["offset"] is None
    event = bench.run(1).events[-1]
    assert (event["kind"], bench.status["t"], bench.status["missed_cycles"]) == ("downtime", 53 * TAU, 30)
    assert bench.loop.ledger.doubt == near([abs(bench.offsets[19, 0]) * event["size"], 0, 0])
    assert event["size"] < 1
