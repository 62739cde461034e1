"""One seed of each case. `python -m benchmarks.learning` gives the means of five."""

import numpy as np
import pytest

import steer
from steer.core.stability import limit_deviation
from steer.events import ROUTINE_KINDS
from tests.learn.lab import FACTORS, TYPES_ONLY, YEAR, deviations, fitted, replayed
from tests.spectral import HOUR, LAB, LEVELS, Draw, hadamard, with_courses
from tests.support import example, site_of

CLOSED_FORM = np.sqrt(np.array([[1 / t, t / 6, 11 * t**3 / 120, 1] for t in HOUR * FACTORS]) @ LEVELS**2)


@pytest.mark.parametrize(
    ("case", "bound"),
    [("true levels", 1.1), ("types only", 1.2), ("hm1 worsens", 1.2), ("fitted to 120 days", 1.25)],
)
def test_the_scale_is_near_the_ideal_and_beats_every_member(case, bound):
    found = deviations(case, seed=2)
    assert (found[:, 0] <= bound * found[:, 1]).all()
    assert (found[:, 0] < found[:, 2:].min(axis=1))[FACTORS <= 240].all()


def test_a_laboratorys_record_is_given_the_recommended_site():
    for seed in range(6):
        control = fitted(with_courses(Draw(seed, 120 * 24).phases))["control"]
        assert control == {"gamma": 0.1, "weights": "balanced", "horizon": "30d", "learn": True}


def test_two_masers_whose_levels_are_only_bounded_still_give_a_scale_that_beats_them():
    phases = Draw(2, 120 * 24, LEVELS[:, [0, 1, 3, 4, 5]]).phases
    found = hadamard(np.column_stack([replayed(fitted(phases), phases).scale, phases]), FACTORS[:6])
    assert (found[:, 0] < found[:, 1:].min(axis=1)).all()


def test_healthy_clocks_raise_no_alarm_while_their_levels_are_learnt():
    run = replayed(TYPES_ONLY, with_courses(Draw(3, YEAR).phases))
    assert {event["kind"] for event in run.events} <= ROUTINE_KINDS
    assert (run.weight > 0).all()


def test_both_kinds_of_simulated_clock_have_the_declared_deviation():
    for phases in (Draw(1, 60_000).phases, steer.dry_run(site_of(LAB), 60_000 * HOUR).free):
        np.testing.assert_allclose(hadamard(phases, FACTORS[:5]), CLOSED_FORM[:5], rtol=0.04)
        np.testing.assert_allclose(hadamard(phases, FACTORS), CLOSED_FORM, rtol=0.25)


def test_the_limit_is_the_ideal_scales_deviation():
    ideal = np.mean([hadamard(Draw(seed, 60_000).ideal(), FACTORS) for seed in (1, 2)], axis=0)
    np.testing.assert_allclose(limit_deviation(LEVELS, HOUR * FACTORS)[:7], ideal[:7], rtol=0.04)


@pytest.mark.parametrize("weights", ["short", "long", "5d", "balanced"])
def test_the_design_predicts_the_scale_and_the_outputs(weights):
    site = site_of(example("flicker-lab", control={"weights": weights, "gamma": 0.5}))
    predicted, run = steer.design(site)["hdev"], steer.dry_run(site, 20_000 * HOUR)
    factors = [round(tau / HOUR) for tau in predicted["tau"][:6]]
    np.testing.assert_allclose(hadamard(run.scale[2000:], factors), predicted["scale"][:6], rtol=0.1)
    outputs = np.array(list(predicted["outputs"].values())).T[:6]
    np.testing.assert_allclose(hadamard(run.phase[2000:], factors), outputs, rtol=0.12)


def test_a_shorter_horizon_gives_up_the_long_term_for_the_short():
    def ratios(horizon):
        hdev = steer.design(site_of(example("flicker-lab", control={"horizon": horizon})))["hdev"]
        return np.divide(hdev["scale"], hdev["limit"])

    day, year = ratios("1d"), ratios("365d")
    assert day[:5].max() < year[:5].min() and day[-1] > 1.3 * year[-1]


def test_the_scale_keeps_its_drift_when_its_heaviest_maser_is_lost():
    draw = Draw(4, 2 * YEAR)
    phases = with_courses(draw.phases)
    healthy = replayed(LAB, phases).scale
    phases[YEAR:, 1] = np.nan
    parting = (replayed(LAB, phases).scale - healthy)[YEAR : YEAR + 2400]
    # Taking the others' mean drift would be a step of 2e-21, and 75 ns in these 100 days.
    assert np.abs(parting).max() < 20e-9
