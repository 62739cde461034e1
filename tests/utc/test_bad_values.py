"""Bad data never steers; late, revised and stepped data steer as they should."""

import numpy as np
import pytest

from tests.spectral import DAY
from tests.support import kinds
from tests.utc.lab import Trial, hindcast, write_table


@pytest.fixture(scope="module")
def trial():
    return Trial(5, 260, alone=True, hours=24)


@pytest.fixture(scope="module")
def clean(trial, tmp_path_factory):
    return trial.run(tmp_path_factory.mktemp("clean"))


def warnings(result):
    return [kind for kind in kinds(result.events) if kind not in ("founded", "utc-values")]


# The first values of all, and the first, a middle and the last of a week.
@pytest.mark.parametrize("place", [0, 1, 6, 140, 143, 145, 146])
def test_a_wild_value_is_set_aside_and_changes_nothing_before_it_is_published(tmp_path, trial, clean, place):
    result = trial.run(tmp_path, trial.values + 2e-7 * (trial.epochs == place))
    before = trial.published[place]
    np.testing.assert_array_equal(result.scale[:before], clean.scale[:before])
    np.testing.assert_array_equal(result.utc["utc"][:before], clean.utc["utc"][:before])
    assert np.abs(result.scale - clean.scale).max() < 2e-9
    (event,) = [event for event in result.events if event["kind"] not in ("founded", "utc-values")]
    assert (event["kind"], event["t"], round(event["size"], 8)) == ("utc-set-aside", before * DAY, 2e-7)


@pytest.mark.parametrize("place", range(40, 47))
def test_a_wild_value_in_a_monthly_issue_moves_the_scale_little(tmp_path, place):
    trial = Trial(5, 400, "monthly", alone=True, hours=24)
    wild = trial.run(tmp_path, trial.values - 2e-7 * (np.arange(len(trial.epochs)) == place))
    # Losing a value costs something too, so compare with its never having been published.
    kept = np.arange(len(trial.epochs)) != place
    table = write_table(
        tmp_path / "without.csv", trial.epochs[kept], trial.values[kept], trial.published[kept]
    )
    assert np.abs(wild.scale - hindcast(trial.content(), trial.phases, table).scale).max() < 2e-10


@pytest.mark.parametrize(
    "spoil",
    [
        lambda days, values: values + 2e-7 * np.isin(days, [145, 146]),
        lambda days, values: values + np.select([days == 144, days == 145, days == 146], [9e-8, -2e-7, 3e-7]),
        lambda days, values: values * ~((days >= 140) & (days < 147)),
        lambda days, values: values * (days % 3 > 0),
        lambda days, values: values + 0.4 * (days == 146),
    ],
    ids=["two alike", "three unlike", "a week of zeros", "a third are zeros", "0.4 s"],
)
def test_several_bad_values_do_not_steer(tmp_path, trial, clean, spoil):
    result = trial.run(tmp_path, spoil(trial.epochs, trial.values))
    assert np.abs(result.scale - clean.scale)[60:].max() < 3e-9 and "utc-step" not in warnings(result)
    assert "utc-set-aside" in warnings(result)


def test_real_zeros_are_used(tmp_path, trial):
    result = hindcast(
        trial.content(),
        0 * trial.phases + 2e-10,
        write_table(tmp_path / "t.csv", trial.epochs, 0 * trial.link, trial.published),
    )
    assert not warnings(result) and result.utc["utc.uncertainty"][-1] < 2e-9


@pytest.mark.parametrize("day", [140, 145, 146])
def test_a_step_that_later_values_confirm_is_followed_with_the_time_constant(tmp_path, trial, clean, day):
    result = trial.run(tmp_path, trial.values + 1e-7 * (trial.epochs >= day))
    (step,) = [event for event in result.events if event["kind"] == "utc-step"]
    assert step["t"] == trial.published[day + 2] * DAY and step["size"] == pytest.approx(1e-7, abs=2e-9)
    since = np.maximum(np.arange(260) - step["t"] / DAY, 0)
    np.testing.assert_allclose(result.scale - clean.scale, 1e-7 * np.expm1(-since / 10), atol=4e-9)


