"""Tables as people save them."""

import codecs
import csv
import gzip
import io

import numpy as np
import pytest

from steer.errors import InputError
from tests.records.samples import NAMES, PHASES, START_MJD, dated, read, table

CLEAN = table()
HEAD, BODY = CLEAN.split("\n", 1)


def nanoseconds(phase):
    return f"{phase * 1e9:.2f}"


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "no final line end": CLEAN.rstrip(),
    "tabs": table(delimiter="\t"),
    "padded": table(delimiter=" , "),
    "spaces": table(delimiter=",").replace(",,", ",nan,").replace(",", "   "),
    "quoted": table(cell=lambda phase: f'"{phase!r}"', names=[f'"{name}"' for name in NAMES]),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "decimal commas": table(delimiter=";", cell=lambda phase: repr(phase).replace(".", ",")),
    "decimal commas and tabs": table(delimiter="\t", cell=lambda phase: repr(phase).replace(".", ",")),
    "fortran exponents": table(cell=lambda phase: f"{phase:.6E}".replace("E", "D")),
    "typeset minus": table(cell=lambda phase: repr(phase).replace("-", "\u2212")),
    "title": "Time differences, March 2024\nOperator: A. N. Other\n\n" + CLEAN,
    "comments": "# time and phase\n" + CLEAN.replace("\n1200,", "\n# moved a cable\n1200,"),
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "repeated header": CLEAN.replace("\n1200,", f"\n{HEAD}\n1200,"),
    "upper-case time": table(time="T"),
    "nan": CLEAN.replace(",,", ",NaN,"),
    "units in brackets": table("t [s]", names=[f"{name} [ns]" for name in NAMES], cell=nanoseconds),
    "units as suffixes": table(names=[f"{name}_ns" for name in NAMES], cell=nanoseconds),
    "a row of units": table(cell=nanoseconds).replace("\n", "\ns,ns,ns,ns\n", 1),
    "minutes": table("t (min)", lambda row: str(10 * row)),
    "thousands in the time": table(
        stamp=lambda row: f"{600 * row:,}".replace(",", "."),
        delimiter=";",
        cell=lambda phase: repr(phase).replace(".", ","),
    ),
    "reversed": HEAD + "\n" + "".join(reversed(BODY.splitlines(keepends=True))),
    "every row twice": CLEAN + BODY,
    "jitter": table(stamp=lambda row: str(600 * row + (0, 3, -2)[row % 3])),
    "a column of remarks": CLEAN.replace("\n", ",ok\n"),
}


@pytest.mark.parametrize("kind", SAME_AS_CLEAN)
def test_reads_as_the_clean_file_does(tmp_path, kind):
    record = read(tmp_path, SAME_AS_CLEAN[kind])
    assert (record.clocks, record.interval, record.start_mjd) == (NAMES, 600, None)
    assert record.cycles.tolist() == list(range(12))
    np.testing.assert_allclose(record.phases, PHASES, rtol=1e-15)


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("mjd", lambda row: repr(START_MJD + row / 144)),
        ("MJD", lambda row: f"{START_MJD + row / 144:.6f}"),
        ("time", dated("%Y-%m-%dT%H:%M:%S")),
        ("time", dated("%Y-%m-%dT%H:%M:%S.000Z")),
        ("time", lambda row: dated("%Y-%m-%dT%H:%M:%S+02:00")(row + 12)),
        ("Time (UTC)", dated("%Y-%m-%d %H:%M")),
        ("time", dated("%Y%m%dT%H%M%S")),
        ("time", dated("%Y/%m/%d %H:%M:%S")),
        ("Date", dated("%d.%m.%Y %H:%M:%S")),
        ("time", dated("%d/%m/%Y %H:%M")),
        ("time", dated("%m/%d/%Y %I:%M:%S %p")),
        ("timestamp", dated("%d-%b-%Y %H:%M:%S")),
        ("date;time", dated("%Y-%m-%d;%H:%M:%S")),
    ],
)
def test_dates_in_their_spellings(tmp_path, title, stamp):
    record = read(tmp_path, table(title, stamp, delimiter=";"))
    assert (record.clocks, record.interval, record.cycles.tolist()) == (NAMES, 600, list(range(12)))
    assert record.start_mjd == pytest.approx(START_MJD, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ": the file is empty"),
        ("t,a,b\n", ":1: the table has a header but no rows"),
        ("0,1,2\n1,2,3\n", ": the file has 3 columns, and no header.*--columns"),
        ("Dear all,\nthe maser is back.\n", ": neither a RINEX clock file nor a table"),
        ("t,a,a\n0,1,2\n1,2,3\n", ":1: two columns are named 'a'"),
        ("t,a,b\n0,1,2\n1,2 ns,3\n", ":3: '2 ns' under 'a' is not a number"),
        ("t,a,b\n0,1,2\n1,2,5,3,5\n", ":3: the row has 5 cells.*decimal commas"),
        ("t a b\n0 1 2\n1 2\n2 1 2\n", ":3: the row has 2 cells.*write nan"),
        ("t,a,b\n0,1,2\n,1,2\n", ":3: the row has no usable time"),
        ("t,a,b\n0,1,2\n#REF!,1,2\n2,1,2\n", ":3: '#REF!' under 't' is not a number"),
        ("t\ta\n0\t1,234\n1\t2,345\n", ":2: '1,234' under 'a' is ambiguous"),
        ("t;a;b\n600;1.5e-9;0,25\n1.200;1.5e-9;0,5\n", ":3: '1.200' under 't' is ambiguous"),
        ("time,a\n01/02/2024 00:00,1\n01/02/2024 00:10,2\n", ":2: .* is ambiguous.*day or the month"),
        ("time,a\n13/02/2024,1\n02/14/2024,2\n", ":3: .* opposite order to line 2"),
        ("time,a\n2024-02-28,1\n2024-02-30,2\n", ":3: .* no such day"),
        ("time,a\n45363.5,1\n45363.6,2\n", ":2: 45363.5 under 'time' is ambiguous"),
        ("mjd,a\n2460000.5,1\n2460001.5,2\n", ":2: 2460000.5 is not a modified Julian date"),
        ("t,a,b\n0,,\n1,nan,\n", ": every reading is missing"),
        (b"PK\x03\x04 a workbook", ": the file is a zip archive"),
        (b"t,a\n0,1\n\x00\x00\x00\n", ":3: binary data"),
        (gzip.compress(CLEAN.encode())[:-20], ": the compressed file is cut off"),
    ],
)
def test_refusals_name_file_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match="record0" + message):
        read(tmp_path, text)


