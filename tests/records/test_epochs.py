"""Placing epochs on a grid, and joining files."""

import numpy as np
import pytest

from steer.errors import InputError
from steer.records.reader import read_records
from tests.records.samples import read


def at(times):
    return "t,a\n" + "".join(f"{time!r},{row}\n" for row, time in enumerate(np.asarray(times).tolist()))


@pytest.mark.parametrize("interval", [0.1, 1, 30, 86400])
@pytest.mark.parametrize("jitter", [0, 1e-3, 0.1])
def test_jittered_epochs_with_holes_find_their_places(tmp_path, interval, jitter):
    rng = np.random.default_rng(1)
    cycles = np.flatnonzero(rng.random(600) < 0.7)
    cycles[300:] += 5000
    record = read(tmp_path, at((cycles + rng.uniform(-jitter, jitter, len(cycles))) * interval))
    assert record.interval == interval
    np.testing.assert_array_equal(record.cycles, cycles - cycles[0])
    assert any("off the" in note for note in record.notes) or jitter < 0.01


def test_a_finer_record_is_thinned_to_the_sites_interval(tmp_path):
    record = read(tmp_path, at(range(0, 100, 10)), interval=30)
    assert (record.interval, record.cycles.tolist()) == (30, [0, 1, 2, 3])
    assert record.phases.ravel().tolist() == [0, 3, 6, 9]
    assert "kept one epoch in 3" in record.notes[0]


def test_thinning_keeps_the_epochs_at_which_slower_clocks_are_read(tmp_path):
    text = "t,a,b\n" + "".join(f"{t},{t},{t if t % 3 == 1 else ''}\n" for t in range(9))
    assert read(tmp_path, text, interval=3).phases.tolist() == [[1, 1], [4, 4], [7, 7]]


@pytest.mark.parametrize(
    ("times", "interval", "message"),
    [
        (range(0, 100, 10), 25, "10 s, is not a whole fraction of the site's, 25 s"),
        (range(0, 100, 10), 4, "10 s, is longer than the site's, 4 s"),
        ([0, 10, 20, 30, 44, 50, 60, 70, 80], None, "record0:6: the epochs are not evenly spaced"),
        ([0, 10, 20, 10, 30], None, "record0:5: the same epoch as .*record0:3, with another value for 'a'"),
        ([0, 1, 2, 3, 1e15], None, "record0:6: .* more than the limit"),
        ([5], None, "record0:2: the record has a single epoch"),
    ],
)
def test_epochs_that_fit_no_grid_are_refused(tmp_path, times, interval, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, at(times), interval=interval)


def test_files_may_differ_in_their_clocks_and_letter_case(tmp_path):
    record = read(tmp_path, "t,B,c\n2,5,6\n3,7,8\n", "t,a,b\n0,1,2\n1,3,4\n")
    assert record.clocks == ("a", "b", "c")
    nan = np.nan
    np.testing.assert_array_equal(record.phases, [[1, 2, nan], [3, 4, nan], [nan, 5, 6], [nan, 7, 8]])


def test_a_file_for_each_clock_makes_one_record(tmp_path):
    record = read(tmp_path, "t,a\n0,1\n1,3\n", "t,b\n0,2\n1,4\n")
    assert record.phases.tolist() == [[1, 2], [3, 4]]
    assert "one reference" in record.notes[0]


def test_seconds_and_dates_cannot_be_joined(tmp_path):
    with pytest.raises(InputError, match=r"record0 counts seconds and .*record1 has dates"):
        read(tmp_path, "t,a\n0,1\n1,3\n", "mjd,a\n60000,2\n60001,4\n")


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path, cause in ((tmp_path / "absent", "no such file"), (tmp_path, "a directory")):
        with pytest.raises(InputError, match=cause):
            read_records([path])