def test_a_step_in_the_clocks_frequency_is_followed(tmp_path):
    trial = Trial(5, 260, alone=True, hours=24)
    trial.phases = trial.phases + 1e-13 * DAY * np.maximum(np.arange(260) - 141.4, 0)[:, None]
    result = trial.run(tmp_path)
    assert "utc-step" in warnings(result) and np.abs(result.scale[215:]).max() < 4e-9


def test_max_change_bounds_each_day_and_the_scale_does_not_overshoot(tmp_path):
    trial = Trial(5, 300, alone=True, hours=6)
    result = trial.run(tmp_path, trial.values + 4e-7 * (trial.epochs >= 100), max_change=1e-14)
    offsets = result.utc["utc.offset"]
    assert 0.99e-14 < np.abs(offsets[4:] - offsets[:-4]).max() <= 1.000001e-14
    assert result.scale.min() > -4.05e-7 and abs(result.scale[-1] + 4e-7) < 4e-9


def test_a_drift_beyond_max_change_is_told(tmp_path, trial):
    assert "utc-limited" in warnings(trial.run(tmp_path, max_change=5e-17))


def test_a_revised_value_replaces_the_old_from_its_own_publication(tmp_path, trial, clean):
    week = (trial.epochs >= 140) & (trial.epochs < 147)
    wrong = trial.values + 1e-9 * week
    columns = (
        (trial.epochs, trial.epochs[week]),
        (wrong, trial.values[week]),
        (trial.published, 0 * trial.epochs[week] + 170),
    )
    table = write_table(tmp_path / "revised.csv", *map(np.concatenate, columns))
    result, unrevised = hindcast(trial.content(), trial.phases, table), trial.run(tmp_path, wrong)
    np.testing.assert_array_equal(result.scale[:171], unrevised.scale[:171])
    errors = [(each.scale - each.utc["utc"])[170:] for each in (result, clean)]
    np.testing.assert_allclose(*errors, atol=1e-13)
    assert warnings(result) == ["utc-revised"]


def test_values_that_come_late_and_out_of_order_count_at_their_own_epochs(tmp_path, trial, clean):
    delays = np.random.default_rng(0).integers(0, 40, len(trial.epochs)) * (trial.epochs < 200)
    table = write_table(tmp_path / "late.csv", trial.epochs, trial.values, trial.published + delays)
    result = hindcast(trial.content(), trial.phases, table)
    # The steering has differed, but once all are in, the same is known of the clock.
    np.testing.assert_allclose(*((each.scale - each.utc["utc"])[-1] for each in (result, clean)), atol=1e-13)


def test_silence_is_an_event_and_the_scale_coasts_on_its_prediction(tmp_path, trial, clean):
    heard = (trial.epochs < 140) | (trial.epochs >= 210)
    table = write_table(
        tmp_path / "gap.csv", trial.epochs[heard], trial.values[heard], trial.published[heard]
    )
    result = hindcast(trial.content(), trial.phases, table)
    times = {event["kind"]: event["t"] / DAY for event in result.events}
    assert (times["utc-silent"], times["utc-back"]) == (152, 219) and "utc-set-aside" not in times
    sigma = result.utc["utc.uncertainty"]
    # The clock's drift alone would have added 400 ns.
    assert sigma[218] > 10 * sigma[142] and abs(result.scale[218]) < min(3 * sigma[218], 6e-8)


def test_one_value_or_two_steer_nothing(tmp_path, trial):
    table = write_table(tmp_path / "few.csv", trial.epochs[:2], trial.values[:2], trial.published[:2])
    result = hindcast(trial.content(), trial.phases[:30], table)
    assert not result.utc["utc.offset"].any() and np.isnan(result.utc["utc"]).all()


