"""What is known of a clock goes by its name."""

import numpy as np
import pytest

from steer.errors import InputError
from tests.loop.harness import THREE, Bench, three
from tests.support import kinds, site_of


def named(*names, **control):
    clocks = dict(zip(names, THREE["clocks"].values(), strict=True))
    return site_of(THREE | {"clocks": clocks, "control": THREE["control"] | control})


@pytest.mark.parametrize("learn", [False, True])
def test_renaming_every_clock_is_refused(learn):
    bench = Bench(named("hm1", "hm2", "hm3", learn=learn)).run(20)
    with pytest.raises(InputError, match=r"hm1, hm2, hm3.*two steps.*aside"):
        bench.restart(named("a", "b", "c", learn=learn))


@pytest.mark.parametrize("kept", ["excluded", "never read"])
def test_so_is_keeping_only_a_clock_that_cannot_carry_the_scale(kept):
    faults = [{"at": 0, "clock": "hm2", "kind": "missing"}] * (kept == "never read")
    bench = Bench(three(simulation={"faults": faults})).run(20)
    if kept == "excluded":
        bench.order("exclude", "hm2")
    with pytest.raises(InputError, match="hm1, hm3"):
        bench.restart(named("a", "hm2", "c"))


def test_in_two_steps_the_scale_goes_on():
    bench = Bench(three(simulation={"initial": {"hm1": {"phase": 3e-8, "frequency": 1e-11}}})).run(400)
    plain = bench.fork().run(600)
    bench.restart(named("a", "b", "hm3")).run(400).restart(named("a", "b", "c")).run(200)
    assert np.abs(bench.outputs[-1] - plain.outputs[-1]).max() < 1e-10
    assert kinds(bench.events).count("founded") == 1


def test_what_a_renamed_clock_loses_is_named():
    bench = Bench(three(simulation={"initial": {"hm2": {"phase": 3e-8}}})).run(200).order("exclude", "hm2")
    (event,) = [each for each in bench.restart(named("a", "b", "hm3")).loop.log.take() if not each.user]
    assert (event.kind, event.clock) == ("forgotten", "hm2")
    assert "exclusion" in event.message and "correction" in event.message and "a, b" in event.message
    assert event.size == pytest.approx(-2e-8, rel=0.01, abs=0)
