"""Random records written in each format and read back; each format's oddities; a plugin's format."""

import gzip
import re

import numpy as np
import pytest

from steer.errors import InputError
from steer.plugin import RecordOptions
from steer.records.reader import read_records
from tests.drivers.conftest import install  # noqa: F401
from tests.records import writers
from tests.records.writers import FORMATS, random_record, saved, text
from tests.sources import samples as utc
from tests.support import ROOT

X = writers.wander(np.random.default_rng(1), 60, 2)
SECONDS = np.arange(60.0)


def read(folder, files, clocks=None, interval=None, **options):
    return read_records(saved(folder, files), clocks, interval, RecordOptions(**options))


@pytest.mark.parametrize("kind", FORMATS)
def test_a_random_record_reads_back(tmp_path, kind):
    for seed in range(8):
        files, names, interval, phases = random_record(kind, np.random.default_rng(seed))
        if seed % 2:
            files = {
                f"{name}.gz": gzip.compress(each.replace("\n", "\r\n").encode())
                for name, each in files.items()
            }
        record = read(tmp_path, files, *((names, interval) if seed % 4 < 2 else ()))
        assert (sorted(record.clocks), record.interval) == (sorted(names), interval)
        assert record.cycles.tolist() == list(range(len(phases)))
        dated = kind not in ("frequency", "ticc", "stable32", "bare")
        assert record.start_mjd == (
            pytest.approx(writers.MJD + (kind == "cggtts") * 390 / 86400, abs=1e-8) if dated else None
        )
        found = record.phases[:, [record.clocks.index(name) for name in names]]
        expected = phases - phases[0] * (kind == "frequency")
        np.testing.assert_allclose(found, expected, rtol=0, atol=FORMATS[kind][3] * 0.51 + 1e-18)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_cut_in_the_last_lines_yields_no_wrong_value(tmp_path, kind):
    files, *_ = random_record(kind, np.random.default_rng(11), epochs=30)
    name, content = next(iter(files.items()))
    whole = read(tmp_path, {name: content})
    if kind in ("table", "mjd-sod", "long", "frequency", "bare"):
        # With a free number of digits, only a lost exponent shows.
        tolerance = 1e-3 * np.abs(whole.phases).max()
        ends = [len(content) - n for n in (1, 2, 3, 4, 5)]
    else:
        tolerance, ends = 0, range(len(content) - 90, len(content))
    for end in ends:
        cut = read(tmp_path, {name: content[:end]}, whole.clocks)
        assert len(cut.cycles) > 20
        assert np.nanmax(np.abs(cut.phases - whole.phases[cut.cycles])) <= tolerance + 1.1e-9 * (
            kind == "cggtts"
        )


def tempo2(*rows):
    return {"a.clk": text("# UTC(GPS) UTC(A)", *(f"{day} {ns}e-9" for day, ns in rows))}


def test_tempo2_is_interpolated_over_two_intervals_at_most_and_not_across_a_step(tmp_path):
    rows = [
        (59000.75, 11),
        (59001.25, 13),
        (59003.25, 21),
        (59005.5, 30),
        (59006.5, 34),
        (59006.5, 90),
        (59007.25, 93),
    ]
    record = read(tmp_path, tempo2(*rows), ["UTC(A)"], 86400)
    assert (record.start_mjd, record.cycles.tolist(), record.reference) == (
        59001,
        [0, 1, 2, 5, 6],
        "UTC(GPS)",
    )
    np.testing.assert_allclose(record.phases[:, 0] * 1e9, [12, 16, 20, 32, 92])
    assert "as a step" in record.notes[0]


def test_tempo2_with_long_comments_and_runs_of_zeros(tmp_path):
    content = tempo2(*((59000.5 + n, 0 if n < 5 or 20 < n < 25 else 500 + n) for n in range(40)))["a.clk"]
    record = read(
        tmp_path, {"a.txt": content.replace("\n", "\n" + "# MJD time offset\n" * 2000, 1)}, ["UTC(A)"]
    )
    assert (record.start_mjd, len(record.cycles)) == (59005.5, 31)
    np.testing.assert_allclose(record.phases[:, 0] * 1e9, 505 + record.cycles)


