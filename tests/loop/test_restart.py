"""Snapshots, changed site files and the operator's orders."""

import numpy as np
import pytest

from steer.errors import InputError
from steer.loop.orders import obey
from tests.loop.harness import Bench
from tests.support import example, kinds, only, site_of, with_actuators

NAMES = ("cs1", "cs2", "hm1", "hm2", "hm3")
INITIAL = {
    "hm1": {"phase": 1e-8, "frequency": 2e-10},
    "hm2": {"frequency": -1e-10},
    "cs2": {"frequency": 3e-10},
}
BASE = with_actuators(only(example(control={"start": "acquire"}), *NAMES), "hm1", "hm2", "hm3")


def site(names=NAMES, **changes):
    content = only(BASE, *names) | {
        "simulation": {"initial": {n: v for n, v in INITIAL.items() if n in names}}
    }
    for key, change in changes.items():
        content[key] = content.get(key, {}) | change
    return site_of(content)


@pytest.mark.parametrize("mode", ["short", "balanced"])
@pytest.mark.parametrize("cycle", [1, 2, 3, 100, 2500])
def test_a_restart_does_not_show(cycle, mode):
    chosen = site(control={"weights": mode, "align_to": "hm3"})
    unbroken, restarted = Bench(chosen).run(cycle + 300), Bench(chosen).run(cycle).restart().run(300)
    np.testing.assert_array_equal(restarted.outputs, unbroken.outputs)


@pytest.mark.parametrize("gap", [100, 100_000, 3_000_000])
def test_the_filter_is_carried_across_the_time_that_passed(gap):
    bench = Bench(site(limits={"max_offset": 1e-4, "max_change": 1e-4})).run(300)
    bench = bench.skip(gap) if gap < 1e6 else bench
    stop = bench.restart().run(1, lambda frame: setattr(frame, "elapsed", gap + 1)).run(700)
    assert np.ptp(stop.outputs[-1]) < 2e-9
    assert (stop.loop.scale.weights > 0).all()
    assert gap > 1e6 or not {"suspect", "phase-jump"} & set(kinds(stop.events))


