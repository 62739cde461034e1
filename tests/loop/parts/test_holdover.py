"""Cycles without an update, and disputes between two clocks."""

import numpy as np
import pytest

from steer.events import EventLog
from steer.screen.holdover import Holdover
from steer.thresholds import PATIENCE, QUIET_CYCLES, RELAPSE
from tests.loop.parts.support import NAMES, TAU, mask, row, saved, told


@pytest.fixture
def log():
    return EventLog(NAMES)


@pytest.fixture
def holdover(log):
    return Holdover(TAU, log)


def holding(holdover, apart=0.0, variance=1.0, jury="110"):
    """`variance` is that of the difference."""
    covariance = np.diag([0.25 * variance, 0.75 * variance, 1]) + 7.0
    return holdover.still_disputed(row(5, 5 + apart, 0), covariance, mask(jury))


def test_a_holdover_is_announced_each_time_that_it_has_grown_fourfold(holdover, log):
    assert holdover.settled
    for cycle in range(1, 70):
        holdover.coast("no readings", float(cycle))
    events = log.take()
    assert [event.size for event in events] == [1, 4, 16, 64] and "for 40 s" in events[1].message
    holdover.note_missed(3)
    assert holdover.patient and [holdover.end(), holdover.end()] == [72, 0]


def test_it_is_over_after_ten_updates_in_a_row(holdover, log):
    for _ in range(2):
        holdover.coast("no readings", 1.0)
        for _ in range(QUIET_CYCLES - 1):
            holdover.end()
    assert told(log) == ["holdover"] and not holdover.settled
    holdover.end()
    assert told(log) == ["recovered"] and holdover.settled


def test_a_dispute_is_announced_once_and_waited_on_for_ten_cycles(holdover, log):
    for size in (-5.0, -7.0):
        holdover.dispute((0, 1), size, latch=False)
    assert [(event.kind, event.size) for event in log.take()] == [("undecidable", 5)] and holdover.apart == 7
    holdover.note_missed(PATIENCE - 1)
    assert holdover.patient and not holdover.settled and not holding(holdover, 7.0)
    holdover.note_missed(1)
    assert not holdover.patient
    holdover.end()
    assert told(log) == ["agreement"] and holdover.settled


def test_a_step_is_let_through_once_the_uncertainty_is_a_third_of_it(holdover):
    holdover.dispute((0, 1), -30.0, latch=True)
    holdover.dispute((0, 1), 90.0, latch=True)
    assert holding(holdover, 30, 99.0) and not holding(holdover, 30, 101.0)
    assert holding(holdover, 16) and not holding(holdover, 14)
    assert not holding(holdover, 30, jury="111") and not holding(holdover, 30, jury="101")
    holdover.drop_dispute()
    holdover.dispute((0, 1), 30.0, latch=False)
    assert not holding(holdover, 30)


@pytest.mark.parametrize(
    ("lasted", "agreed", "holds"),
    [(3, RELAPSE - 1, [0, 10, 50, 210]), (3, RELAPSE, [0] * 4), (2, 1, [0] * 4)],
)
def test_an_agreement_that_does_not_last_lengthens_the_next_hold(holdover, log, lasted, agreed, holds):
    for expected in holds:
        holdover.dispute((0, 1), 5.0, latch=False)
        start = log.t
        while holding(holdover) and log.t < 1e4:
            log.set_time(log.t + TAU)
        assert log.t - start == expected * TAU
        holdover.note_missed(lasted)
        holdover.end()
        log.set_time(log.t + agreed * TAU)


@pytest.mark.parametrize(
    ("now", "rivals"), [(("hm3", "hm2", "hm1"), (2, 1)), (("hm1", "hm2"), (0, 1)), (("hm1", "hm3"), ())]
)
def test_a_dispute_goes_by_name_and_ends_when_a_rival_is_dropped(holdover, now, rivals):
    holdover.dispute((0, 1), 5.0, latch=True)
    (restored := Holdover(TAU, EventLog(now))).restore(saved(holdover, now))
    assert restored.rivals == rivals
