"""Resolution belongs to each counter."""

import numpy as np
import pytest

import steer
from tests.loop.harness import MASER, Bench, three
from tests.support import kinds

SOFTWARE = dict.fromkeys(("hm1", "hm2", "hm3"), MASER)
MEASUREMENTS = [{"plus": "hm1", "minus": "hm3", "sigma": 3e-11}, {"plus": "hm2", "minus": "hm3"}]


def coarse_site(*faults):
    return three(clocks=SOFTWARE, measurements=MEASUREMENTS, simulation={"faults": list(faults)})


def coarse(frame):
    frame.values = np.array([round(frame.truth[0] - frame.truth[2], 10), frame.values[1]])


def test_a_coarse_counter_beside_a_fine_one_is_not_frozen():
    bench = Bench(coarse_site()).run(2000, coarse)
    assert "frozen" not in kinds(bench.events) and bench.weights.min() > 0.3


def test_the_fine_one_is_still_found_when_it_sticks():
    bench = Bench(coarse_site({"at": 300, "measurement": 2, "kind": "frozen"})).run(330, coarse)
    (event,) = [event for event in bench.events if event["kind"] == "frozen"]
    assert (event["clock"], event["t"]) == ("hm2", 300 + 12 - 1)


def test_one_that_is_stuck_from_the_start_is_found_once_its_clocks_should_have_wandered():
    bench = Bench(
        three(clocks=SOFTWARE, simulation={"faults": [{"at": 1, "measurement": 1, "kind": "frozen"}]})
    )
    (event,) = [event for event in bench.run(200).events if event["kind"] == "frozen"]
    # Two clocks of 1 ps wander by eight times 2 ps in 128 s.
    assert event["clock"] == "hm1" and event["t"] == pytest.approx(128, abs=1)


def test_a_record_with_one_coarse_column_replays_with_every_clock(tmp_path):
    phases = 1e-12 * np.random.default_rng(1).standard_normal((1000, 3)).cumsum(axis=0)
    phases[:, 0] = np.round(phases[:, 0] + 1e-8, 10)
    table = np.c_[np.arange(1000), phases]
    np.savetxt(tmp_path / "record.csv", table, delimiter=",", header="t,hm1,hm2,hm3", comments="")
    result = steer.replay(coarse_site(), [tmp_path / "record.csv"])
    assert "frozen" not in kinds(result.events) and result.weight.min() > 0.3