def test_tempo2_files_chain_through_a_scale_that_the_site_does_not_list(tmp_path):
    files = {
        name: text(f"# UTC({first}) UTC({second})", *(f"{59000 + n} {ns + n}e-9" for n in range(3)))
        for name, first, second, ns in (
            ("a", "A", "NIST", 10),
            ("n", "NIST", "GPS", 200),
            ("b", "B", "GPS", 3000),
        )
    }
    phases = read(tmp_path, files, ["UTC(A)", "UTC(B)"]).phases
    np.testing.assert_allclose((phases[:, 0] - phases[:, 1]) * 1e9, [2790, 2789, 2788])


def test_cggtts_crosses_the_daily_step_of_its_schedule_but_no_missing_track(tmp_path):
    times = 120.0 + 960 * np.delete(np.arange(60), 10) + 720 * (np.arange(59) >= 40)
    record = read(tmp_path, writers.cggtts(["hm1"], times, (times[:, None] + 390) * 1e-11))
    assert record.cycles.tolist() == [*range(10), *range(11, 60)]
    np.testing.assert_allclose(record.phases[:, 0], (510 + 960 * record.cycles) * 1e-11, rtol=0, atol=1e-13)


def test_two_receivers_with_one_name_are_not_mixed(tmp_path):
    files = writers.cggtts(["a", "b"], 960 * SECONDS, X)
    files = {name: re.sub("REF = .", "REF = IN", content) for name, content in files.items()}
    with pytest.raises(InputError, match="covers the same time with other readings"):
        read(tmp_path, files)
    np.testing.assert_allclose(read(tmp_path, files, columns=["x", "y"]).phases, X, rtol=0, atol=6e-11)


def test_circular_t_gives_each_laboratory_and_keeps_its_zeros(tmp_path):
    record = read(tmp_path, {"cirt.999": utc.circular_t()})
    assert (record.clocks, record.reference) == (("UTC(LA)", "UTC(LAB)", "UTC(LABX)"), "UTC")
    np.testing.assert_allclose(record.phases[:, 1] * -1e9, np.array(utc.LAB, float))


@pytest.mark.parametrize(
    "keys", [{"wrap": 100}, {"prefix": "000848 001271 001000 001839 036830 7324 0.00009 "}]
)
def test_the_ticc_with_a_wrap_or_in_debug_mode(tmp_path, keys):
    # One channel passes through the whole second, and the other through the half.
    phases = [0, -0.5] + (SECONDS[:, None] - 30.25) * [1e-9, -1e-9]
    record = read(tmp_path, writers.ticc(["chA", "chB"], SECONDS, phases, **keys))
    np.testing.assert_allclose(record.phases, phases, rtol=0, atol=1e-15)


def test_the_ticcs_other_modes(tmp_path):
    log = text("# time interval A->B (seconds)", "0.000000002000", "-0.000000001000", "0.000000004000")
    record = read(tmp_path, {"log": log}, ["chA", "chB"])
    np.testing.assert_allclose(record.phases @ [1e9, -1e9], [2, -1, 4])
    log = text("# period (seconds)", "1.000000002000 chA", "0.999999999000 chA", "2.000000004000 chA")
    record = read(tmp_path, {"log": log})
    assert record.cycles.tolist() == [0, 1, 3]
    np.testing.assert_allclose(record.phases[:, 0] * 1e9, [-2, -1, -5], rtol=1e-6)


def test_a_restart_of_the_ticc_is_refused(tmp_path):
    log = text(*(f"{second}.000000002000 chA" for second in (5000, 5001, 5002, 1, 2)))
    with pytest.raises(InputError, match="log:4: the timestamps go back"):
        read(tmp_path, {"log": log})


