"""Following UTC together with actuators, orders, reloads, restarts, observing and every weighting."""

import numpy as np
import pytest

from steer.couriers import Rehearsal
from steer.loop.orders import cautions
from steer.service.watch.status import alarms
from steer.utc.news import News
from steer_drivers.simulated.bank import SimulatedBank
from tests.loop.harness import Bench
from tests.spectral import LAB
from tests.support import kinds, only, site_of, with_actuators

SOURCE = {"kind": "table", "files": "unread.csv", "clock": "hm1", "sigma": 2e-10, "latency": "2d"}
PER_DAY = 4


def lab(*clocks, utc=(), **changes):
    content = with_actuators(only(LAB, *(clocks or ["hm1", "hm2", "hm3"])), "hm1")
    initial = {name: LAB["simulation"]["initial"][name] for name in content["clocks"]}
    own = {"interval": "6h", "screening": {"probation": 8}, "simulation": {"initial": initial}}
    own["control"] = {"gamma": 0.8, "weights": "short"} | changes.pop("control", {})
    return site_of(content | own | {"utc": {"sources": [SOURCE], "settle": "3d", **dict(utc)}} | changes)


class UtcBench(Bench):
    """hm1's output is UTC(k), and ideal time is UTC."""

    def __init__(self, site, **options):
        super().__init__(site, **options)
        self._courier, self._held, self.published, self.rows = Rehearsal(site, 1, self.bank), [], [], []

    def days(self, count):
        for _ in range(round(count * PER_DAY)):
            frame = self.bank.read()
            self.truth, self._held = self.bank.outputs, [*self._held, *self._courier(frame).values]
            frame.elapsed, frame.claimed = 1 + self._missed, self._rebooted
            self._missed, self._rebooted, self.mjd = 0, False, frame.mjd
            self.loop.study()
            self.loop.step(frame, self.bank, self, News(self._held))
            self.published, self._held = [*self.published, *self._held], []
            self.rows += [follower.row()[:3] for follower in self.loop.followers]
        return self

    def skip(self, cycles):
        for _ in range(cycles):
            self._held += self._courier(self.bank.read()).values
        self._missed += cycles
        return self

    def restart(self, *arguments, **options):
        """Every file is then read again."""
        self._held = [*self.published, *self._held]
        self.published = []
        return super().restart(*arguments, **options)

    def rebuild(self, site):
        bank, old = SimulatedBank(site.layout, site.scenario(), np.inf), self.bank
        for _ in range(old._cycle + 1):
            bank.read()
        bank._held[0], bank._effect[0], bank._added[0] = old._held[0], old._effect[0], old._added[0]
        self.bank = self._courier._bank = bank
        self._outputs = []
        return self

    def worst(self, days):
        return np.abs(self.outputs[-days * PER_DAY :, 0]).max()

    @property
    def utc(self):
        return self.loop.describe_utc(self.mjd)

    @property
    def alarms(self):
        return list(
            alarms(self.loop, self.status | {"instruments": {}, "storage_failures": {}, "mjd": self.mjd})
        )


@pytest.mark.parametrize(
    "control",
    [
        {},
        {"weights": "long"},
        {"weights": "5d", "align_to": "hm1"},
        {"weights": {"hm2": 1}},
        {"weights": "balanced", "horizon": "30d", "align_to": "hm1", "learn": True},
    ],
    ids=str,
)
def test_every_weighting_follows_utc_and_restoring_changes_nothing(control):
    site = lab(control=control)
    whole, broken = UtcBench(site).days(50), UtcBench(site)
    for days in (0.25, 0.5, 2.25, 1, 0.75, 3.25, 12, 0.25, 20, 9.75):
        broken.days(days).restart()
    np.testing.assert_array_equal(broken.outputs, whole.outputs)
    np.testing.assert_array_equal(broken.rows, whole.rows)
    assert broken.events == whole.events and whole.worst(15) < 2e-9 and not whole.alarms
    booked = whole.status["moves"]["utc"]
    assert (booked["frequency"], booked["drift"]) == (whole.utc["offset"], 0) and booked["frequency"]


@pytest.mark.parametrize("measured", ["after-actuator", "before-actuator"])
@pytest.mark.parametrize("clocks", [["hm1"], ["hm1", "hm2", "hm3"]], ids=["alone", "three"])
def test_a_source_on_either_side_of_the_actuator_through_a_reboot(clocks, measured):
    bench = UtcBench(lab(*clocks, utc={"sources": [SOURCE | {"measured": measured}]})).days(40)
    assert bench.worst(8) < 2e-9
    assert bench.skip(8).restart().days(20).worst(20) < 3e-9
    assert abs(bench.utc["phase"] - bench.outputs[-1, 0]) < 3 * bench.utc["uncertainty"] < 3e-9
    assert not {"utc-set-aside", "utc-step"} & set(kinds(bench.events))


