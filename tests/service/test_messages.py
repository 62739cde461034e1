"""What status and the orders say, against what the simulated clocks and actuators really do."""

import itertools
import re

import numpy as np
import pytest

from steer import wording
from steer.loop.design import Design
from steer.service.watch.control import as_stopped
from steer.units import format_estimate
from tests.loop.harness import MASER, Bench, three
from tests.utc.test_together import UtcBench, lab

CLAIMS_TO_STEER = re.compile(r"(^|; )steering( again| on|$|;)|still steered|outputs coast")
APART = {"initial": {"hm1": {"frequency": 3e-12}, "hm3": {"frequency": -1e-12}}}


def test_frequency_and_drift_lie_within_their_uncertainties():
    """No maser drifts, and all start at known frequencies. Their wander is far below what is asked here."""
    site = three(simulation=APART)
    design, scores, drifts = Design(site), [], []
    for seed in range(30):
        clocks = Bench(site, scenario=site.scenario(seed), design=design).run(120).status["clocks"].values()
        for clock, frequency in zip(clocks, np.array([3e-12, 0, -1e-12]) - 2e-12 / 3, strict=True):
            error = clock["frequency"] - frequency
            scores.append(
                [error / clock["frequency_uncertainty"], clock["drift"] / clock["drift_uncertainty"]]
            )
            drifts.append(wording.frequency_and_drift(clock)[1])
    frequency, drift = np.sqrt(np.mean(np.square(scores), axis=0))
    assert 0.75 < frequency < 1.2 and drift < 1.2
    assert np.mean([text.startswith("within ±") for text in drifts]) > 0.9


def test_a_drift_that_is_there_is_shown_with_its_uncertainty():
    quiet = MASER | {"sigma1": 1e-13}
    clocks, drifting = {f"hm{n}": quiet for n in (1, 2, 3)}, {"initial": {"hm1": {"drift": 1.5e-17}}}
    clock = Bench(three(clocks=clocks, simulation=drifting)).run(2500).status["clocks"]["hm1"]
    shown = re.fullmatch(r"\((\S+) ± (\S+)\)(e-\d+)", wording.frequency_and_drift(clock)[1])
    value, sigma = (float(shown[n] + shown[3]) for n in (1, 2))
    assert abs(value - 1e-17 * 86400) < 3 * sigma < value


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (-3.21e-14, 9.14e-14, "(-3.2 ± 9.1)e-14"),
        (1.23456e-12, 2.1e-15, "(+1.2346 ± 0.0021)e-12"),
        (-1e-18, 2e-15, "(+0.0 ± 2.0)e-15"),
        (2e-12, None, "+2.000e-12"),
        (None, None, "-"),
    ],
)
def test_an_estimate_has_the_digits_of_its_uncertainty(value, sigma, text):
    assert format_estimate(value, sigma) == text


@pytest.mark.parametrize(("observe", "held", "blind"), list(itertools.product([False, True], repeat=3)))
def test_no_mode_hides_another_and_nothing_claims_to_steer_that_does_not(observe, held, blind):
    faults = [{"at": at, "clock": "hm3", "kind": "missing", "duration": 5} for at in (20, *[148] * blind)]
    bench = (
        Bench(three(simulation=APART | {"faults": faults}), observe=observe).set_actuator(0, 1e-13).run(10)
    )
    if held:
        bench.order("hold")
    before, said = bench.bank._held.copy(), len(bench.events) * (not observe)
    bench.run(135).order("exclude", "hm2").run(5)
    text = wording.mode_text(bench.status)
    assert [word in text for word in ("observing", "held", "holdover")] == [observe, held, blind]
    steered = bool((bench.bank._held != before).any())
    assert "recovered" in [event["kind"] for event in bench.events[said:]] and steered != (observe or held)
    assert any(CLAIMS_TO_STEER.search(event.get("action", "")) for event in bench.events[said:]) == steered
    answer = bench.order("resume").answer
    assert bool(CLAIMS_TO_STEER.search(answer)) != (observe or blind) and ("no longer" in answer) == held


def test_resume_says_what_steering_still_waits_for():
    assert "once the clocks are acquired" in Bench(three()).order("resume").answer
    bench = Bench(three(control={"align_to": "hm1"}, simulation=APART)).order("hold").run(10)
    assert "steering cannot begin" in bench.order("exclude", "hm1").answer
    assert "waits for hm1" in bench.run(1).order("resume").answer and not bench.run(20).bank._held.any()


def test_cancelling_a_pending_offset_says_so_and_moves_nothing():
    bench = Bench(three()).run(50).order("hold").order("offset", 1e-11).run(5).order("offset", 0.0)
    assert bench.answer == "the scale's frequency offset stays at 0; the order for 1e-11 is cancelled"
    assert abs(bench.order("resume").run(100).outputs[-1, 0]) < 1e-10


def test_an_offset_under_observation_says_that_no_actuator_follows():
    bench = Bench(three(), observe=True).run(20).order("offset", 1e-11)
    assert "no actuator follows" in bench.answer and not bench.run(20).bank._held.any()


def test_a_clock_whose_readings_are_back_is_not_called_in_use_while_it_is_excluded():
    bench = Bench(
        three(simulation={"faults": [{"at": 10, "clock": "hm2", "kind": "missing", "duration": 3}]})
    )
    bench.run(5).order("exclude", "hm2").run(120)
    (back,) = (event for event in bench.events if event["kind"] == "readings-back")
    assert back["action"] == "excluded by the operator" and not bench.weights[-1, 1]


def test_a_stopped_service_does_not_claim_to_steer_to_utc():
    status = (bench := UtcBench(lab()).days(10)).status | {"utc": bench.utc}
    assert wording.utc_lines(status["utc"])["Correction"].endswith("; steering")
    assert "not steering: the service is not" in wording.utc_lines(as_stopped(status)["utc"])["Correction"]
