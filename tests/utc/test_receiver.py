"""A live receiver as a source: its pulses are drawn here, and the output is judged by the simulated truth."""

import json
import math

import numpy as np
import pytest

from steer.errors import InputError
from steer.utc.pulses import Averager, Sighting
from tests.loop.harness import Bench
from tests.support import ROOT, example, invoke, kinds, site_of, write_site

SOURCE = example("observatory")["utc"]["sources"][0]


def observatory(interval=60, **source):
    utc = {"settle": "1h", "sources": [SOURCE | {"average": "10m"} | source]}
    return example(
        "observatory", interval=interval, utc=utc, simulation={"initial": {"hm1": {"phase": 5e-8}}}
    )


class Sky(Bench):
    def __init__(self):
        super().__init__(site := site_of(observatory()))
        self._averager, self._noise = Averager(0, site.sources[0], 60), np.random.default_rng(1)
        self.mjd = 61000.0

    def watch(self, hours, error=0.0, correction=0.0):
        for _ in range(round(60 * hours)):
            frame, self.truth = self.bank.read(), self.bank.outputs
            frame.mjd = self.mjd = self.mjd + 60 / 86400
            phase = self.truth[0] + error + 3e-9 * self._noise.standard_normal()
            self.loop.step(frame, self.bank, self, self._averager.add(Sighting(self.mjd, phase, correction)))
        return self

    @property
    def alarms(self):
        return " ".join(self.loop.followers[0].alarms(self.mjd))


@pytest.mark.parametrize("jump", [4e-8, -1e-3])
def test_a_receiver_that_has_jumped_does_not_steer_until_it_is_back(jump):
    sky = Sky().watch(6.08).watch(2, jump).restart().watch(2, jump)
    assert np.abs(sky.outputs[-240:]).max() < 5e-9 and "has jumped" in sky.alarms
    assert kinds(sky.events).count("utc-jump") == 1
    assert not sky.watch(1).alarms and abs(sky.outputs[-1, 0]) < 3e-9


def test_a_jump_that_the_operator_accepts_is_followed():
    sky = Sky().watch(4).watch(1, 1e-7)
    assert "no trip" in sky.order("clear").answer and "accepted" in sky.order("clear", "hm1").answer
    assert sky.watch(6, 1e-7).outputs[-1, 0] == pytest.approx(-1e-7, abs=4e-9) and not sky.alarms


def test_an_unlocked_receiver_does_not_steer_and_raises_the_alarm_in_hours():
    sky = Sky().watch(6).watch(1.5, 1.5e-8, math.nan)
    assert not sky.alarms and "overdue" in sky.watch(1.5, 1.5e-8, math.nan).alarms
    assert np.abs(sky.outputs[-180:]).max() < 4e-9 and not sky.watch(0.5).alarms
    assert ["not locked" in each["message"] for each in sky.events if each["kind"] == "utc-set-aside"] == [
        True
    ]


def test_a_daily_wander_is_no_step_and_is_within_the_stated_uncertainty():
    sky = Sky()
    for sixth in range(6 * 36):
        sky.watch(1 / 6, 6e-9 * math.sin(math.tau * sixth / 144))
    utc = sky.loop.describe_utc(sky.mjd)
    assert not {"utc-step", "utc-jump"} & set(kinds(sky.events))
    assert abs(utc["phase"] - sky.outputs[-1, 0]) < 2 * utc["uncertainty"] < 1.5e-8


@pytest.mark.parametrize("sign", [1, -1])
def test_an_average_passes_over_wild_pulses_and_shows_a_wrong_sign(sign):
    averager = Averager(0, site_of(observatory(1, average=100)).sources[0], 1)
    for second in range(100):
        sawtooth = 2e-8 * math.remainder(0.3 * second, 1)
        phase = 1e-9 * second - sawtooth + 0.3 * (second % 9 == 0)
        news = averager.add(Sighting(61000 + second / 86400, phase, sign * sawtooth))
    (value,) = news.values
    assert value.phase == pytest.approx(1e-9 * (value.mjd - 61000) * 86400, abs=1e-13 if sign > 0 else 4e-9)
    assert any("noisier" in message for message in news.set_aside) == (sign < 0)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"receiver": "stepper"}, "is no receiver"),
        ({"instrument": "gnss"}, "is no counter"),
        ({"files": "x"}, "measured live"),
        ({"channel": "A-B"}, "one pair of inputs"),
        ({"route": 101}, "go together"),
        ({"average": "soon"}, "average"),
    ],
)
def test_wrong_wiring_is_named(change, said):
    with pytest.raises(InputError, match=f"utc.sources.*{said}"):
        site_of(observatory(**change))


def test_the_commands_that_need_no_hardware_cope(tmp_path):
    shown = json.loads(invoke("utc", ROOT / "configs/observatory.yaml", "--json").stdout)
    assert shown["values"] == [] and "service measures" in shown["sources"][0]["set_aside"][0]
    site, options = write_site(tmp_path / "site.yaml", observatory()), ["--json", "--no-report", "--out"]
    summary = json.loads(invoke("dry-run", site, "--duration", "12h", *options, tmp_path / "dry").stdout)
    assert summary["utc"]["sources"][0]["used"] > 30 and abs(summary["utc"]["phase"]) < 5e-9
    (record := tmp_path / "record.csv").write_text(
        "mjd,hm1\n" + "".join(f"{61000 + n / 1440},{n}e-12\n" for n in range(50))
    )
    assert invoke("replay", site, record, "--out", tmp_path / "replay").exit_code == 0
    assert "measured live" in (tmp_path / "replay" / "events.jsonl").read_text()
