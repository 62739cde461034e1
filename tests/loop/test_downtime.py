"""After a reboot, the downtime is a claim that the readings check."""

import numpy as np
import pytest

from tests.loop.harness import MASER, Bench, three
from tests.support import kinds

RATES = {"initial": {"hm1": {"frequency": 1e-11}, "hm2": {"frequency": -5e-12}}}
BEFORE = MASER | {"actuator": "s1", "measured": "before-actuator"}


def rebooted(bench, down, claimed, blind=0):
    """`blind` cycles pass without readings before the instruments answer."""
    bench = bench.fork().skip(down - 1).restart()

    def spoil(frame):
        frame.elapsed = claimed if frame.claimed else 1
        frame.values = frame.values * (np.nan if len(bench.outputs) < blind else 1)

    return bench.run(blind + 1, spoil).run(200)


@pytest.mark.parametrize("blind", [0, 5])
@pytest.mark.parametrize(("down", "claimed"), [(120, 86520), (3600, 1), (120, 4e7)])
@pytest.mark.parametrize("hm1", [MASER | {"actuator": "s1"}, BEFORE], ids=["after", "before"])
def test_the_readings_overrule_a_wrong_system_clock(hm1, down, claimed, blind):
    bench = Bench(three(clocks={"hm1": hm1}, simulation=RATES)).run(1500)
    right, wrong = rebooted(bench, down, down, blind), rebooted(bench, down, int(claimed), blind)
    assert not {"suspect", "phase-jump", "undecidable"} & set(kinds(right.events + wrong.events))
    assert "system-clock" not in kinds(right.events)
    (event,) = [event for event in wrong.events if event["kind"] == "system-clock"]
    assert event["size"] == pytest.approx(claimed - down, abs=0.02 * down + 5)
    assert wrong.loop.log.t == pytest.approx(right.loop.log.t, abs=0.02 * down + 5)
    apart, doubt = np.abs(wrong.outputs[-1] - right.outputs[-1]), wrong.status["clocks"]["hm1"]["uncertainty"]
    # The readings give the gap to some seconds, in each of which s1 adds 8 ps.
    assert apart[0] < 3 * doubt + 5e-11 < 1e-9 and apart[2] < 5e-11


def test_a_gap_that_the_clocks_cannot_measure_leaves_an_unmeasured_output_unknown():
    bench = Bench(three(clocks={"hm1": BEFORE}, simulation=RATES)).run(1)
    bench.set_actuator(0, 1e-11).run(1, lambda frame: setattr(frame, "values", frame.values * np.nan))
    wrong = rebooted(bench, 120, 1120)
    assert "downtime-unchecked" in kinds(wrong.events)
    error, row = wrong.outputs[-1, 0] - wrong.outputs[-1, 2], wrong.status["clocks"]["hm1"]
    assert abs(error) > 5e-9 and row["offset"] is None and "phase-unknown" in kinds(wrong.events, "hm1")


def test_a_clock_that_jumped_during_a_true_downtime_is_blamed_and_not_the_system_clock():
    faults = [{"at": 1550, "clock": "hm2", "kind": "phase-jump", "size": 1e-7}]
    bench = rebooted(
        Bench(three(clocks={"hm1": BEFORE}, simulation=RATES | {"faults": faults})).run(1500), 120, 120
    )
    assert "phase-jump" in kinds(bench.events, "hm2") and "system-clock" not in kinds(bench.events)
    assert abs(bench.outputs[-1, 0] - bench.outputs[-1, 2]) < 2e-11


def test_the_doubt_is_not_capped_by_a_system_clock_that_is_behind():
    bench = Bench(three(clocks={"hm1": BEFORE, "hm3": MASER})).run(400).order("offset", 1e-10).run(200)
    wrong = rebooted(bench, 30, 1)
    error, row = wrong.outputs[-1, 0] - wrong.outputs[-1, 2], wrong.status["clocks"]["hm1"]
    assert "downtime" in kinds(wrong.events) and 2e-9 < abs(error) < 3 * row["uncertainty"]


@pytest.mark.parametrize("jump", [1e-7, -1e-7])
def test_an_estimate_that_says_nothing_does_not_overrule_the_system_clock(jump):
    faults = [{"at": 650, "clock": "hm2", "kind": "phase-jump", "size": jump}]
    bench = Bench(three(clocks={"hm1": BEFORE}, simulation={"faults": faults})).run(600)
    after = rebooted(bench, 120, 120)
    assert after.loop.log.t == 919 and "system-clock" not in kinds(after.events)
    assert np.abs(after.outputs[-1] - bench.outputs[-1])[[0, 2]].max() < 2e-10