CHANGES = {
    "weights": ({}, {"control": {"weights": "long"}}),
    "to-balanced": ({}, {"control": {"weights": "balanced"}}),
    "from-balanced": ({"control": {"weights": "balanced"}}, {}),
    "levels": ({}, {"clocks": {"hm2": BASE["clocks"]["hm2"] | {"sigma1": 3e-11}}}),
    "type": ({}, {"clocks": {"cs2": BASE["clocks"]["cs2"] | {"type": "maser", "sigma3": 1e-19}}}),
    "order": ({}, {"names": ("hm2", "cs2", "cs1", "hm1", "hm3")}),
    "heaviest-removed": ({}, {"names": ("cs1", "cs2", "hm1", "hm3")}),
    "heaviest-added": ({"names": ("cs1", "cs2", "hm1", "hm3")}, {}),
    "first-caesiums-added": ({"names": ("hm1", "hm2", "hm3")}, {}),
    "caesiums-removed": ({}, {"names": ("hm1", "hm2", "hm3")}),
    "actuator-added": ({}, {"clocks": {"cs1": BASE["clocks"]["cs1"] | {"actuator": "new"}}}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_site_keeps_the_scale_continuous(change):
    before, after = (site(**changes) for changes in CHANGES[change])
    bench = Bench(before).run(1500)
    hub = bench.outputs[:, -1]
    # Each clock's noise goes by its name, so a bank for the new site can be brought to the same moment.
    moved = Bench(after, bench.restart(after).loop)
    place = [before.clocks.index(name) if name in before.clocks else None for name in after.clocks]
    was_steered = [n is not None and before.layout.actuated[n] for n in place]
    for offsets in bench.offsets:
        moved.bank.read()
        moved.bank.apply(np.array([offsets[n or 0] for n in place]), np.array(was_steered))
    hub = np.concatenate([hub, moved.run(1000).outputs[:, -1]])
    assert not {"suspect", "phase-jump", "frequency-jump", "founded"} & set(kinds(moved.events))
    assert np.abs(np.diff(hub, 2)[1000:]).max() < 2e-10
    assert np.ptp(np.diff(hub[1000::250]) / 250) < 3e-11
    assert np.ptp(moved.outputs[-1]) < 2e-9
    np.testing.assert_allclose(moved.loop.scale.weights, moved.loop.design.weights)


def test_hold_keeps_every_offset_and_outlasts_a_restart():
    bench = Bench(site()).run(300)
    obey(bench.loop, "hold", None, "tester")
    assert np.ptp(bench.run(20).restart().run(20).offsets[299:], axis=0).max() == 0
    obey(bench.loop, "resume", None, "tester")
    assert np.ptp(bench.run(200).outputs[-1]) < 1.5e-9


def test_an_excluded_clock_is_still_steered_and_returns_after_probation():
    bench = Bench(site()).run(1000)
    obey(bench.loop, "exclude", "hm2", "tester")
    bench.run(5).restart().run(300)
    assert bench.loop.scale.weights[3] == 0 and np.ptp(bench.outputs[-1, 2:]) < 3e-10
    obey(bench.loop, "include", "hm2", "tester")
    assert bench.run(30).loop.scale.weights[3] == 0
    assert bench.run(100).loop.scale.weights[3] > 0.6


def test_an_offset_moves_every_output_by_that_frequency_within_the_limits():
    plain, offset = (Bench(site(limits={"max_change": 2e-11})).run(1000) for _ in range(2))
    obey(offset.loop, "offset", 1e-10, "tester")
    moved = offset.run(5).restart().run(995).outputs - plain.run(1000).outputs
    np.testing.assert_allclose((moved[-1] - moved[-501]) / 500, 1e-10, rtol=1e-3)
    assert np.abs(np.diff(offset.offsets, axis=0)).max() <= 2.000001e-11


@pytest.mark.parametrize(
    ("order", "argument", "cause"),
    [
        ("offset", 2e-9, "beyond max_offset"),
        ("offset", -9e-10, "hm1 would need"),
        ("offset", float("nan"), "not a fractional frequency"),
        ("offset", "1e-12", "not a fractional frequency"),
        ("exclude", "hm22", "did you mean 'hm2'"),
        ("exclude", ["hm2"], "no clock is named"),
    ],
)
def test_a_bad_order_is_refused_and_recorded(order, argument, cause):
    bench = Bench(site()).run(100)
    with pytest.raises(InputError, match=cause):
        obey(bench.loop, order, argument, "tester")
    event = bench.run(1).events[-1]
    assert event["user"] == "tester" and event["action"].startswith("refused")
    assert bench.loop.offset.target == 0


def test_the_last_clock_cannot_be_excluded():
    bench = Bench(site(("hm1", "hm3"))).run(10)
    obey(bench.loop, "exclude", "hm1", "tester")
    with pytest.raises(InputError, match="last clock"):
        obey(bench.loop, "exclude", "hm3", "tester")


def test_an_actuator_that_is_dropped_is_named_with_the_offset_that_it_keeps():
    bench = Bench(site()).run(100)
    (event,) = bench.restart(site(("cs1", "hm2", "hm3"))).loop.log.take()
    assert (event.kind, event.clock, event.size) == ("released", "hm1", bench.offsets[-1, 2])


def test_an_unmeasured_output_whose_actuator_reset_while_nothing_ran_is_reported_as_unknown():
    bench = Bench(site(clocks={"hm1": BASE["clocks"]["hm1"] | {"measured": "before-actuator"}})).run(300)
    bench.bank.apply(np.zeros(5), np.arange(5) == 2)
    assert kinds(bench.skip(99).restart().run(1).events, "hm1").count("phase-unknown") == 1
    assert bench.status["clocks"]["hm1"]["offset"] is None