@pytest.mark.parametrize(
    "start", [(1e-4, 0, 0), (0, 3e-10, 0), (0, 0, 2e-18)], ids=["phase", "frequency", "drift"]
)
def test_a_clock_far_beyond_the_priors_is_brought_in(tmp_path, start):
    trial, t = Trial(5, 260, alone=True, hours=24), np.arange(260) * DAY
    trial.phases = trial.phases + (np.stack([t**0, t, t**2 / 2], axis=1) @ start)[:, None]
    result = trial.run(tmp_path)
    assert np.abs(result.scale[200:]).max() < 4e-9 and not warnings(result)


def lesser(tmp_path, trial, errors):
    """A monthly source of UTC, and a daily one with these `errors`."""
    fifth = trial.epochs % 5 == 4
    best = write_table(
        tmp_path / "best.csv", trial.epochs[fifth], trial.values[fifth], trial.epochs[fifth] // 30 * 30 + 40
    )
    values = trial.values + errors + 1e-9 * np.random.default_rng(1).standard_normal(260)
    daily = write_table(tmp_path / "daily.csv", trial.epochs, values, trial.epochs + 1) | {"sigma": 1e-9}
    return hindcast(trial.content(), trial.phases, daily, best), hindcast(trial.content(), trial.phases, best)


def test_the_better_source_calibrates_the_worse_which_then_helps(tmp_path, trial):
    both, alone = (np.sqrt(np.mean(each.scale[120:] ** 2)) for each in lesser(tmp_path, trial, 8e-8))
    assert both < 2e-9 and both < alone / 2


@pytest.mark.parametrize("power", [0, 1], ids=["phase", "frequency"])
def test_a_step_in_only_the_worse_source_is_its_own(tmp_path, trial, power):
    result, _ = lesser(tmp_path, trial, 5e-8 * (trial.epochs >= 150) * (trial.epochs - 150.0) ** power)
    steps = [event for event in result.events if event["kind"] == "utc-step"]
    assert np.abs(result.scale[120:]).max() < 1.5e-8 and steps
    assert all("source 1" in step["message"] and "that source's error" in step["action"] for step in steps)


def test_a_lone_clocks_step_in_frequency_is_followed_before_the_better_source_shows_it(tmp_path):
    trial = Trial(5, 260, alone=True, hours=24)
    trial.phases = trial.phases + 1e-13 * DAY * np.maximum(np.arange(260) - 151, 0)[:, None]
    result, waiting = lesser(tmp_path, trial, 8e-8)
    assert np.abs(result.scale[120:]).max() < 5e-8 and np.abs(waiting.scale[120:]).max() > 2e-7


def test_a_step_is_told_once_although_its_values_are_thinned(tmp_path):
    trial = Trial(5, 330, alone=True, hours=24)
    assert warnings(trial.run(tmp_path, trial.values + 1e-7 * (trial.epochs >= 35))).count("utc-step") == 1


def test_a_source_that_is_quiet_from_day_to_day_may_still_wander(tmp_path):
    trial, rng = Trial(5, 400, alone=True, hours=24), np.random.default_rng(2)
    fifth, days = trial.epochs % 5 == 4, trial.epochs
    best = write_table(tmp_path / "best.csv", days[fifth], trial.values[fifth], days[fifth] // 30 * 30 + 40)
    # As a table is presumed to: by 0.5 ns, over 30 days.
    wander = 5e-10 * np.linalg.cholesky(np.exp(-np.abs(days[:, None] - days) / 30)) @ rng.standard_normal(400)
    weekly = write_table(tmp_path / "lesser.csv", days, trial.values + wander, trial.published)
    del weekly["sigma"]
    result = hindcast(trial.content(), trial.phases, best, weekly)
    assert not warnings(result)
    assert (
        0.6 < (np.abs(result.scale - result.utc["utc"]) < result.utc["utc.uncertainty"])[100:].mean() < 0.85
    )
