from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

import steer
from tests.loop.harness import Bench
from tests.support import example, only, site_of, with_actuators

SCENARIOS = yaml.safe_load(Path(__file__).with_name("scenarios.yaml").read_text())
CONVICTIONS = {"phase-jump", "frequency-jump", "erratic", "noisy", "frozen", "trip"}
CYCLES = 2200

NAMES = list(example()["clocks"])
SITES = {
    "paper": example(),
    "cold": example(control={"start": "acquire"}),
    "long": example(control={"weights": "long"}),
    "balanced": example(control={"weights": "balanced"}),
    "masers": only(example(), "hm1", "hm2", "hm3"),
    "ring": example(measurements=[{"plus": NAMES[n], "minus": NAMES[(n + 1) % 10]} for n in range(10)]),
    "actuators": with_actuators(example(), "hm1", "hm2", "hm3"),
    "pulling-in": with_actuators(
        example(control={"start": "acquire"}, simulation={"initial": {"hm2": {"phase": 5e-8}}}), "hm1", "hm2"
    ),
    "bounded": with_actuators(example(limits={"max_correction": 2e-7}), "hm1"),
}


def run(site, faults, seed):
    simulation = SITES[site].get("simulation", {}) | {"faults": faults}
    return steer.dry_run(site_of(SITES[site] | {"simulation": simulation}), CYCLES, seed)


@cache
def healthy(site, seed):
    return run(site, [], seed)


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(name, seed=1):
    scenario = SCENARIOS[name]
    site, faults = scenario.get("site", "paper"), [{"at": 500} | fault for fault in scenario["faults"]]
    result, start = run(site, faults, seed), faults[0]["at"]

    # Until the third reading, nothing can show that one of the first two was wrong.
    moved = (result.scale - healthy(site, seed).scale)[max(start, 3) : start + 1001]
    assert np.abs(moved).max() < scenario["moves"] * 1e-9
    assert np.isfinite(result.offset).all()

    seen = {event["kind"] for event in result.events} | {
        f"{e['kind']}@{e.get('clock')}" for e in result.events
    }
    assert set(scenario["events"]) <= seen
    guilty = {event.partition("@")[2] for event in scenario["events"]}
    assert {event["clock"] for event in result.events if event["kind"] in CONVICTIONS} <= guilty
    assert len(result.events) < 60

    weightless = {clock for clock, weight in zip(result.clocks, result.weight[-1], strict=True) if not weight}
    never = {"hm1", "hm2", "hm3"} if site == "long" else set()
    assert weightless - never - set(scenario.get("any", [])) == set(scenario.get("out", []))
    locked = [clock not in scenario.get("loose", []) for clock in result.clocks]
    assert np.abs((result.phase - result.scale[:, None])[-300:, locked].mean(axis=0)).max() < 1e-9


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_restart_during_a_fault_changes_nothing(name):
    scenario = SCENARIOS[name]
    content = SITES[scenario.get("site", "paper")]
    # Five times sooner and shorter, since every cycle is dear.
    faults = [{"at": 500} | fault for fault in scenario["faults"]]
    faults = [
        fault | {key: fault[key] / 5 for key in ("at", "duration") if fault.get(key, 0) > 5}
        for fault in faults
    ]
    unbroken = Bench(site_of(content | {"simulation": content.get("simulation", {}) | {"faults": faults}}))
    restarted = unbroken.run(max(int(faults[0]["at"]) - 1, 0)).fork()
    first, unbroken.events = len(unbroken.outputs), []
    for cycle in range(120):
        (restarted.restart() if cycle < 20 or cycle % 7 == 0 else restarted).run(1)
    np.testing.assert_array_equal(restarted.offsets, unbroken.run(120).offsets[first:])
    assert restarted.events == unbroken.events