def test_stable32_with_frequencies_or_time_tags(tmp_path):
    header = "Type: {}\nTau: 1.0e+01\n# Header End\n"
    record = read(tmp_path, {"a.frd": header.format("Frequency") + text(1e-12, 3e-12)})
    np.testing.assert_allclose(record.phases[:, 0], [0, 1e-11, 4e-11])
    record = read(tmp_path, {"a.phd": header.format("Phase") + text("60000.0 1e-9", "60000.5 2e-9")})
    assert (record.start_mjd, record.interval, record.phases.tolist()) == (60000, 43200, [[1e-9], [2e-9]])


@pytest.mark.parametrize(
    ("content", "options", "phases"),
    [
        (text(1, 2, "nan", 4), {"tau": 10, "unit": "ns"}, [1, 2, np.nan, 4]),
        (
            text("# Time interval counter", "1,5e-9", "2,5e-9"),
            {"tau": 10, "quantity": "phase", "columns": ["hm2"]},
            [1.5, 2.5],
        ),
        (text(1e-10, 2e-10), {"tau": 10, "quantity": "frequency"}, [0, 1, 3]),
        (text(5000000.0005, 5000000.001), {"tau": 10, "quantity": "frequency"}, [0, 1, 3]),
        (text(0.001, 0.002), {"tau": 10, "nominal": 1e7}, [0, 1, 3]),
        (text("Run 3", "20;7;1", "30;7;2"), {"columns": ["t,-,hm2 [ns]"]}, [1, 2]),
        (text("2024-01-01 00:00:00 1e-9", "2024-01-01 00:00:10 2e-9"), {"columns": ["time,hm2"]}, [1, 2]),
        (text("# Columns: t, phase in ns, temperature", "0 1 22", "10 2 23"), {}, [1, 2]),
    ],
)
def test_bare_values_with_what_they_do_not_say(tmp_path, content, options, phases):
    record = read(tmp_path, {"hm2.txt": content}, **options)
    assert (record.clocks, record.interval) == (("hm2",), 10)
    np.testing.assert_allclose(record.phases[:, 0] * 1e9, phases, rtol=1e-5)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(1e-9, 2e-9), {}, "--tau.*--quantity.*--columns"),
        (text("# Time and Frequency Lab", 1e-9, 2e-9), {"tau": 1}, "phase or frequency"),
        (text("# Maser comparison", "60000 1e-9", "60001 2e-9"), {}, "2 columns.*--columns"),
        (text("60000 1e-9 3", "60001 2e-9 3"), {"columns": ["mjd,a"]}, "3 columns, and --columns names 2"),
        (text(0.001, 0.002), {"tau": 1, "unit": "Hz"}, "give --nominal"),
        (text(1, 2), {"tau": 1, "unit": "furlong"}, "--unit: 'furlong' is none of"),
        (text(1, 2), {"unit": "ns", "quantity": "frequency"}, "ns is no unit of frequency"),
        (text(1, 2), {"columns": ["a", "b"]}, "2 times for 1 file"),
    ],
)
def test_what_is_not_said_is_asked_for(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"hm2.txt": content}, **options)


def test_the_documented_plugin_adds_a_format(tmp_path, install):  # noqa: F811
    (source,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/records.md").read_text(), re.DOTALL)
    install("phase-log", "phase_log", source)
    record = read(tmp_path, {"a.log": text("PHASELOG hm2-hm1", "0 1500", "10 2500")})
    assert (record.clocks, record.interval) == (("hm1", "hm2"), 10)
    assert record.phases.tolist() == [[0, 1.5e-9], [0, 2.5e-9]] and "PhaseLog" in record.origin
    with pytest.raises(InputError, match=r"a\.log: the format PhaseLog failed: ValueError"):
        read(tmp_path, {"a.log": text("PHASELOG hm2-hm1", "0 many")})
