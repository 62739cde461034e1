"""What a table's columns and tags mean: pairs, frequency, wrap, zeros, leap seconds, stepped tags."""

import json

import numpy as np
import pytest

from steer.errors import InputError
from steer.plugin import RecordOptions
from tests.fit.clocks import simulate
from tests.records import writers
from tests.records.samples import read, rinex, save
from tests.records.writers import text, wide
from tests.support import invoke

NAMES = ("hm1", "hm2", "hm3", "cs1")
LEVELS = np.array([[1.5e-13, 0, 0], [2e-13, 0, 0], [2e-13, 0, 0], [8e-12, 0, 0]])
T = 60.0 * np.arange(200)
X = simulate(LEVELS, 200, 60.0, 1) + np.array([0, 12e-9, -4e-9, 35e-9])
X -= X[:, :1]


def assert_same(record, expected=X, names=NAMES, interval=60):
    """But for the order of the clocks and the choice of reference."""
    assert (sorted(record.clocks), record.interval) == (sorted(names), interval)
    assert record.cycles.tolist() == list(range(len(expected)))
    found = record.phases[:, [record.clocks.index(name) for name in names]]
    np.testing.assert_allclose(found - found[:, :1], expected - expected[:, :1], rtol=0, atol=2e-16)


def notes(record):
    return "\n".join(record.notes)


def pairs(*sides, names=NAMES, minus="-"):
    return [f"{names[a]}{minus}{names[b]}" for a, b in sides], np.column_stack(
        [X[:, a] - X[:, b] for a, b in sides]
    )


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("names", [NAMES, ("hm-1", "hm-2", "UTC(A-B)", "cs-1")])
def test_any_tree_of_pairs_in_one_file_or_several(tmp_path, names, asked):
    rng = np.random.default_rng(1)
    for minus in ("-", " - ", "\u2212", " vs "):
        order = rng.permutation(4)
        sides = [rng.permutation([order[n], order[rng.integers(n)]]) for n in range(1, 4)]
        titles, values = pairs(*sides, names=names, minus=minus)
        one = wide([f"{title} [ns]" for title in titles], T, values * 1e9)
        several = [wide([title], T + 2 * n, values[:, n : n + 1]) for n, title in enumerate(titles)]
        for files in ([one], several):
            assert_same(read(tmp_path, *files, clocks=names if asked else None), names=names)


def test_a_loop_of_pairs_fills_a_gap_without_a_step(tmp_path):
    titles, values = pairs((1, 0), (2, 0), (3, 0), (2, 1))
    values[:, 3] += 5e-9
    values[50:60, 1] = np.nan
    assert_same(read(tmp_path, wide(titles, T, values)))


def test_the_other_clocks_go_on_when_the_hub_is_cut_off(tmp_path):
    titles, values = pairs((0, 1), (1, 2), (2, 3))
    values[50:60, :2] = np.nan
    phases = read(tmp_path, wide(titles, T, values), clocks=NAMES).phases
    np.testing.assert_allclose(phases[:, 3] - phases[:, 2], X[:, 3] - X[:, 2], rtol=0, atol=1e-20)
    assert np.isnan(phases[50:60, :2]).all() and np.abs(np.diff(phases[:, 2])).max() < 2e-11


def test_a_name_that_the_site_lists_is_a_clock_and_pairs_must_connect(tmp_path):
    titles, values = pairs((1, 0), (2, 0))
    assert read(tmp_path, wide(titles, T, values), clocks=titles).phases.tolist() == values.tolist()
    titles, values = pairs((1, 0), (3, 2))
    assert "would not link" in notes(record := read(tmp_path, wide(titles, T, values)))
    assert list(record.clocks) == titles
    with pytest.raises(InputError, match=r"nothing compares \(hm2, hm1\) with \(cs1, hm3\)"):
        read(tmp_path, wide(titles, T, values), clocks=NAMES)


def test_a_stray_column_does_not_turn_pairs_into_clocks(tmp_path):
    titles, values = pairs((1, 0), (2, 0), (3, 0))
    assert_same(record := read(tmp_path, wide(["T_lab", *titles], T, np.column_stack([T, values]))))
    assert record.unused == ("T_lab",)


