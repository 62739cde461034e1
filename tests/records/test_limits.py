"""Damaged, huge and hostile files: only `InputError` comes out, and work is in step with length."""

import cProfile
import gzip
import pstats
import random

import ncompress
import numpy as np
import pytest

from steer.errors import InputError
from steer.records.reader import read_records
from steer.text import read_lines
from tests.records.samples import START_MJD, dated, read, rinex, rinex_rows, save, table

SEEDS = {
    "t": table(),
    "mjd": table("mjd", lambda row: repr(START_MJD + row / 144), delimiter="\t"),
    "iso": table("time", dated("%Y-%m-%dT%H:%M:%SZ"), names=['"a, b"', "c [ns]", "'=d"]),
    "local": table("Date;Time", dated("%d/%m/%Y;%I:%M %p"), delimiter=";").replace(".", ","),
    "spaces": "# title\n"
    + table("time", dated("%d-%b-%Y %H:%M:%S")).replace(",,", ",nan,").replace(",", " "),
    "rinex": rinex(rinex_rows(range(6))),
}
PIECES = [
    *"\n\r\t ,;|\"'#-+.:/eE09[]()\0\ufeff\u0663\u00b2",
    *("nan", "inf", "1e308", "1e-320", "9" * 400, "0000", "24:00", ":60", "t", "time", "mjd", "[h]", " # "),
    *("RINEX VERSION / TYPE", "END OF HEADER", "E+999", "+99:00"),
]


def mutated(rng, text):
    for _ in range(rng.choice((1, 1, 2, 6))):
        start = rng.randrange(len(text) + 1) if rng.random() < 0.7 else rng.randrange(60)
        end, other = start + rng.choice((0, 0, 1, 3, 12, 80, 2000)), rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice((rng.choice(PIECES), "", text[other : other + 40])) + text[end:]
    data = text.encode(rng.choice(("utf-8",) * 8 + ("utf-16",)))
    if rng.random() < 0.1:
        data = bytearray(rng.choice((bytes, gzip.compress, ncompress.compress))(data) + b"\n")
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SEEDS)
def test_a_damaged_file_gives_a_sound_record_or_a_message(tmp_path, kind):
    rng, outcomes = random.Random(kind), []
    for _ in range(300):
        contents = [mutated(rng, SEEDS[kind]) for _ in range(rng.choice((1, 1, 1, 2)))]
        try:
            record = read(tmp_path, *contents, interval=rng.choice((None, None, 1200)))
        except InputError as error:
            assert "record" in str(error)
            outcomes.append("refused")
            continue
        assert record.cycles[0] == 0 and (np.diff(record.cycles) > 0).all() and record.interval > 0
        assert record.phases.shape == (len(record.cycles), len(record.clocks))
        assert not np.isinf(record.phases).any()
        outcomes.append("read")
    assert min(outcomes.count("read"), outcomes.count("refused")) > 20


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
