"""Less usual ways to write a time, a title, a name or a gap. Each must give the phases that were written."""

import json

import numpy as np
import pytest

from steer.errors import InputError
from tests.records.samples import read
from tests.records.test_meaning import NAMES, T, X, assert_same, notes
from tests.records.writers import wide
from tests.support import invoke

DAYS, SECONDS = np.divmod(60378 * 86400 + 80000 + T.astype(int), 86400)
FACES = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in SECONDS]


def table(titles, *columns):
    return "".join(",".join(map(str, row)) + "\n" for row in [titles, *zip(*columns, strict=True)])


@pytest.mark.parametrize(
    "times",
    [
        {"sod": SECONDS, "mjd": DAYS},
        {"t": SECONDS, "mjd": DAYS},
        {"mjd": DAYS, "t": SECONDS},
        {"mjd": DAYS, "time": FACES},
        {"mjd": DAYS, "STTIME": [face.replace(":", "") for face in FACES]},
        {"t": T + 600, "mjd": DAYS + SECONDS / 86400},
        {"mjd": DAYS + SECONDS / 86400, "t": T},
    ],
)
def test_a_time_in_two_columns_is_dated(tmp_path, times):
    assert_same(record := read(tmp_path, table([*times, *NAMES], *times.values(), *X.T)))
    assert record.start_mjd == pytest.approx(60378 + 80000 / 86400, abs=1e-7)


def test_days_beside_the_seconds_since_the_start_are_not_counted_twice(tmp_path):
    for times in ({"mjd": 60000 + T / 60, "t": T * 1440}, {"t": T * 1440, "mjd": 60000 + T / 60}):
        assert_same(read(tmp_path, table([*times, *NAMES], *times.values(), *X.T)), interval=86400)


def test_posix_seconds_have_leap_seconds_and_placeholders(tmp_path):
    rows = np.arange(200)
    content = table(["t", *NAMES], 1483228800 - 100 + rows - (rows >= 100), *X.T) + "0,0,0,0,0\n"
    assert_same(read(tmp_path, content), interval=1)


@pytest.mark.parametrize("step", [30, 45, -45])
def test_a_step_of_under_an_interval_makes_no_gap(tmp_path, step):
    assert_same(read(tmp_path, wide(NAMES, T + step * (T > 6000), X)))


@pytest.mark.parametrize(
    "names",
    [
        ("hm-a", "hm-b", "hm-c", "hm-d"),
        ("east-maser", "west-maser", "north-maser", "south-maser"),
        ("ref", "cs-a", "cs-b", "cs-c"),
        ("f1", "temp1", "rh1", "f2"),
        ("hm1", "Sigma Tau 1", "FreqStd", "Cs_std"),
    ],
)
def test_clocks_with_unlucky_names(tmp_path, names):
    assert_same(read(tmp_path, wide(names, T, X)), names=names)


@pytest.mark.parametrize(("title", "value"), [("temp1", 22.5), ("errors", 0), ("hm2_stderr", 1e-11)])
def test_more_that_is_no_clock(tmp_path, title, value):
    assert_same(read(tmp_path, wide([*NAMES, title], T, np.column_stack([X, T * 0 + value]))))


@pytest.mark.parametrize("form", ["[{}-hm1]/ns", "({}-hm1) [ns]"])
def test_pairs_in_brackets(tmp_path, form):
    assert_same(read(tmp_path, wide([*map(form.format, NAMES[1:])], T, X[:, 1:] * 1e9)))


@pytest.mark.parametrize(
    "title",
    ["time differences, ns", "clock offsets in ns", "Time offset [ns]", "phase in ns, time unit: s",
     "phase in ns, other values in ps",
     "phase in ns\n# Relative frequency of hm2 was adjusted on Monday"],
)  # fmt: skip
def test_titles_of_phase(tmp_path, title):
    assert_same(read(tmp_path, f"# {title}\n" + wide(NAMES, T, X * 1e9)))


@pytest.mark.parametrize(
    "title", ["fractional frequency, derived from phase", "Data: frequency", "Frequency offset (Hz/Hz)"]
)
def test_titles_of_frequency(tmp_path, title):
    assert_same(read(tmp_path, f"# {title}\n" + wide(NAMES, T[:-1], np.diff(X, axis=0) / 60)), X - X[0])


@pytest.mark.parametrize("title", ["Fractional frequency x 1e-15", "phase in 0.1 ns", "phase in cycles"])
def test_a_title_with_a_unit_of_its_own_is_refused(tmp_path, title):
    with pytest.raises(InputError, match="--unit"):
        read(tmp_path, f"# {title}\n" + wide(NAMES, T, X))


def test_a_row_for_each_reading_may_state_its_unit(tmp_path):
    values = (X * [1, 1e9, 1e12, 1e9]).ravel()
    columns = T.repeat(4), NAMES * 200, values, ("s", "ns", "ps", "ns") * 200
    assert_same(read(tmp_path, table(["t", "channel", "value", "unit"], *columns)))


@pytest.mark.parametrize("nines", [-999, 9999.9, 99999])
def test_nines_are_missing_unless_the_readings_pass_through_them(tmp_path, nines):
    values = np.column_stack([X[:, 3] * 1e9, nines + T - 600])
    values[10, 1] = values[30:33, 0] = nines
    record = read(tmp_path, wide(["a [ns]", "b [ns]"], T, values))
    assert np.argwhere(np.isnan(record.phases)).tolist() == [[30, 0], [31, 0], [32, 0]]
    assert "3 values" in notes(record)


@pytest.mark.parametrize("kind", ["heaviest", "tied", "uncertainty", "setting"])
def test_a_clock_that_nearly_is_the_reference_is_kept_but_another_still_column_is_not(tmp_path, kind):
    noise = np.random.default_rng(0).standard_normal((3000, 4))
    others = 8e-11 * noise[:, :3].cumsum(axis=0)
    column = {
        "heaviest": 4e-9 - 1e-4 * others.sum(axis=1),
        "tied": 1e-13 * noise[:, 3],
        "uncertainty": 2e-11 + 1e-13 * noise[:, 3],
        "setting": 1e-13 * (np.arange(3000) // 500 - 2),
    }[kind]
    table = np.column_stack([100 * np.arange(3000), column, others])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="t,a,b,c,d", comments="")
    fitted = json.loads(invoke("fit", tmp_path / "log.csv", "--json").stdout)
    assert ("a" in fitted["clocks"]) == (kind in ("heaviest", "tied"))