def test_the_reference_can_be_named(tmp_path):
    content = wide(NAMES[1:], T, X[:, 1:])
    with pytest.raises(InputError, match=r"no clock 'hm1'.*--reference"):
        read(tmp_path, content, clocks=NAMES)
    for clocks in (NAMES, None):
        assert_same(read(tmp_path, content, clocks=clocks, options=RecordOptions(reference="hm1")))


def test_frequency_runs_on_across_files_and_gaps_and_is_summed_before_thinning(tmp_path):
    rates = np.column_stack([1e-12 + 1e-15 * np.arange(200), np.full(200, -3e-13)])
    phases = np.vstack([[0, 0], 60 * rates.cumsum(axis=0)])
    rates[50:53, 0], phases[51:53, 0] = np.nan, np.nan
    files = [
        "# Relative frequency offsets\n" + wide("ab", T[rows], rates[rows])
        for rows in (slice(100), slice(100, 200))
    ]
    np.testing.assert_allclose(read(tmp_path, *files).phases, phases, rtol=1e-12)
    np.testing.assert_allclose(read(tmp_path, *files, interval=600).phases, phases[::10], rtol=1e-12)


def test_a_title_gives_the_unit_and_a_doubtful_one_a_note(tmp_path):
    assert_same(read(tmp_path, "Phase in ns against hm1\n" + wide(NAMES, T, X * 1e9)))
    assert_same(record := read(tmp_path, "# Time and Frequency Lab, cable delay in ns\n" + wide(NAMES, T, X)))
    assert record.notes == []
    assert "--quantity" in notes(read(tmp_path, "# Frequency offsets\n" + wide(NAMES, T, X)))


@pytest.mark.parametrize(
    "title", ["HM2_Sigma", "Flag", "roomTemp", "Temperature (K)", "hm2 err", "hm2_freq", "index"]
)
def test_a_column_that_is_no_clock_is_left_out_unless_asked_for(tmp_path, title):
    content = wide([*NAMES, title], T, np.column_stack([X, X[:, 1] + 1e-9]))
    assert_same(record := read(tmp_path, content))
    assert title in notes(record)
    assert read(tmp_path, content, clocks=[title]).phases[0, 0] == X[0, 1] + 1e-9


RANDOM = np.random.default_rng(2).standard_normal(200)
NO_CLOCKS = {
    "a setting": np.full(200, 22.0),
    "a thermometer": np.round(22 + 0.02 * RANDOM.cumsum(), 1),
    "a switch": 1.0 * (np.arange(200) > 150),
    "a count": np.arange(200.0),
    "an uncertainty": 2e-13 + 5e-15 * RANDOM,
}


@pytest.mark.parametrize("kind", NO_CLOCKS)
def test_a_column_that_behaves_as_no_clock_gets_no_weight(tmp_path, kind):
    paths = save(tmp_path, wide(["x", *NAMES], T, np.column_stack([NO_CLOCKS[kind], X])))
    data = json.loads(invoke("fit", *paths, "--json").stdout)
    assert tuple(data["clocks"]) == NAMES and "--clocks" in data["left_out"]["x"]


def test_the_users_word_overrules_the_guard(tmp_path):
    paths = save(tmp_path, wide(NAMES, T, X + np.array([1e-9, 0, 0, 0])))
    for options, clocks in (([], NAMES[1:]), (["--clocks", ",".join(NAMES)], NAMES)):
        assert tuple(json.loads(invoke("fit", *paths, "--json", *options).stdout)["clocks"]) == clocks


@pytest.mark.parametrize("centre", [0, 0.5])
def test_wrap_is_undone_across_files(tmp_path, centre):
    phases = X + np.outer(T - 3000, [0, 0, 0, 1e-10]) + [0, 0, 0, centre]
    files = [wide(NAMES, T[rows], phases[rows] % 1) for rows in (slice(100), slice(100, 200))]
    assert_same(read(tmp_path, *files), phases)


