"""Damaged, huge and hostile files: only `InputError` comes out, and work is in step with length."""

import cProfile
import gzip
import pstats
import re
import subprocess
import sys

import ncompress
import pytest

from steer.errors import InputError
from steer.records.reader import read_records
from steer.text import read_lines
from tests.records.samples import read, rinex, rinex_rows, save, table
from tests.records.writers import FORMATS
from tests.support import ROOT


def test_every_parser_reads_or_refuses_damaged_files_within_its_caps():
    """In a process of its own, for the cap on memory."""
    command = [sys.executable, "-m", "benchmarks.fuzz", "60", "1"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    counts = re.findall(r"\| (\S+) \| (\d+) \| (\d+) \| 0 \|", result.stdout)
    assert {"site", "utc-cggtts", *FORMATS} <= {parser for parser, _, _ in counts}
    assert all(int(read) and int(refused) for _, read, refused in counts)


@pytest.mark.parametrize("pack", [gzip.compress, ncompress.compress])
def test_a_compression_bomb_is_refused_early(tmp_path, pack):
    (path,) = save(tmp_path, pack((b" " * 4095 + b"\n") * 10_000))
    taken = 0
    with pytest.raises(InputError, match="expands more than the limit of 200 times"):
        for line in read_lines(path, 2**32):
            taken += len(line)
    assert taken < 10e6


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "sparse").open("wb") as file:
        file.truncate(2**32 + 1)
    with pytest.raises(InputError, match="more than the limit of 4 GiB"):
        read_records([path])


def wide(clocks):
    return (
        "t," + ",".join(f"c{n}" for n in range(clocks)) + "\n" + "0" + ",1" * clocks + "\n1" + ",2" * clocks
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide(1001), "1001 clocks are more than the limit of 1000"),
        (wide(30_000), "record0:1: the line has more than the limit of 20,000 cells"),
        ("t,a\n0," + "1" * 2**21, "record0:2: the line is longer than the limit of 1 MiB"),
        ("prose\n" * 2001 + table(), "no line names a time column"),
    ],
    ids=["clocks", "cells", "line", "preamble"],
)
def test_limits_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_selection_from_too_many_clocks_is_read(tmp_path):
    assert read(tmp_path, wide(1001), clocks=["c7", "c1000"]).phases.tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize(
    "make",
    [
        lambda rows: "t,a,b\n" + "".join(f"{row},{row}e-9,\n" for row in range(rows)),
        lambda rows: rinex(rinex_rows(range(rows))),
    ],
    ids=["table", "rinex"],
)
def test_ten_times_the_length_takes_at_most_eleven_times_the_calls(tmp_path, make):
    calls = []
    for rows in (500, 5000):
        paths = save(tmp_path, make(rows))
        with cProfile.Profile() as profile:
            read_records(paths)
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[1] <= 11 * calls[0]
