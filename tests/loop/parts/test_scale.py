"""The scale is the weighted mean of its clocks plus its booked moves."""

import numpy as np
import pytest

from steer.scale.account import Account, Cause, Move
from steer.scale.scale import Scale
from tests.loop.parts.support import TAU, digits, founded, loop_of, mask, near, row, saved, star, told

COURSE = np.array([[3e-9, -1e-9, -2e-9], [4e-12, -6e-12, 2e-12], [6e-18, -2e-18, -4e-18]])
NONE, ONES = mask("000"), np.ones(3)


def booked(loop, cause):
    return list(loop.scale.account.describe()[cause].values())


@pytest.mark.parametrize("spans", [[TAU], [TAU, 3 * TAU]])
def test_a_move_in_frequency_or_drift_goes_on_adding_phase(spans):
    account, t = Account(star()), sum(spans)
    account.advance(70.0)
    account.book(Cause.OFFSET, row(1, 2, 3))
    for span in spans:
        account.advance(span)
    account.book(Cause.REPAIR, row(0, 5))
    account.book(Cause.REPAIR, row(0, 2))
    phase, frequency = 1 + 2 * t + 3 * t**2 / 2, 2 + 3 * t
    assert account.describe()["offset"] == {"phase": phase, "frequency": frequency, "drift": 3}
    assert account.states().tolist() == [phase, frequency + 7, 3]
    (restored := Account(star())).restore(saved(account))
    assert restored.describe() == account.describe()


def test_the_causes_are_those_of_the_docs():
    causes = ["founding", "alignment", "handover", "balance", "offset", "repair", "utc"]
    assert list(Account(star()).describe()) == causes and list(Cause) == list(range(7))


def test_founding_books_the_distance_from_the_weighted_mean():
    loop = loop_of()
    assert not loop.scale.founded
    for _ in range(2):
        loop.scale.found(np.array([[0.0, 3e-9, 6e-9], [3e-12, 0.0, 0.0]]))
    assert loop.scale.founded and loop.filter.course[0] == near([0, 3e-9, 6e-9])
    assert booked(loop, "founding") == near([-3e-9, -1e-12, 0])
    loop.scale.dissolve()
    assert not loop.scale.founded


def test_when_a_clock_leaves_the_scale_keeps_its_course_and_takes_the_others_drift():
    loop = founded(COURSE)
    loop.scale.vote(mask("011"), NONE, ONES)
    assert loop.scale.weights == near([0, 0.5, 0.5]) and not loop.scale.settled
    assert loop.filter.course == near(COURSE + np.array([[0], [0], [3e-18]]))
    assert booked(loop, "handover") == near([1.5e-9, 2e-12, 0], abs=1e-30)
    assert loop.scale.weights @ loop.scale.v_plus == near([0, 0], abs=1e-15)


def test_a_bridged_clock_stays_in_the_mean_but_shows_no_weight():
    scale = founded(COURSE).scale
    scale.vote(mask("011"), mask("100"), ONES)
    assert scale.weights == near([1 / 3] * 3) and scale.votes == near([0, 0.5, 0.5])
    assert digits(scale.say) == "111" and scale.settled


def test_weights_go_as_the_inverse_square_of_the_noise():
    scale = founded().scale
    scale.vote(mask("111"), NONE, row(2, 1, 1))
    assert scale.weights == near([1 / 9, 4 / 9, 4 / 9])
    assert scale.weights_without(1, row(2, 1, 1)) == near([0.2, 0, 0.8])
    scale.vote(mask("010"), NONE, ONES)
    assert scale.weights_without(1, ONES) == near([0, 1, 0])


def test_a_renewed_drift_is_the_members_mean():
    loop = founded([[0] * 3, [0] * 3, [3e-18, 0, 0]])
    loop.scale.renew_drift()
    assert not loop.scale.settled
    loop.scale.vote(mask("111"), NONE, ONES)
    assert loop.filter.course[2] == near([2e-18, -1e-18, -1e-18]) and loop.scale.settled


def test_redefining_a_clock_moves_only_that_clock():
    loop = founded(COURSE)
    loop.scale.redefine(1, row(3e-9, 0, 0))
    loop.scale.redefine(2, row(0, 0, 0))
    assert loop.filter.phases == near([3e-9, 2e-9, -2e-9]) and digits(loop.scale.redefinitions) == "010"
    assert booked(loop, "handover") == near([-1e-9, 0, 0], abs=1e-26)


def test_a_move_is_cut_to_its_bound_and_that_is_said_once_for_each_spell():
    loop = loop_of()
    scale = Scale(loop.filter, loop.design.weighting, {Cause.REPAIR: (1.0, 2.0, 3.0)}, False, loop.log)
    scale.move(Move(Cause.REPAIR, 0.5, -7.0, 9.0))
    scale.move(Move(Cause.REPAIR, 4.0, np.nan))
    assert [(event.kind, event.size) for event in loop.log.take()] == [("move-limited", -7.0)]
    assert loop.filter.course[:, 1].tolist() == [-1.5, 2, -3]
    assert scale.account.states().tolist() == [1.5, -2, 3]
    scale.move(Move(Cause.REPAIR, 1.0))
    assert told(loop.log) == []
    scale.move(Move(Cause.REPAIR, 1.1))
    assert told(loop.log) == ["move-limited"]


@pytest.mark.parametrize(
    ("cause", "most"),
    [
        ("alignment", [1, 1e-6, 1e-9]),
        ("handover", [0, 0, 1e-9]),
        ("offset", [0, 5e-11, 0]),
        ("repair", [0, 1e-9, 0]),
        ("utc", [0, 2.5e-11, 0]),
    ],
)
def test_each_cause_has_its_documented_bound(cause, most):
    loop = founded()
    loop.scale.move(Move(Cause[cause.upper()], 9.0, 9.0, 9.0))
    assert booked(loop, cause) == near(most)


def test_the_common_input_is_bounded_by_a_hundred_times_a_cycles_noise():
    loop = founded()
    loop.scale.move(Move(Cause.BALANCE, 9.0, 9.0))
    noise = loop.design.steady.sigmas.max()
    assert booked(loop, "balance") == near([100 * noise, 100 * noise / TAU, 0])