def test_zeros_are_gaps_only_far_from_their_neighbours(tmp_path):
    phases = X.copy()
    phases[:, 2] -= phases[70, 2]
    written, expected = phases.copy(), phases.copy()
    for rows, column in ((slice(0, 3), 1), (100, 1), (slice(190, 200), 3)):
        written[rows, column], expected[rows, column] = 0, np.nan
    assert_same(read(tmp_path, wide(NAMES, T, written)), expected)
    coarse = np.round(RANDOM[:, None] * [0.3, 1]) * 1e-9
    assert read(tmp_path, wide("ab", T, coarse)).phases.tolist() == coarse.tolist()


def test_zeros_of_a_reference_that_changes_are_readings(tmp_path):
    phases = np.vstack([X[:100], X[100:] - X[100:, 1:2]])
    assert read(tmp_path, wide(NAMES, T, phases)).phases.tolist() == phases.tolist()


@pytest.mark.parametrize("form", ["23:59:60", "23:59:59", "00:00:00", "two files", "sod", "mjd"])
def test_a_leap_second_is_counted(tmp_path, form):
    def stamp(row):
        second = int(86300 + row - (row > 100))
        if form == "sod":
            return "57203,86400" if row == 100 else f"{57203 + second // 86400},{second % 86400}"
        if form == "mjd":
            return f"{57203 + second / 86400:.8f}"
        if row == 100 and form != "00:00:00":
            return "2015-06-30T" + ("23:59:60" if form == "two files" else form)
        return str(np.datetime64("2015-06-30T00:00:00") + second)

    title, parts = {"sod": "mjd,sod", "mjd": "mjd"}.get(form, "time"), [101] * (form == "two files")
    files = [wide(NAMES, rows, X[rows], title=title, stamp=stamp) for rows in np.split(np.arange(200), parts)]
    assert_same(record := read(tmp_path, *files), interval=1)
    assert "leap second" in notes(record)


@pytest.mark.parametrize("interval", [None, 60])
@pytest.mark.parametrize("jitter", [0, 0.5])
@pytest.mark.parametrize("size", [2, 7, 20, -20, -45, -80])
def test_a_step_of_the_loggers_clock_leaves_the_interval(tmp_path, size, jitter, interval):
    tags = T + size * (T > 7000) + jitter * np.random.default_rng(1).random(200)
    assert_same(record := read(tmp_path, wide(NAMES, tags, X), interval=interval))
    assert "time tags" in notes(record)


@pytest.mark.parametrize(
    "lateness", [{50: 19}, {50: 45}, {50: -25}, {50: 19, 51: 28, 120: 31}, {0: 20}, {199: 20}]
)
def test_late_tags_are_placed(tmp_path, lateness):
    tags = T + [lateness.get(row, 0) for row in range(200)]
    assert_same(read(tmp_path, wide(NAMES, tags, X), interval=60))


def test_a_step_between_files_and_a_row_with_no_place(tmp_path):
    extra = np.insert(T[:100], 50, 2965), np.insert(X[:100], 50, 1e-6, axis=0)
    assert_same(record := read(tmp_path, wide(NAMES, *extra), wide(NAMES, T[100:] + 21, X[100:])))
    assert "dropped 1" in notes(record) and "step by +21 s" in notes(record)


def test_rounded_tags_are_not_taken_for_steps(tmp_path):
    record = read(tmp_path, wide(NAMES, np.round(5.04 * np.arange(200)), X))
    assert record.interval == pytest.approx(5.04, rel=1e-3)


@pytest.mark.parametrize("placeholder", ["0", "0.005", "99999", "88888"])
def test_placeholder_rows_are_dropped(tmp_path, placeholder):
    content = wide(NAMES, T, X, title="mjd", stamp=writers.mjd) + f"{placeholder},0,0,0,0\n"
    assert_same(read(tmp_path, content))


@pytest.mark.parametrize(("step", "interval"), [(60, None), (3600, None), (86400, 86400)])
def test_days_under_t(tmp_path, step, interval):
    record = read(tmp_path, wide(NAMES, T / 60 * step, X, stamp=writers.mjd), interval=interval)
    assert_same(record, interval=step)
    assert record.start_mjd == pytest.approx(writers.MJD, abs=1e-8)


def test_seconds_that_could_be_days_get_a_note(tmp_path):
    assert_same(record := read(tmp_path, wide(NAMES, 60000 + T / 60, X)), interval=1)
    assert "head the column mjd" in notes(record)


