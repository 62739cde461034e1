"""The cases of ../shared/cases/records against their clean twins, and the public files of each format."""

import functools
import json

import numpy as np
import pytest

import steer
from steer.plugin import RecordOptions
from steer.records.reader import read_records
from steer.text import read_lines
from tests.spectral import hadamard
from tests.support import invoke, kinds, shared, write_site


def files(pattern):
    return sorted(shared("cases/records").glob(pattern))


@functools.cache
def replayed(site, pattern):
    return steer.replay(steer.load_site(*files(f"{site}.yaml")), files(pattern))


@functools.cache
def fitted(pattern):
    result = invoke("fit", *files(pattern), "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


# The files, their twin, the site, and words that a note must have.
CASES = [
    ("pairs-star.csv", "clean", "site", ""),
    ("pairs-chain.csv", "clean", "site", ""),
    ("pair-files/*", "clean", "site", ""),
    ("frequency-title.csv", "clean", "site", "frequency"),
    ("frequency.csv", "clean", "site", "frequency"),
    ("flag-column.csv", "clean", "site", "flag"),
    ("mjd-under-t.csv", "clean", "site", "as MJDs"),
    ("wrap.csv", "clean", "site", "modulo 1 s"),
    ("gaps-as-zero.csv", "gaps-as-zero.clean", "site", "zeros of 'cs1'"),
    ("leap-second.csv", "leap-second.clean", "site-1s", "leap second"),
    ("leap-second-repeated.csv", "leap-second.clean", "site-1s", "leap second"),
    ("placeholder.csv", "clean", "site", "placeholder"),
    ("stepped-tags.csv", "clean", "site", "step by +20 s"),
    ("late-tag.csv", "clean", "site", "late"),
    ("long.csv", "clean", "site", ""),
    ("long-switched.csv", "clean", "site", "up to 6 s off"),
    ("mjd-sod.txt", "clean", "site", ""),
    ("tempo2/*", "tempo2.clean", "site-daily", "straight line"),
    ("bipm/*", "bipm.clean", "site-5d", ""),
    ("cggtts/*", "cggtts.clean", "site-960s", "GPS L1C"),
    ("stable32/*", "clean", "site", ""),
    ("timelab/*", "clean", "site", "MJD for the start"),
    ("chrony-refclocks.log", "chrony.clean", "site", ""),
    ("ticc.txt", "ticc.clean", "site-ticc", ""),
]


@pytest.mark.parametrize(("pattern", "twin", "site", "note"), CASES)
def test_a_case_replays_as_its_twin(pattern, twin, site, note):
    runs = replayed(site, pattern), replayed(site, f"{twin}.csv")
    # Against the first clock, since the reference is a matter of choice.
    apart = np.subtract(*(run.scale - run.free[:, 0] for run in runs))
    assert np.isfinite(apart[1:]).all()
    assert np.ptp(apart[np.isfinite(apart)]) < (1e-12 if "switched" in pattern else 5e-14)
    assert kinds(runs[0].events) == kinds(runs[1].events)
    assert note in "\n".join(runs[0].notes)


@pytest.mark.parametrize(
    ("pattern", "twin"),
    [
        *(case[:2] for case in CASES),
        ("extra-columns.csv", "no-reference.clean"),
        ("temp-column.csv", "no-reference.clean"),
    ],
)
def test_a_case_fits_as_its_twin(pattern, twin):
    found, expected = fitted(pattern), fitted(f"{twin}.csv")
    levels = [
        {name.lower(): fit["sigma1"]["value"] for name, fit in each["clocks"].items()}
        for each in (found, expected)
    ]
    assert found["interval"] == expected["interval"]
    assert levels[0] == pytest.approx(levels[1], rel=0.01, abs=0)


def test_hyphens_in_names_are_no_pairs():
    assert list(fitted("hyphen-names.csv")["clocks"]) == ["hm-1", "hm-2", "hm-3", "cs-1"]


def test_gps_time_is_no_clock_unless_asked_for():
    assert list(fitted("gpst.clk")["clocks"]) == ["STA1", "STA2", "STA3", "STA4"]
    assert any("GPST" in note for note in fitted("gpst.clk")["notes"])
    assert read_records(files("gpst.clk"), ["STA1", "gpst"]).clocks == ("STA1", "gpst")


def test_day_boundaries_cost_no_clock_its_weight():
    run = replayed("site-gnss", "day-boundary/*")
    assert "phase-jump" not in kinds(run.events) and (run.weight[20:] > 0).all()
    mean = np.concatenate([read_records([day]).phases for day in files("day-boundary/*")]).mean(axis=1)
    scale, plain = hadamard(np.column_stack([run.scale, mean]), [1, 10], 900).T
    assert (scale < 1.1 * plain).all()


def test_a_code_page_is_owned_up_to():
    for command in (["fit", *files("cp1251.csv")], ["check", *files("site-cp1251.yaml")]):
        assert "Windows-1252 was assumed" in invoke(*command).stderr


@pytest.mark.parametrize(
    ("name", "needed", "options"),
    [
        ("headerless.dat", ["--columns", "--tau", "--quantity"], RecordOptions(["hm2"], 60, "phase")),
        ("headerless-mjd.dat", ["--columns"], RecordOptions(["mjd,hm2,-"])),
    ],
)
def test_a_file_with_no_header_asks_for_options(name, needed, options):
    result = invoke("replay", *files("site.yaml"), *files(name))
    assert result.exit_code == 2 and all(option in result.stderr for option in needed)
    found, twin = read_records(files(name), options=options), read_records(files("clean.csv"), ["hm2"])
    assert (found.clocks, found.interval, found.phases.tolist()) == (("hm2",), 60, twin.phases.tolist())


# Counts and values are those of the collection's README, as the clock less its reference.
@pytest.mark.parametrize(
    ("name", "options", "interval", "epochs", "first"),
    [
        ("counter-logs/test-phase.dat", {}, 3600, 386, 1.780965e-3),
        ("counter-logs/ticc_rev_d_loopback_chA_debug.txt", {}, 1, 1000, -0.017700023026),
        ("stable32-reference/Keysight53230A_ti_noise_floor/tic_phase.txt.gz", {}, 1, 55688, 1.0104e-8),
        ("stable32-reference/ocxo/ocxo_frequency.txt.gz", {}, 1, 19983, 0),
        ("stable32-reference/phasedat/PHASE.DAT", {"tau": 1}, 1, 1001, 0),
        ("stable32-reference/stable32-written/stable32gen.DAT", {}, 1, 8192, -1.788195612013654e-01),
        ("utc/bipm/UTCr-LRTE.excerpt", {}, 86400, 144, -0.4e-9),
    ],
)
def test_public_records_of_one_clock(name, options, interval, epochs, first):
    record = read_records([shared(f"data/{name}")], options=RecordOptions(**options))
    assert (record.interval, np.isfinite(record.phases).sum()) == (interval, epochs)
    assert record.phases[0, 0] == pytest.approx(first, rel=1e-12, abs=0)


def test_hertz_gives_the_deviation_that_stable32_published():
    folder = shared("data/stable32-reference/ocxo")
    record = read_records([folder / "ocxo_frequency.txt.gz"])
    table = np.loadtxt(folder / "stable32_ohdev_alltau.txt")[[0, 9, 50]]
    found = hadamard(record.phases, table[:, 0].astype(int), 1)[:, 0]
    assert found == pytest.approx(table[:, 5], rel=2e-4, abs=0)


@pytest.mark.parametrize(
    ("name", "clock", "mjd", "phase"),
    [
        ("masers/effix2gps.clk.gz", "UTC(EFFIX)", 59000.5, -1.3671e-05),
        ("masers/time_fast.dat.gz", "time_fast", 59000.042, -43.980e-6),
        ("bipm/cirt.464.excerpt", "UTC(NIS)", 61249, -70.1e-9),
        ("bipm/UTCr_2615.excerpt", "UTC(IFAG)", 61142, 1056.4e-9),
        ("bipm/api-utc-utcr-inxe.json", "UTC(INXE)", 60534, 6.4e-9),
        ("bipm/api-utc-az.json", "UTC(AZ)", 60949, -239.9e-9),
        ("cggtts-variants/GZSY8259.506", "REF(SY82)", 59506 + 510 / 86400, -1085.9e-9),
    ],
)
def test_public_comparisons_with_utc(name, clock, mjd, phase):
    record = read_records([shared(f"data/utc/{name}")])
    row = np.abs(record.start_mjd + record.cycles * record.interval / 86400 - mjd).argmin()
    assert record.phases[row, record.clocks.index(clock)] == pytest.approx(phase, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("name", "mean"), [("GZGTR560.258", -32.93), ("EZGTR60.258", -25.79), ("57490.cctf", -250.62)]
)
def test_public_receivers_keep_to_one_signal(name, mean):
    record = read_records([shared(f"data/utc/cggtts-variants/{name}.gz")])
    assert (record.interval, np.nanmean(record.phases)) == (960, pytest.approx(mean * 1e-9, abs=5e-10))


def test_an_observatorys_maser_replays_alone_and_follows_utc(tmp_path):
    lines = read_lines(shared("data/utc/masers/effix2gps.clk.gz"), 2**30)
    first, *rows = [line for line in lines if line.startswith(("# UTC", "589", "59"))]
    (record := tmp_path / "effix.clk").write_text("".join([first, *rows]))
    link = "".join(f"{row.split()[0]},{-float(row.split()[1])}\n" for row in rows)
    (tmp_path / "link.csv").write_text("mjd,phase\n" + link)
    source = {"kind": "table", "files": "link.csv", "clock": "UTC(EFFIX)", "latency": "2d"}
    clocks = {"UTC(EFFIX)": {"type": "maser"}}
    content = {"interval": "1d", "control": {"learn": True}, "clocks": clocks, "utc": {"sources": [source]}}
    run = steer.replay(steer.load_site(write_site(tmp_path / "site.yaml", content)), [record])
    assert np.abs(run.free[150:]).min() > 8e-6 and np.abs(run.scale[150:]).max() < 5e-8
