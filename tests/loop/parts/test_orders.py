"""The orders of docs/operations.md."""

import numpy as np
import pytest

from steer.errors import InputError
from steer.loop.orders import obey
from steer.steering.trips import Stance
from tests.loop.parts.support import SOFTWARE, UNMEASURED, digits, founded, loop_of


def order(loop, name, argument=None):
    return obey(loop, name, argument, "ada")


def test_an_order_is_recorded_with_its_user_its_clock_and_its_answer():
    loop = founded()
    answers = [order(loop, "exclude", "hm2"), order(loop, "hold")]
    assert [(each.kind, each.message, each.action, each.clock, each.user) for each in loop.log.take()] == [
        ("operator", "exclude hm2", answers[0], "hm2", "ada"),
        ("operator", "hold", answers[1], None, "ada"),
    ]


def test_an_unknown_order_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'hold'"):
        order(founded(), "holt")


@pytest.mark.parametrize(
    ("name", "observe", "parking"), [("hold", False, "000"), ("coast", False, "111"), ("coast", True, "010")]
)
def test_coast_parks_every_offset_that_may_be_changed_and_hold_none(name, observe, parking):
    loop = founded(observe=observe)
    assert ("only observes" in order(loop, name)) == observe
    assert loop.commander.held and digits(loop.commander.parking) == parking and not loop.steering
    assert ("only observes" in order(loop, "resume")) == observe
    assert not loop.commander.held and loop.steering != observe


def test_include_gives_the_weight_back_only_after_probation():
    loop = founded()
    assert "was not excluded" in order(loop, "include", "hm2") and loop.members.member.all()
    order(loop, "exclude", "hm2")
    assert (digits(loop.members.excluded), digits(loop.members.member)) == ("010", "101")
    order(loop, "include", "hm2")
    assert (digits(loop.members.excluded), digits(loop.members.member)) == ("000", "101")


@pytest.mark.parametrize("make", [founded, loop_of])
@pytest.mark.parametrize("names", [("hm1", "hm2", "hm3"), ("hm3", "hm1", "hm2")])
def test_the_last_clock_cannot_be_excluded(make, names):
    loop = make()
    for name in names[:2]:
        order(loop, "exclude", name)
    with pytest.raises(InputError, match="last clock"):
        order(loop, "exclude", names[2])


def test_nor_can_a_member_while_no_other_clock_is_verified():
    loop = founded()
    loop.members.forget_all()
    with pytest.raises(InputError, match="last clock"):
        order(loop, "exclude", "hm1")


@pytest.mark.parametrize(("name", "left", "named"), [(None, "000", "hm1, hm3"), ("hm3", "100", "hm3")])
def test_clear_takes_one_trip_or_all(name, left, named):
    loop = founded()
    for clock in (0, 2):
        loop.trips.trip(clock, "why", 1.0, Stance.FROZEN)
    assert order(loop, "clear", name) == f"cleared the trip of {named}" and digits(loop.trips.tripped) == left


def test_only_a_named_clock_without_a_trip_loses_its_doubt():
    loop = founded(clocks={"hm1": UNMEASURED})
    loop.ledger.add_doubt(np.ones(3))
    loop.trips.trip(0, "why", 1.0, Stance.FROZEN)
    order(loop, "clear", "hm1")
    assert order(loop, "clear") == order(loop, "clear", "hm3") == "no trip to clear" and loop.ledger.doubt[0]
    assert "unmeasured output of hm1" in order(loop, "clear", "hm1") and not loop.ledger.doubt[0]


@pytest.mark.parametrize(
    ("site", "limit"), [({}, 1e-9), ({"clocks": SOFTWARE}, 1e-9), ({"limits": {"max_offset": 1e-8}}, 1e-8)]
)
def test_an_offset_may_reach_max_offset_but_not_pass_it(site, limit):
    loop = founded(**site)
    assert order(loop, "offset", -limit).endswith(f"from 0 to {-limit:g} ({-limit * 864e11:.3g} ns a day)")
    with pytest.raises(InputError, match="beyond max_offset"):
        order(loop, "offset", -1.01 * limit)
    assert loop.offset.target == -limit


@pytest.mark.parametrize("offset", [True, None, "0", np.inf])
def test_an_offset_is_a_number(offset):
    with pytest.raises(InputError, match="not a fractional frequency"):
        order(founded(), "offset", offset)


def test_an_offset_is_refused_only_if_it_takes_an_output_further_beyond_its_limit():
    loop = founded([[0] * 3, [-1.5e-9, 0, 0], [0] * 3])
    order(loop, "offset", -1e-10)
    assert loop.offset.target == -1e-10
    with pytest.raises(InputError, match=r"hm1 would need 1\.6e-09"):
        order(loop, "offset", 1e-10)


def test_an_offset_is_a_total_and_not_a_step():
    loop = founded([[0] * 3, [-9.8e-10, 0, 0], [0] * 3])
    order(loop, "offset", -5e-11)
    loop.scale.move(loop.offset.propose(loop.estimator.view(True)))
    assert "from -5e-11 to 1e-11" in order(loop, "offset", 1e-11)
    with pytest.raises(InputError, match=r"hm1 would need 1\.01e-09"):
        order(loop, "offset", 3e-11)


def test_an_offset_says_what_it_waits_for():
    tied, held = founded(control={"align_to": "hm1"}), founded()
    order(held, "hold")
    assert order(tied, "offset", 1e-12).endswith("once it has left align_to") and not tied.offset.active
    assert order(held, "offset", 1e-12).endswith("once steering is resumed") and not held.offset.active
    order(held, "resume")
    assert held.offset.active