def test_a_row_for_each_reading_in_any_order(tmp_path):
    rows = [f"{t + 4 * n},{name},{x[n]!r}" for t, x in writers.rows(T, X) for n, name in enumerate(NAMES)]
    rows += [f"{t + 1},temp,22.5" for t in T[::7]]
    np.random.default_rng(1).shuffle(rows)
    assert_same(read(tmp_path, text("t,Channel,Value", *rows)))


def test_channels_read_all_through_the_interval_are_interpolated(tmp_path):
    rows = [
        f"{t + 20 * n},{name},{(n + 1) * (t + 20 * n + 1)}e-12"
        for t in T.tolist()
        for n, name in enumerate("abc")
    ]
    record = read(tmp_path, text("t,channel,value", *rows).replace(".0e", "e"))
    np.testing.assert_allclose(record.phases[1:], np.outer(T[1:] + 1, [1e-12, 2e-12, 3e-12]), rtol=1e-12)


def test_day_boundaries_lose_the_clocks_steps_and_keep_the_references(tmp_path):
    rng, names = np.random.default_rng(1), [f"STA{n}" for n in range(6)]
    truth = writers.wander(rng, 60, 6, step=5e-12) + np.outer(np.arange(60), rng.normal(0, 1e-9, 6))
    own = np.array([3, -3, 5, -5, 2, -2]) * 1e-10
    stepped = truth + np.outer(np.arange(60) >= 12, own + 2e-9)
    stepped[12:, 5] += 1e-6
    content = rinex([(name, 300 * row, stepped[row, n]) for row in range(60) for n, name in enumerate(names)])
    left = (read(tmp_path, content).phases - truth)[-1]
    assert np.ptp(left[:5]) < 4e-11 and left[0] == pytest.approx(2e-9, abs=1e-10) and left[5] > 1e-6


def test_plain_blocks_and_odd_ones_join_up(tmp_path):
    phases = writers.wander(np.random.default_rng(1), 25_000, 9)
    phases[[5, 12_000, 12_000, 24_000], [0, 7, 8, 3]] = np.nan
    lines = wide("abcdefghi", np.arange(25_000), phases).replace("nan", "").splitlines()
    lines[24_001] = lines[24_001].replace(",,", ",n/a,")
    lines.insert(11_000, "# moved a cable")
    np.testing.assert_array_equal(read(tmp_path, text(*lines)).phases, phases)
    lines[15_000] += ",1"
    with pytest.raises(InputError, match="record0:15001: the row has 11 cells"):
        read(tmp_path, text(*lines))


def test_fit_and_replay_say_what_they_understood(tmp_path):
    phases = np.column_stack([X, T])
    phases[10:13, 3] = np.nan
    paths = save(tmp_path, wide([*NAMES, "temp"], T, phases, title="mjd", stamp=writers.mjd))
    fit = invoke("fit", *paths, "--out", site := tmp_path / "site.yaml")
    replay = invoke("replay", site, *paths, "--no-report", "--out", tmp_path / "out")
    for result in (fit, replay):
        assert result.stderr.splitlines()[:4] == [
            "steer: read 1 file as a table: phase in s",
            "steer: 4 clocks: hm1, hm2, hm3, cs1; against hm1",
            "steer: 200 epochs at 60 s over 3.32 h, MJD 60379 to 60379.13819; 3 of 800 readings are missing, "
            "and the longest gap is 3 min (cs1)",
            "steer: left out: temp",
        ]
    assert "hm1 is the reference" in replay.stdout and "hm1 0.00e+00" not in replay.stdout


def test_one_clock_is_fitted_against_its_reference_and_replays(tmp_path):
    (path := tmp_path / "cs1.dat").write_text(text(*X[:, 3].tolist()))
    options = ["--tau", "1m", "--quantity", "phase"]
    fit = invoke("fit", path, *options, "--out", site := tmp_path / "site.yaml", "--json")
    assert list(json.loads(fit.stdout)["clocks"]) == ["cs1", "reference"] and "cannot be split" in fit.stderr
    assert invoke("replay", site, path, *options, "--no-report", "--out", tmp_path / "out").exit_code == 0