def test_a_last_number_that_lost_its_exponent_is_dropped(tmp_path):
    record = read(tmp_path, CLEAN + "7200,1.5e-09,2.5e-09,4.4")
    np.testing.assert_array_equal(record.phases, PHASES)
    assert "record0:14: the file seems cut off" in record.notes[0]


def test_an_instruments_overflow_value_is_not_a_reading(tmp_path):
    record = read(tmp_path, CLEAN.replace(",,", ",9.91e37,"))
    np.testing.assert_array_equal(record.phases, PHASES)
    assert "record0:6: took 1 value such as 9.91e+37 as missing" in record.notes[0]


def test_clocks_come_in_the_order_and_letter_case_asked_for(tmp_path):
    record = read(tmp_path, CLEAN, clocks=["ZÜRICH", "Cs1"])
    assert record.clocks == ("ZÜRICH", "Cs1")
    np.testing.assert_array_equal(record.phases, PHASES[:, [2, 0]])


@pytest.mark.parametrize(
    ("text", "clocks", "message"),
    [
        (CLEAN, ["cs1", "hm11"], r"no clock 'hm11' \(did you mean 'hm1'\?\)"),
        (CLEAN, ["cs1", "cs1"], "asked for twice"),
        ("t,Ab,aB\n0,1,2\n1,2,3\n", ["ab"], "could be 'Ab' or 'aB'"),
        ("t,a [Hz]\n0,1\n1,2\n", ["a"], "not a phase in a unit of time"),
    ],
)
def test_a_selection_that_does_not_fit_is_refused(tmp_path, text, clocks, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, clocks=clocks)


AWKWARD = ["=SUM(A1)", "+cs", "-1", "@lab", 'say "hm", twice', "a;b", "#2", "010", "UTC(k)", "Maser (H)"]


@pytest.mark.parametrize("time", ["t", "mjd"])
@pytest.mark.parametrize(
    ("names", "asked"), [(AWKWARD, False), ([*AWKWARD, "cs_ns", "hm [ps]", "date"], True)]
)
def test_an_exported_table_reads_back_exactly(tmp_path, time, names, asked):
    rng = np.random.default_rng(1)
    phases = rng.standard_normal((50, len(names))) * 10.0 ** rng.integers(-15, 0, len(names))
    phases[rng.random(phases.shape) < 0.2] = np.nan
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([time, *("'" + name if name[0] in "=+-@" else name for name in names)])
    for row, values in enumerate(phases.tolist()):
        stamp = float(row) if time == "t" else 61000.25 + row / 86400
        writer.writerow([stamp, *("" if np.isnan(value) else value for value in values)])
    record = read(tmp_path, text.getvalue(), clocks=names if asked else None)
    assert (list(record.clocks), record.interval) == (names, 1)
    np.testing.assert_array_equal(record.phases, phases)
