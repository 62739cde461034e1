"""Against the independent yardstick. `python -m benchmarks.utc` does this at full size."""

import numpy as np
import pytest

from tests.utc.lab import Trial


@pytest.mark.parametrize("schedule", ["weekly", "monthly"])
@pytest.mark.parametrize("alone", [False, True], ids=["flicker-lab", "hm1 alone"])
def test_the_error_is_near_the_yardsticks_and_the_uncertainty_is_honest(tmp_path, schedule, alone):
    days, hours = (900, 6) if schedule == "weekly" else (1800, 12)
    trials = [Trial(seed, days, schedule, alone, 24 if alone else hours) for seed in (1, 2, 3)]
    results = [trial.run(tmp_path) for trial in trials]
    error, least, deviation, most, covered = np.mean(list(map(Trial.figures, trials, results)), axis=0)
    assert error <= 1.2 * least and deviation <= most and 0.6 <= covered <= 0.8
    assert not {event["kind"] for each in results for event in each.events} & {"utc-set-aside", "utc-step"}


@pytest.mark.parametrize("alone", [False, True], ids=["flicker-lab", "hm1 alone"])
def test_unknown_levels_cost_little(tmp_path, alone):
    trial = Trial(1, 1500, alone=alone, hours=12)
    known, learnt = (trial.figures(trial.run(tmp_path, learn=learn))[0] for learn in (False, True))
    assert learnt <= 1.25 * known


def test_noise_that_was_understated_is_found_and_the_uncertainty_stays_honest(tmp_path):
    trial = Trial(4, 900, alone=True, hours=24)
    trial.phases, trial.link = 20 * trial.phases, 8 * trial.link
    result = trial.run(tmp_path)
    errors = np.abs(result.scale - result.utc["utc"]) / result.utc["utc.uncertainty"]
    assert 0.55 < (errors[200:] < 1).mean() < 0.85
    late = {event["kind"] for event in result.events if event["t"] > 200 * 86400}
    assert "utc-noisy" in [event["kind"] for event in result.events] and "utc-step" not in late
