"""From the estimates to commands: the law, the limits, holds and trips."""

import numpy as np
import pytest

from steer.steering.trips import Stance
from steer.thresholds import LONGEST_EASING
from tests.loop.parts.support import SOFTWARE, TAU, digits, founded, loop_of, mask, near, row, told

COURSE = np.array([[1e-10, -2e-10, 3e-10], [1e-12, 3e-12, -4e-12], [2e-14, 0, -4e-14]])
PULL, HOLDING = -0.1 / TAU * COURSE[0], -COURSE[1] - TAU / 2 * COURSE[2]
STEPPED = {"simulation": {"actuators": {"hm1": {"resolution": 3e-11, "range": 5e-10}}}}


def decide(loop, still=(), latency=0.0, pull=True):
    return loop.commander.decide(COURSE, list(still), latency, pull)


@pytest.mark.parametrize(
    ("offset", "wanted", "command"),
    [
        (2e-10, 2.5e-10, 2.5e-10),
        (2e-10, 9e-10, 3e-10),
        (2e-10, -9e-10, 1e-10),
        (9.5e-10, 2e-9, 1e-9),
        (3e-9, 4e-9, 2.9e-9),
        (2e-10, np.nan, 2e-10),
        (2e-10, np.inf, 2e-10),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_command_keeps_to_max_change_and_then_to_max_offset(offset, wanted, command, sign):
    bounded = loop_of().limiter.bound(sign * row(wanted, 1, 0), sign * row(offset, 0, 0))
    assert bounded == near(sign * row(command, 1, 0))


@pytest.mark.parametrize(
    ("offset", "wanted", "command"),
    [(0, 4e-11, 3e-11), (0, 5e-11, 6e-11), (2e-11, 1, 12e-11), (1e-11, 1, 9e-11), (45e-11, 1, 48e-11)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_rounded_to_the_nearest_step_within_the_limits(offset, wanted, command, sign):
    bounded = loop_of(**STEPPED).limiter.bound(sign * row(wanted, 0, 4e-11), sign * row(offset, 0, 0))
    assert bounded == near(sign * row(command, 0, 4e-11))


def test_half_a_step_is_worth_sending_and_a_step_and_a_half_is_near_enough():
    limiter = loop_of(**STEPPED).limiter
    assert limiter.least_change.tolist() == [1.5e-11, np.inf, 0]
    assert digits(limiter.arrived(row(4.5e-11, 0, -1), row(0, 0, -1e-9))) == "111"
    assert digits(limiter.arrived(row(4.6e-11, 1e-20, 1), row(0, 0, 9e-10))) == "000"


def test_only_software_without_limits_is_unlimited():
    sites = [{}, {"limits": {"max_offset": 1e-9}}, {"limits": {"max_change": 1e-9}}]
    assert [loop_of(clocks=SOFTWARE, **site).limiter.unlimited for site in sites] == [True, False, False]
    assert not loop_of().limiter.unlimited


def test_far_from_the_scale_the_pull_is_a_speed_that_can_be_shed_in_half_the_way():
    # v^2 = a x, with a = 1e-10 / 10 s.
    pulls = 0.01 * loop_of().limiter.brake(row(1e-5, 1e-5, -4e-5), 0.01)
    assert pulls == near([1e-8, 1e-7, -2e-8])


@pytest.mark.parametrize("site", [{}, {"clocks": SOFTWARE}])
def test_the_command_is_absolute_whatever_offset_is_in_force(site):
    loop = founded(**site)
    loop.ledger.commit(row(5e-12, -7e-12, 0))
    assert decide(loop) == near(PULL + HOLDING) and decide(loop, pull=False) == near(HOLDING)
    assert loop.commander.holding_offsets(COURSE) == near(HOLDING)
    assert decide(loop, still=[1]) == near((PULL + HOLDING) * [1, 0, 1] + [0, -7e-12, 0])
    assert loop.commander.wanted == near(PULL + HOLDING)


def test_an_actuator_aims_at_the_error_that_there_will_be_when_its_command_lands():
    assert decide(founded(), latency=3.0) == near(PULL + HOLDING - 0.1 / TAU * 3 * COURSE[1] * [1, 0, 1])


@pytest.mark.parametrize(("holdover", "cycles"), [(0, 1), (3, 4), (10**6, 2 * LONGEST_EASING + 1)])
def test_after_a_holdover_the_pull_returns_evenly(holdover, cycles):
    loop = founded(control={"gamma": 0.5})
    loop.commander.ease_in(holdover)
    for cycle in range(1, cycles + 3):
        assert decide(loop) == near(HOLDING + 5 * PULL * min(cycle / cycles, 1))
        loop.commander.ease_in(max(cycles - cycle - 1, 0))


def test_a_longer_holdover_than_is_left_to_ease_starts_again():
    loop = founded()
    loop.commander.ease_in(3)
    decide(loop), decide(loop)
    loop.commander.ease_in(3)
    assert decide(loop) == near(HOLDING + PULL / 4)


def test_a_hold_moves_only_what_is_parking_and_that_only_until_it_has_arrived():
    loop = founded(screening={"probation": 4})
    loop.commander.resume()
    assert decide(loop) == near(HOLDING + PULL)
    loop.commander.hold(parking=mask("110"))
    loop.ledger.commit(commands := decide(loop))
    assert commands == near(HOLDING * [1, 1, 0])
    loop.commander.note_applied(still=[1])
    assert digits(loop.commander.parking) == digits(loop.commander.released) == "010"
    loop.commander.resume()
    assert not loop.commander.parking.any() and decide(loop) == near(HOLDING + PULL / 5)


@pytest.mark.parametrize(
    ("stance", "command"), [(Stance.PARKING, HOLDING[0]), (Stance.RETREATING, 7e-12), (Stance.FROZEN, 0)]
)
def test_a_tripped_actuator_goes_to_its_safe_offset_and_is_frozen_there(stance, command):
    loop, ramped = founded(), stance != Stance.FROZEN
    loop.trips.trip(0, "why", 1.0, stance, refuge=7e-12)
    assert ("goes to the offset" in loop.log.take()[0].action) == ramped
    commands = decide(loop)
    assert commands == near([command, *(PULL + HOLDING)[1:]])
    loop.commander.note_applied([])
    assert loop.trips.frozen[0] != ramped
    loop.ledger.commit(commands)
    loop.commander.note_applied([])
    assert told(loop.log) == ["parked hm1"] * ramped and digits(loop.trips.frozen) == "100"


def test_a_second_trip_can_only_trust_the_actuator_less():
    trips = loop_of().trips
    for reason, stance in zip("abcd", [Stance.PARKING, Stance.RETREATING] * 2, strict=True):
        trips.trip(2, reason, 1.0, stance)
    assert trips.reasons.tolist() == ["", "", "b"] and digits(trips.retreating) == "001" and trips.any
    trips.clear(2)
    assert not (trips.any or trips.reasons.any())


def test_what_the_law_asks_for_goes_through_the_limits_of_an_actuator():
    commands = founded().commander.decide(COURSE * [[0], [1000], [0]], [], 0.0, True)
    assert commands == near([-1e-10, -3e-9, 1e-10])
