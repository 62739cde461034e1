"""The books: what each actuator holds and has added, and how they are kept equal to the truth."""

import numpy as np
import pytest

from steer.plugin.rack import Applied, Frame
from steer.steering.reconcile import Disturbance
from steer.thresholds import CONFIRMATIONS, REFUSALS_TO_TRIP, REPEAT_CYCLES
from tests.loop.harness import MASER
from tests.loop.parts.support import (
    SOFTWARE,
    TAU,
    UNMEASURED,
    bench_of,
    digits,
    founded,
    loop_of,
    mask,
    near,
    reloaded,
    row,
    told,
)

NAN, FIRST = np.nan, mask("100")
BEFORE = {"clocks": {"hm1": UNMEASURED}}


def test_a_late_command_adds_phase_only_from_when_it_landed():
    ledger = loop_of().ledger
    ledger.commit(row(1, 2, 3))
    ledger.advance(TAU)
    ledger.commit_late(row(5, 2, 0), lags=row(2, 2, 4))
    expected = row(10 + 1 * 2 + 5 * 8, 40, 30 + 3 * 4)
    assert ledger.added_after(TAU) == near(expected)
    ledger.advance(TAU)
    ledger.advance(TAU)
    assert ledger.added == near(expected + row(50, 20, 0))


def test_doubts_add_in_quadrature_and_only_for_unmeasured_outputs():
    ledger = loop_of(**BEFORE).ledger
    ledger.add_doubt(np.full(3, 3.0))
    ledger.add_doubt(np.full(3, 4.0))
    assert ledger.doubt.tolist() == [5, 0, 0]
    ledger.vouch(0)
    assert not ledger.doubt.any()


@pytest.mark.parametrize(("site", "booked", "own"), [({}, 7.0, 0.0), (BEFORE, -7.0, 7.0)])
def test_a_step_in_an_unchecked_entry_is_booked_to_the_actuator(site, booked, own):
    loop = loop_of(**site)
    loop.ledger.distrust(0)
    assert loop.ledger.calibrate(0, 7.0) == own and told(loop.log) == ["calibrated hm1"]
    assert loop.ledger.added.tolist() == loop.ledger.found.tolist() == [booked, 0, 0]
    assert loop.ledger.unchecked[0] == CONFIRMATIONS - 1
    loop.ledger.note_checked(FIRST)
    assert not loop.ledger.unchecked.any()


@pytest.mark.parametrize(("site", "frequency"), [({}, -3e-12), (BEFORE, 0)])
def test_an_offset_that_was_in_the_readings_is_taken_out_of_the_clocks_frequency(site, frequency):
    loop = founded(**site)
    loop.ledger.adopt(0, 3e-12)
    assert loop.filter.course[1] == near([frequency, 0, 0]) and loop.ledger.offsets[0] == 3e-12
    loop.ledger.adopt(0, 5e-12)
    assert loop.filter.course[1] == near([frequency, 0, 0])


@pytest.mark.parametrize("site", [{}, BEFORE])
def test_a_dropped_actuator_is_credited_with_the_time_away_and_the_output_never_moves(site):
    bench = bench_of(**site)
    bench.loop.scale.found(np.zeros((3, 3)))
    bench.loop.timeline.advance(3)
    bench.loop.ledger.commit_late(row(2e-12, 0, 0), row(1, 0, 0))
    bench.loop.ledger.backdate(0, 3e-12, 7.0)
    loop = reloaded(bench, clocks={"hm1": MASER})
    assert (loop.filter.course + loop.ledger.course)[:, 0] == near([5e-12, 3e-12, 0])
    assert told(loop.log) == ["released hm1"]
    loop.timeline.advance(2)
    loop.filter.predict(2 * TAU)
    loop = reloaded(bench, **site)
    assert loop.ledger.added_after(0)[0] == near(65e-12) and told(loop.log) == []
    assert loop.filter.course[:, 0] == near([0, 0, 0], abs=1e-25)
    assert loop.ledger.unchecked.tolist() == [0 if site else CONFIRMATIONS, 0, 0]


