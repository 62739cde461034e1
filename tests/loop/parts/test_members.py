"""How a clock loses its say, and gets it back."""

import numpy as np
import pytest

from steer.events import EventLog
from steer.scale.members import NOISE, Members
from steer.thresholds import BRIEF_GAP, LONGEST_PROBATION, NEW_DRIFT, QUIET_CYCLES
from tests.loop.parts.support import NAMES, digits, mask, members_of, saved, told

ALL, NONE = mask("111"), mask("000")


def cycles(members, count, present="111"):
    for _ in range(count):
        members.note_presence(mask(present), NONE, NONE)
        members.note_update(mask(present), NONE)


def test_a_clock_that_was_never_read_has_no_standing():
    members = Members(3, 8, EventLog(NAMES))
    assert members.needs_phase.all() and members.needs_frequency.all()
    assert not np.any([members.member, members.verified, members.excluded, members.noisy, members.recent])
    assert members.reason(0, False) == "no reading yet" and not members.settled


def test_two_readings_teach_a_new_clock_and_the_third_verifies_it():
    members = Members(3, 8, log := EventLog(NAMES))
    members.found(mask("011"), known=False)
    members.note_learnt(0)
    members.note_learnt(1)
    assert told(log) == ["joining hm1"]
    assert (digits(members.needs_phase), digits(members.needs_frequency)) == ("001", "111")
    members.note_update(NONE, mask("110"))
    members.note_learnt(0)
    assert digits(members.learning) == "011" and members.drift_doubt.tolist() == [0, NEW_DRIFT, NEW_DRIFT]
    assert not members.verified.any()
    members.note_update(mask("100"), NONE)
    assert digits(members.verified) == "100"
    assert members.reason(0, False) == "on probation after joining (1 good cycles)"


def test_known_founders_are_settled_at_once():
    members, _ = members_of()
    assert members.settled and members.reason(1, False) is None and not members.drift_doubt.any()
    assert members.reason(1, True) == "readings rejected" and not members.bridged.any()


def test_an_excluded_clock_founds_nothing():
    members = Members(3, 8, EventLog(NAMES))
    members.set_excluded(1, True)
    members.found(mask("110"), known=False)
    assert digits(members.member) == "100" and members.reason(1, True) == "excluded by the operator"


def test_a_gap_is_bridged_while_brief_and_costs_the_membership_after_a_probation():
    members, log = members_of()
    for missed in range(1, 11):
        cycles(members, 1, "011")
        assert members.bridged.tolist() == [missed <= BRIEF_GAP, False, False]
        assert members.member.tolist() == [missed <= 8, True, True]
    assert told(log) == ["readings-lost hm1"] and members.reason(0, False) == "no readings"
    cycles(members, 1)
    assert members.reason(0, False) == "on probation after absence (1 good cycles)"


def test_a_member_that_was_never_verified_outlasts_only_a_brief_gap():
    members, _ = members_of()
    members.note_update(mask("011"), mask("100"))
    cycles(members, BRIEF_GAP, "011")
    assert members.member[0] and not members.settled
    cycles(members, 1, "011")
    assert not members.member[0]


def test_readings_that_come_and_go_are_one_episode():
    members, log = members_of()
    for _ in range(2):
        cycles(members, 1, "011")
        cycles(members, QUIET_CYCLES - 1)
    assert told(log) == ["readings-lost hm1"] and not members.settled
    cycles(members, 1)
    assert told(log) == ["readings-back hm1"] and members.settled


def test_a_frozen_clock_is_named_once_and_a_withheld_one_not_at_all():
    members, log = members_of()
    for _ in range(2):
        members.note_presence(mask("001"), frozen=mask("100"), withheld=mask("010"))
    assert told(log) == ["frozen hm1"] and members.reason(0, False) == "frozen readings"
    assert (digits(members.member), digits(members.needs_frequency)) == ("011", "100")


