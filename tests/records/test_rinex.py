"""RINEX clock files: samples of each version, and the public products."""

import csv
import gzip

import ncompress
import numpy as np
import pytest

from steer.core.deviation import hadamard_deviation
from steer.errors import InputError
from steer.records.reader import read_records
from tests.records.samples import START_MJD, bias, read, rinex, rinex_rows
from tests.support import shared

WHOLE = rinex(rinex_rows(range(4)))


def assert_rows(record, rows):
    assert (record.interval, record.cycles.tolist()) == (300, list(rows))
    assert record.start_mjd == pytest.approx(START_MJD, abs=1e-9)
    np.testing.assert_allclose(record.phases, [[bias(row, 0), bias(row, 1)] for row in rows], rtol=1e-12)


@pytest.mark.parametrize("version", ["2.00", "3.00", "3.04"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, ncompress.compress])
def test_every_version_plain_or_compressed(tmp_path, version, pack):
    names = ("AMC200USA" if version == "3.04" else "AMC2", "G01")
    record = read(tmp_path, pack(rinex(rinex_rows([0, 1, 2, 5], names), version).encode()))
    assert (record.clocks, record.notes) == (names, [])
    assert_rows(record, [0, 1, 2, 5])


def test_days_in_any_order_and_of_different_versions(tmp_path):
    days = [
        rinex(rinex_rows(range(576, 864), ("AMC200USA", "G01")), "3.04"),
        rinex(rinex_rows(range(288)), "2.00"),
        rinex(rinex_rows(range(288, 576), ("amc2", "G01"))),
    ]
    record = read(tmp_path, *days)
    assert_rows(record, range(864))
    assert "out of order" in record.notes[0]


def test_days_joined_into_one_file(tmp_path):
    assert_rows(read(tmp_path, WHOLE + rinex(rinex_rows(range(4, 8)))), range(8))


def test_overlapping_files_that_agree_are_merged(tmp_path):
    record = read(tmp_path, WHOLE, rinex(rinex_rows(range(2, 6))))
    assert_rows(record, range(6))
    assert "merged 2 repeated epochs" in record.notes[0]


def test_a_shared_midnight_comes_from_the_later_file(tmp_path):
    record = read(tmp_path, WHOLE, rinex(rinex_rows(range(3, 6), shift=1e-6)))
    np.testing.assert_allclose(record.phases[2:4, 0], [bias(2, 0), bias(3, 0) + 1e-6])


def test_overlapping_files_that_disagree_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"record1:4: the same epoch as .*record0:8, with another value"):
        read(tmp_path, WHOLE, rinex(rinex_rows(range(2, 6), shift=1e-6)))


@pytest.mark.parametrize("version", ["2.00", "3.00"])
def test_no_cut_in_the_last_line_yields_a_wrong_value(tmp_path, version):
    text = rinex(rinex_rows(range(4)), version)
    for end in range(text.rindex("AS G01") + 1, len(text) - 1):
        record = read(tmp_path, text[:end])
        assert np.isnan(record.phases[3, 1])
        assert "record0:11: the file is cut off" in record.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WHOLE.replace("1.000000000000E-09", "1.0000"), ":4: .* is not a whole clock record"),
        (WHOLE.replace("2024  3 12 23  5", "2024 13 12 23  5"), ":6: .* is not an epoch"),
        (WHOLE.replace("AR AMC2", "XX AMC2"), ":4: 'XX' is not a type"),
        (WHOLE.replace("CLOCK DATA", "OBSERVATION"), ":1: this is a RINEX file, but not of clock data"),
        (WHOLE.replace("3.00", "4.00", 1), ":1: RINEX clock version '4.00' is not known"),
        (WHOLE[:150], ": the file ends before END OF HEADER"),
        (rinex([*rinex_rows(range(2)), ("G01", 0, 1e-3)]), ":8: 'G01' has another value .* on line 5"),
    ],
)
def test_refusals_name_file_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match="record0" + message):
        read(tmp_path, text)


def biases_by_column(path, wide):
    """Every whole clock record, read by the format's fixed columns."""
    data = path.read_bytes()
    data = {".gz": gzip.decompress, ".Z": ncompress.decompress}.get(path.suffix, bytes)(data)
    biases = {}
    for line in data.decode("latin-1").split("END OF HEADER")[1].splitlines():
        name, value = (line[3:12], line[45:64]) if wide else (line[3:7], line[40:59])
        if line[:3] in ("AR ", "AS ") and "E" in value.upper():
            biases.setdefault(name.strip(), []).append(float(value))
    return biases


@pytest.mark.parametrize(
    ("name", "interval", "epochs"),
    [
        ("COD0MGXFIN_20211180000_01D_30S_CLK.CLK.gz", 30, 121),
        ("GFZ0MGXRAP_20201380000_01D_30S_CLK.CLK", 30, 1),
        ("IGS0OPSFIN_20261330000_90M_30S_CLK.CLK.gz", 30, 181),
        ("cod17733.clk_05s.Z", 5, 3601),
        ("grg21553.clk.gz", 30, 44),
        ("issue1356.clk.gz", 30, 3),
        ("format-examples/Exple_analysis_1_304.clk", 30, 1),
        ("format-examples/Exple_analysis_2_304.clk", 30, 1),
    ],
)
def test_public_variants_agree_with_a_reading_by_fixed_columns(name, interval, epochs):
    path = shared(f"data/rinex-variants/{name}")
    record = read_records([path], interval=interval if epochs == 1 else None)
    assert (record.interval, len(record.cycles)) == (interval, epochs)
    found = {
        clock: x[np.isfinite(x)].tolist() for clock, x in zip(record.clocks, record.phases.T, strict=True)
    }
    assert found == biases_by_column(path, wide=name.startswith("COD") or "304" in name)
    if name.endswith(".Z"):
        assert np.nanmax(np.abs(record.phases)) < 0.01
        assert "cut off" in record.notes[0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("grg21553_nodata.clk", "only a header"), ("format-examples/Exple_calibration_304.clk", "calibration")],
)
def test_public_variants_without_clocks_are_refused_for_that(name, cause):
    with pytest.raises(InputError, match=f"no station or satellite clock .*{cause}"):
        read_records([shared(f"data/rinex-variants/{name}")])


def test_three_days_of_esa_in_any_order():
    record = read_records([shared(f"data/esa-2009-3day/esa1550{day}.clk.gz") for day in (4, 2, 3)])
    assert (record.start_mjd, record.cycles.tolist(), len(record.clocks)) == (55096, list(range(864)), 165)
    assert np.isnan(record.phases[:288, record.clocks.index("MDVJ")]).sum() == 37


def test_a_day_of_igs_gives_the_collections_own_deviations():
    record = read_records([shared("data/igs-2011/igs16576.clk.gz")])
    found = dict(zip(record.clocks, hadamard_deviation(record.phases, 300, [1])[0], strict=True))
    with shared("data/igs-2011/igs16576_summary.csv").open() as file:
        expected = {
            row["name"]: float(row["ohdev_300s"]) for row in csv.DictReader(file) if row["ohdev_300s"]
        }
    del expected["GPST"]
    assert len(expected) > 150
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=0)