@pytest.mark.parametrize(
    ("hm1", "unchecked", "doubt"),
    [
        (MASER | {"actuator": "s1"}, 0, 0),
        (UNMEASURED, CONFIRMATIONS, 0),
        (MASER | {"actuator": "s9"}, CONFIRMATIONS, 0),
        (UNMEASURED | {"actuator": "s9"}, 0, np.inf),
    ],
)
def test_new_wiring_is_checked_by_the_readings_or_else_is_unknown(hm1, unchecked, doubt):
    ledger = reloaded(bench_of().run(1), clocks={"hm1": hm1}).ledger
    assert (ledger.unchecked.tolist(), ledger.doubt.tolist()) == ([unchecked, 0, 0], [doubt, 0, 0])


def test_readings_are_referred_to_the_epoch_without_delays_or_steering():
    pairs = [{"plus": "hm1", "minus": "hm3", "delay": 7}, {"plus": "hm2", "minus": "hm3"}]
    loop = founded([[0, 0, 0], [1, 2, 4], [0, 0, 0]], measurements=pairs)
    loop.ledger.commit(row(3, 50, 1))
    loop.ledger.advance(TAU)
    assert loop.wiring.free_running(Frame(row(100, 200))) == near([100 - 7 - 20, 200 + 10])
    # As read, the pairs part at 4 - 5 and 2 - 5.
    assert loop.wiring.at_epoch(Frame(row(100, 200), lags=row(2, 3))) == near([93 + 2, 200 + 9])


def test_that_holds_with_no_actuator_too():
    wiring = founded([[0, 0, 0], [1, 2, 4], [0, 0, 0]], clocks=SOFTWARE).wiring
    assert wiring.free_running(Frame(row(100, 200), lags=row(2, 3))) == near([106, 206])


def hear(loop, cycle, held):
    loop.log.set_time(cycle * TAU)
    return loop.reconciler.reconcile(row(held, NAN, 0))


def adopted(**site):
    hear(loop := loop_of(**site), 5, 0.0)
    return loop


@pytest.mark.parametrize(
    ("held", "events"), [(0, []), (1e-9, ["adopted hm1"]), (-1.1e-9, ["adopted hm1", "trip hm1"])]
)
def test_the_first_read_back_is_adopted_and_trips_only_beyond_max_offset(held, events):
    loop = loop_of()
    assert digits(loop.reconciler.unread) == "101"
    assert hear(loop, 5, held) == [] and told(loop.log) == events
    assert loop.ledger.offsets[0] == held and not loop.ledger.added.any() and not loop.reconciler.unread.any()


def test_a_silent_actuator_is_named_once_and_so_is_its_return():
    loop = adopted()
    hear(loop, 6, NAN)
    hear(loop, 7, NAN)
    assert told(loop.log) == ["actuator-silent hm1"] and digits(loop.reconciler.unread) == "100"
    assert not loop.reconciler.calm
    hear(loop, 8, 0.0)
    assert told(loop.log) == ["reconciled hm1"] and loop.reconciler.calm and not loop.reconciler.unread.any()


@pytest.mark.parametrize(("lags", "landed"), [(None, 2), (row(3, 0, 0), 3)])
@pytest.mark.parametrize("held", [0.0, 4e-12])
def test_an_unconfirmed_command_is_in_doubt_until_a_read_back_settles_it(held, lags, landed):
    loop, commands = adopted(), row(4e-12, 1e-12, 9e-12)
    loop.reconciler.intend(commands, FIRST, latency=2.0)
    loop.reconciler.confirm(commands, FIRST, Applied(row(NAN, NAN, 0), lags))
    assert loop.ledger.offsets.tolist() == [0, 1e-12, 0] and not loop.reconciler.doubt.any()
    hear(loop, 6, NAN)
    assert loop.reconciler.withheld == [0] and loop.reconciler.doubt == near([4e-12 * (TAU - landed), 0, 0])
    assert hear(loop, 7, held) == [] and loop.reconciler.withheld == []
    assert loop.ledger.course[:2, 0] == near([held * (2 * TAU - landed), held])