def test_advice_moves_nothing_and_is_right_when_an_operator_takes_it():
    site = lab(utc={"mode": "advise", "settle": "10d"})
    bench, free = (
        UtcBench(site).days(30),
        UtcBench(lab(utc={"sources": [SOURCE | {"latency": "900d"}]})).days(30),
    )
    np.testing.assert_array_equal(bench.outputs, free.outputs)
    error, advice, doubt = bench.outputs[-1, 0], bench.utc["advice"], bench.utc["frequency_uncertainty"]
    assert abs(bench.utc["phase"] - error) < 1e-9 and bench.utc["reason"] == "the mode is advise"
    assert "ns a day" in bench.order("offset", advice).answer and not list(cautions(bench.loop, "offset"))
    assert bench.days(2).outputs[-1, 0] - bench.outputs[-5, 0] == pytest.approx(
        -error / 10, abs=3 * doubt * 86400
    )
    assert bench.restart(lab()).days(30).worst(5) < 2e-9 and "utc-set-aside" not in kinds(bench.events)


def test_observing_beside_another_controller_then_steering():
    bench = UtcBench(lab(control={"align_to": "hm1"}), observe=True)
    for offset in (-3e-14, -5e-14, -3.5e-14, -4e-14):
        bench.days(12).set_actuator(0, offset)
    assert bench.days(3).utc["reason"] == "the service only observes" and bench.utc["offset"] == 0
    assert abs(bench.utc["phase"] - bench.outputs[-1, 0]) < 2e-9
    assert bench.restart(observe=False).days(30).worst(10) < 2e-9
    assert not {"utc-set-aside", "utc-step"} & set(kinds(bench.events))


def test_a_hold_stops_the_correction_and_an_offset_is_cancelled_with_a_warning():
    bench = UtcBench(lab()).days(30).order("hold")
    held = bench.utc["offset"]
    assert bench.days(5).utc["offset"] == held and bench.utc["reason"] == "steering is held"
    bench.order("resume").days(10).order("offset", 3e-14)
    assert "will cancel" in next(cautions(bench.loop, "offset"))
    assert bench.days(20).status["scale_offset"] == 3e-14 and bench.worst(15) < 2e-9
    assert "864 ns a day" in next(cautions(bench.order("offset", 1e-11).loop, "offset"))


def test_losing_the_heaviest_clock_does_not_take_the_scale_from_utc():
    bench = UtcBench(lab()).days(80).order("exclude", "hm2")
    assert bench.days(25).worst(25) < 2e-9 and "utc-step" not in kinds(bench.events)


def test_the_correction_stops_short_of_an_actuators_limit_and_says_so():
    simulation = {"initial": {"hm1": {"phase": 3e-6}}}
    bench = UtcBench(
        lab("hm1", limits={"max_offset": 1e-12, "max_change": 2e-13}, simulation=simulation)
    ).days(20)
    assert np.abs(bench.offsets).max() == pytest.approx(9e-13, rel=0.02) and "trip" not in kinds(bench.events)
    assert bench.alarms == [
        "utc: hm1 is near its max_offset",
        f"utc: the scale is {bench.outputs[-1, 0] * 1e6:.3g} us ahead of UTC",
    ]
    assert (
        bench.days(60).worst(5) < 3e-9 and not bench.alarms and kinds(bench.events).count("utc-limited") == 1
    )


def test_a_lone_clock_whose_stepper_is_reset_comes_back_to_utc():
    bench = UtcBench(lab("hm1")).days(40).set_actuator(0, 0.0, 1000.0).days(40)
    assert bench.worst(10) < 3e-9


def test_going_back_to_advice_leaves_the_correction_in_force():
    bench = UtcBench(lab()).days(20)
    offset = bench.utc["offset"]
    assert offset and bench.restart(lab(utc={"mode": "advise"})).days(2).utc["offset"] == offset


def test_a_lone_clock_gains_companions_and_loses_them():
    simulation = {"initial": {"hm1": {"frequency": 4e-14}}}
    alone, three = lab("hm1", simulation=simulation), lab(simulation=simulation)
    bench = UtcBench(alone).days(30)
    for site in (three, alone):
        # Each clock's noise goes by its name, so a bank of other clocks has the same hm1.
        bench.rebuild(site).restart(site).days(25)
        assert np.abs(bench.outputs[:, 0]).max() < 3e-9 and not bench.alarms
    assert "utc-step" not in kinds(bench.events)


def test_a_source_that_leaves_the_site_takes_its_values_with_it():
    bench = UtcBench(lab()).days(20)
    bench.published = []
    bench.restart(lab(utc={"sources": [SOURCE | {"clock": "hm2"}]})).days(0.25)
    assert bench.utc["phase"] is None and bench.utc["reason"] and abs(bench.utc["offset"]) > 1e-14