def test_only_a_gross_rejection_is_bridged_and_only_until_the_next_good_reading():
    members, _ = members_of()
    members.note_rejected(mask("110"), gross=mask("100"))
    members.note_update(mask("001"), NONE)
    assert digits(members.bridged) == "100"
    assert digits(members.voters(ALL)) == "101" and digits(members.voters(mask("010"))) == "010"
    cycles(members, 1)
    assert not members.bridged.any()


@pytest.mark.parametrize(
    ("out", "noisy", "excluded", "jury"),
    [
        ("1000", "0000", "0000", "0111"),
        ("1100", "0000", "0000", "1111"),
        ("1100", "1000", "0000", "0111"),
        ("1100", "0010", "0100", "1011"),
        ("1111", "1111", "0001", "1110"),
    ],
)
def test_others_help_to_judge_only_where_fewer_than_three_members_are_left(out, noisy, excluded, jury):
    members, _ = members_of(4)
    for clock in np.flatnonzero(mask(out)):
        members.set_excluded(clock, mask(excluded)[clock])
    members.set_noisy(mask(noisy))
    assert digits(members.jury(mask("1111"))) == jury


@pytest.mark.parametrize(("noisy", "voters"), [("000", "011"), ("010", "001"), ("011", "011")])
def test_with_no_member_left_the_quiet_clocks_carry_the_scale(noisy, voters):
    members, log = members_of()
    for clock in range(3):
        members.set_excluded(clock, clock == 0)
    members.set_noisy(mask(noisy))
    assert digits(members.voters(ALL)) == digits(members.member) == voters
    assert len(told(log)) == voters.count("1")


def test_probation_takes_so_many_good_cycles_in_a_row():
    members, log = members_of()
    members.demote(0, "a phase jump")
    cycles(members, 7)
    members.note_rejected(mask("100"), NONE)
    cycles(members, 7)
    assert not members.due().any()
    cycles(members, 1)
    assert digits(members.due()) == "100"
    members.admit(members.due(), drifting=NONE, well_known=NONE)
    assert members.settled and told(log) == ["admitted hm1"] and not members.due().any()


def test_a_noisy_or_excluded_or_unread_clock_is_never_due():
    members, _ = members_of()
    members.demote(0, NOISE)
    members.set_noisy(mask("100"))
    members.set_excluded(1, True)
    members.demote(2, "a phase jump")
    cycles(members, 9)
    assert digits(members.due()) == "001" and members.reason(0, False) == "excess noise"
    cycles(members, 1, "110")
    assert not members.due().any()


def test_a_new_frequency_must_be_well_known_or_wait_thirty_probations():
    members, _ = members_of(probation=2)
    for clock in (0, 0, 1, 1):
        if members.member[clock]:
            members.relearn(clock, "a frequency jump", frequency=True)
        members.note_learnt(clock)
    cycles(members, 2 * LONGEST_PROBATION - 1)
    members.admit(members.due(), NONE, well_known=mask("010"))
    assert digits(members.member) == "011"
    cycles(members, 1)
    members.admit(members.due(), drifting=mask("100"), well_known=ALL)
    assert "excess drift" in members.reason(0, False)
    members.admit(members.due(), NONE, NONE)
    assert members.member.all()


def test_a_second_verdict_takes_back_nothing_of_the_first():
    members, _ = members_of()
    members.relearn(0, "a frequency jump", frequency=True, drift_doubt=1e-15)
    members.relearn(0, "a phase jump", frequency=False)
    members.relearn(1, "a phase jump", frequency=False)
    assert (digits(members.needs_phase), digits(members.needs_frequency)) == ("110", "100")
    assert members.drift_doubt.tolist() == [1e-15, 0, 0]


def test_a_new_founding_forgets_all_but_who_the_members_were():
    members, _ = members_of()
    members.forget_all()
    assert (members.needs_phase & members.needs_frequency & members.member & ~members.verified).all()


def test_a_clock_is_no_longer_noisy_once_other_levels_are_declared():
    (old, _), (new, _) = members_of(), members_of()
    old.set_noisy(mask("110"))
    new.restore(saved(old, alike="011"))
    assert digits(new.noisy) == "010"