def test_a_withdrawn_command_is_not_in_doubt():
    reconciler = adopted().reconciler
    reconciler.intend(row(1, 2, 3), mask("101"), 0.0)
    reconciler.withdraw(FIRST)
    assert reconciler.pending == near([NAN, NAN, 3])


def command(loop, asked, held):
    loop.reconciler.confirm(row(asked, 0, 0), FIRST, Applied(row(held, NAN, 0)))


def test_ten_ignored_commands_trip_unless_the_actuator_moves_in_between():
    loop = adopted()
    for held in (0.0, 1e-12):
        command(loop, held, held)
        for _ in range(REFUSALS_TO_TRIP - 1):
            command(loop, 5e-12, held)
    assert [(each.kind, each.size) for each in loop.log.take()] == [
        ("actuator-stuck", -5e-12),
        ("actuator-stuck", near(-4e-12)),
    ]
    command(loop, 1e-12, 1e-12)
    command(loop, 5e-12, 1e-12)
    assert told(loop.log) == ["trip hm1"] and loop.trips.frozen[0] and loop.ledger.offsets[0] == 1e-12


def test_an_outside_change_is_booked_from_the_middle_of_the_time_since_the_last_read_back():
    loop = adopted()
    hear(loop, 6, 0.0)
    hear(loop, 7, NAN)
    assert hear(loop, 10, -3e-12) == [Disturbance(0, near(6e-11))] and loop.ledger.added[0] == near(-6e-11)
    assert hear(loop, 11, 0.0) == [Disturbance(0, near(1.5e-11))]
    assert told(loop.log)[1:] == ["actuator-changed hm1", "reconciled hm1", "actuator-reset hm1"]


@pytest.mark.parametrize(("size", "warned"), [(1e-13, False), (1e-11, True)])
def test_for_an_unmeasured_output_the_doubt_stays_and_is_named_if_above_the_noise(size, warned):
    loop = adopted(**BEFORE)
    assert hear(loop, 6, size) == [] and loop.ledger.doubt == near([size * TAU / 2, 0, 0])
    assert told(loop.log) == ["actuator-changed hm1"] + ["phase-unknown hm1"] * warned


@pytest.mark.parametrize("observe", [False, True])
@pytest.mark.parametrize("apart", [REPEAT_CYCLES - 1, REPEAT_CYCLES])
def test_three_changes_close_together_trip_unless_the_service_only_observes(apart, observe):
    loop, close = adopted(observe=observe), apart < REPEAT_CYCLES
    for number in (1, 2, 3):
        hear(loop, 6 + number * apart, number * 1e-12)
    expected = ["actuator-changed hm1"] * 3 + ["trip hm1"] * close
    assert told(loop.log) == (["followed hm1"] * (1 if close else 3) if observe else expected)


def test_only_an_actuator_that_answered_is_late():
    loop = adopted()
    loop.reconciler.confirm(row(4e-12, 1e-12, 0), FIRST, Applied(row(4e-12, NAN, 0), row(3, 5, 7)))
    assert loop.ledger.added_after(TAU) == near([4e-12 * (TAU - 3), 1e-12 * TAU, 0])


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("site", [{}, BEFORE])
def test_lost_phase_is_read_again_or_else_is_unknown_but_only_of_actuators_under_a_scale(site, scale):
    ledger = (founded if scale else loop_of)(**site).ledger
    ledger.lose_all("why")
    assert (ledger.unchecked > 0).tolist() == [scale and not site, False, scale]
    assert np.isinf(ledger.doubt).tolist() == [scale and bool(site), False, False]


@pytest.mark.parametrize("offset", [-3e-12, 0.0, 3e-12])
def test_a_frequency_is_learnt_again_when_an_actuator_that_holds_an_offset_leaves_or_returns(offset):
    bench = bench_of()
    bench.loop.scale.found(np.zeros((3, 3)))
    bench.loop.ledger.commit(row(offset, 0, 0))
    for site in ({"clocks": {"hm1": MASER}}, {}):
        assert reloaded(bench, **site).ledger.take_recabled(mask("000")) == [0] * bool(offset)
