"""The scale does not depend on a clock without a say, and no clock has more than its share."""

import numpy as np
import pytest

import steer
from tests.loop.harness import Bench
from tests.support import example, invoke, kinds, only, site_of, write_site

LAB = only(example("lab-example"), "cs1", "cs2", "hm1", "hm2", "hm3")
WEIGHTS = ["short", "long", "balanced", "30d", {"cs1": 0.1, "cs2": 0.2, "hm1": 0.3, "hm2": 0.2, "hm3": 0.2}]


def others_apart(bench, clock, spoil, cycles):
    """How far the other outputs part when `clock` does what `spoil` says, and the bench on which it does."""
    column = bench.loop.site.layout.pairs[:, clock]
    plain, spoilt, count = bench.fork().run(cycles), bench.fork(), iter(range(cycles))
    spoilt.run(cycles, lambda frame: setattr(frame, "values", frame.values + column * spoil(next(count))))
    return np.abs(np.delete(spoilt.outputs - plain.outputs, clock, axis=1)).max(), spoilt


@pytest.mark.parametrize(
    ("clock", "kind", "size"),
    [("cs2", "frequency-jump", 1e-13), ("cs2", "drift-jump", 1e-19), ("hm3", "drift-jump", 1e-19)],
)
def test_an_excluded_clock_does_not_steer_a_balanced_scale_for_thirty_days(clock, kind, size):
    """At an interval of an hour, so that the thirty days are few cycles."""
    content = example("lab-example", interval=3600, control={"weights": "balanced"})
    benches = [
        Bench(site_of(content | {"simulation": {"faults": faults}})).run(170).order("exclude", clock).run(735)
        for faults in ([], [{"at": 660000, "clock": clock, "kind": kind, "size": size}])
    ]
    assert np.abs(benches[0].outputs - benches[1].outputs)[:, 4].max() < 1e-15
    steered = benches[1].outputs[-100:]
    assert abs(np.mean(steered[:, list(content["clocks"]).index(clock)] - steered[:, 4])) < 3e-9


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
@pytest.mark.parametrize("clock", [1, 4], ids=["caesium", "hub"])
def test_nothing_that_an_excluded_clock_does_reaches_the_others(weights, clock):
    bench = Bench(site_of(LAB | {"control": {"weights": weights}, "measurement_sigma": 2e-11})).run(100)
    bench.order("exclude", bench.loop.site.clocks[clock]).run(1)
    apart, spoilt = others_apart(
        bench, clock, lambda n: 1e-13 * n**2 + 1e-7 * (n > 40) + 1e-6 * (n == 70), 120
    )
    assert apart < 1e-15
    assert "phase-jump" in kinds(spoilt.events, bench.loop.site.clocks[clock])


@pytest.mark.parametrize("weights", ["short", "balanced"])
@pytest.mark.parametrize(
    "fault", [{"kind": "phase-jump", "size": 1e-7}, {"kind": "noise", "size": 30}], ids=["probation", "noisy"]
)
def test_nor_does_a_clock_on_probation_or_a_noisy_one(weights, fault):
    faults = [{"at": 600 * 150, "clock": "hm2"} | fault]
    changes = {
        "control": {"weights": weights},
        "screening": {"probation": 150},
        "simulation": {"faults": faults},
    }
    bench = Bench(site_of(LAB | changes)).run(200)
    apart, spoilt = others_apart(bench, 3, lambda n: 1e-14 * n**2, 90)
    assert not spoilt.weights[:, 3].any() and apart < 1e-15


def test_a_clock_that_drifted_while_it_was_excluded_does_not_bring_that_drift_back():
    content = only(
        example("lab-example", interval="1d", control={"weights": "balanced"}), "cs1", "cs2", "hm1", "hm3"
    )
    fault = {"at": "305d", "clock": "hm1", "kind": "drift-jump", "size": 3e-20}
    bench = Bench(site_of(content | {"simulation": {"faults": [fault]}, "screening": {"probation": 10}}))
    bench.run(300).order("exclude", "hm1").run(400).order("include", "hm1").run(200)
    assert bench.weights[-150:, 2].min() > 0.3
    # With its weight it would bring 1e-20.
    assert abs(2 * np.polyfit(np.arange(150) * 86400.0, bench.outputs[-150:, 3], 2)[0]) < 2.5e-21


def test_design_shows_the_share_that_balanced_gives_a_clock_beyond_the_cap(tmp_path):
    content = example(control={"weights": "balanced", "max_weight": 0.2})
    fault = {"at": 2000, "clock": "hm2", "kind": "frequency-jump", "size": 5e-12}
    plain, jumped = (
        steer.dry_run(site_of(content | {"simulation": {"faults": faults}}), 3001) for faults in ([], [fault])
    )
    followed = (jumped.scale - plain.scale)[2001:] / (5e-12 * np.arange(1, 1001))
    design = steer.design(site_of(content))
    assert design["weights"]["hm2"] == pytest.approx(0.2) and followed[-1] > 0.3
    assert design["shares"]["hm2"] == pytest.approx(followed.max(), rel=0.1)
    shown = invoke("design", write_site(tmp_path / "site.yaml", content))
    assert "max_weight" in shown.stderr and f"{design['shares']['hm2']:.2%}" in shown.stdout
    short = steer.design(site_of(example(control={"max_weight": 0.2})))
    assert max(short["shares"].values()) == pytest.approx(0.2)
