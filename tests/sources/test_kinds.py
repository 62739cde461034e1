"""The built-in kinds, on made-up files."""

import gzip
import math

import pytest

from tests.sources import samples
from tests.sources.samples import DATES, LAB, STARTS, by_date, cggtts, day_of, published, put, shelf, track

TRUE = by_date(DATES, LAB)
LAYOUTS = {
    "issue of Circular T": ("circular-t", samples.circular_t()),
    "issue of UTCr": ("utcr", samples.utcr_issue()),
    "table of UTC": ("circular-t", samples.lab_table("UTC-UTC(LAB)").removeprefix("#")),
    "table of UTCr": ("utcr", samples.lab_table("UTCr-UTC(LAB)")),
    "reply": ("utcr", samples.reply({"UTC-UTC(LAB)": [(61039, 5)], "UTCR-UTC(LAB)": TRUE.items()})),
}
layouts = pytest.mark.parametrize(("kind", "text"), LAYOUTS.values(), ids=LAYOUTS)


def scan(folder, kind, content, rested=False, **keys):
    put(folder, "file", content, rested)
    return shelf(folder, kind, **keys).scan()


@layouts
def test_each_layout_gives_the_clock_less_utc_however_it_is_stored(tmp_path, kind, text):
    for content in (text, gzip.compress(text.encode()), text.encode("utf-16"), text + "\x1a"):
        assert published(scan(tmp_path, kind, content, lab="lab")[0]) == TRUE


@layouts
def test_another_laboratory_is_set_aside(tmp_path, kind, text):
    values, (message,) = scan(tmp_path, kind, text, lab="LB")
    assert not values and message.startswith(f"source 1 ({kind}): in/file: ") and "LB" in message


@pytest.mark.parametrize("layout", list(LAYOUTS)[:4])
def test_the_other_series_is_set_aside(tmp_path, layout):
    kind, text = LAYOUTS[layout]
    values, (message,) = scan(tmp_path, "utcr" if kind == "circular-t" else "circular-t", text)
    assert not values and "it holds UTC" in message


@layouts
def test_a_file_cut_at_any_byte_gives_no_wrong_value(tmp_path, kind, text):
    whole, watching, seen = scan(tmp_path, kind, text)[0], shelf(tmp_path, kind), []
    for size in range(len(text) + 1):
        put(tmp_path, "file", text[:size], rested=True)
        seen += watching.scan()[0]
    assert sorted(seen, key=repr) == sorted(whole, key=repr) and published(whole) == TRUE


def test_dates_of_publication_and_sigmas(tmp_path):
    values, (note,) = scan(tmp_path, "circular-t", samples.circular_t(), latency="3d")
    assert {(each.published, each.presumed, each.sigma) for each in values} == {(61082.25, False, 10.4e-9)}
    assert "Time step of UTC(LAB) of +2.0 ns" in note
    assert scan(tmp_path, "circular-t", samples.circular_t(), sigma=1e-9)[0][0].sigma == 1e-9
    # 2025 December 30 and 2026 January 4, a Tuesday and a Sunday.
    for kind, name, dates, sigma in (
        ("circular-t", "UTC", [61050.5, 61081.5], 3e-10),
        ("utcr", "UTCr", [61047.5, 61047.5], 5e-10),
    ):
        values = scan(tmp_path, kind, samples.lab_table(f"{name}-UTC(LAB)"))[0][:2]
        assert [(each.published, each.presumed, each.sigma) for each in values] == [
            (day, True, sigma) for day in dates
        ]


def test_an_uncertainty_never_passes_for_the_value_that_a_row_lacks(tmp_path):
    values, messages = scan(tmp_path, "circular-t", samples.circular_t(values=LAB[:-1]))
    assert not values and "9 fields for 7 dates" in messages[0]


def test_an_old_issue_has_whole_nanoseconds_in_two_parts(tmp_path):
    parts = [f"  MJD  {a} {a + 5}\nLAB  (Place)  {b}   -\n" for a, b in ((51004, -12), (51014, 30))]
    text = "Circular T 127 (1998 August 14)\n1 - UTC. Computed values of UTC-UTC(k).\n" + "".join(parts)
    assert published(scan(tmp_path, "circular-t", text)[0]) == {51004: -12, 51014: 30}


def test_a_date_whose_rows_disagree_is_set_aside_but_a_zero_is_not(tmp_path):
    rows = [(61044, 0), (61039, 0), (61044, 8.5), (61049, 3), (61049, "3.0"), (61044, 0), (61054, None)]
    values, (message,) = scan(tmp_path, "circular-t", samples.reply({"UTC-UTC(LAB)": rows}))
    assert published(values) == {61039: 0, 61049: 3} and "MJD 61044: its 3 rows disagree" in message


def test_a_table_gives_revisions_and_loses_only_its_bad_rows(tmp_path):
    rows = "60001,1e-9,\n60001,2e-9,60009\n60002,,\n60003,x,\n60004,12,\n"
    rows += "60005,5e-9,60000\n3,1e-9,\n60006,1,2,3\n"
    values, messages = scan(tmp_path, "table", "mjd,phase,published\n" + rows, latency="2d")
    assert [(each.mjd, each.phase, each.published, each.presumed) for each in values] == [
        (60001, 1e-9, 60003, False),
        (60005, 5e-9, 60005, False),
        (60001, 2e-9, 60009, False),
    ]
    causes = ("line 9 has 4 cells", "line 5: 'x'", "another unit", "not a modified Julian date")
    assert all(cause in message for cause, message in zip(causes, messages, strict=True))


def test_a_table_may_come_from_a_spreadsheet(tmp_path):
    text = "Link to UTC\r\n\r\nPhase (ns);MJD;sigma [ps]\r\n-1,5;60001,25;200\r\n"
    (value,), messages = scan(tmp_path, "table", text.encode("utf-16"))
    assert (value.mjd, value.phase, value.sigma, messages) == (60001.25, -1.5e-9, 2e-10, [])


def test_what_was_pasted_or_typed_is_read_or_its_cause_is_named(tmp_path):
    assert scan(tmp_path, "table", "mjd,phase\n\uff160001\uff0e5,1e-9\n")[0][0].mjd == 60001.5
    assert scan(tmp_path, "cggtts", cggtts(day_of(60000, 5)).replace(" ", "\xa0"))[0]
    assert "JSON is cut off or damaged" in scan(tmp_path, "utcr", "// note\n" + LAYOUTS["reply"][1])[1][0]
    assert "line 2 has 2 cells" in scan(tmp_path, "table", "mjd published phase\n60001 1e-9\n")[1][0]


TABLES = {
    "exponents": ("mjd,phase", [f"{60000 + n},{x!r}" for n, x in enumerate([1.25e-9, -3e-10, 0.0, 2.5e-12])]),
    "short exponents": ("mjd phase", ["60000 1.5e-9", "60001 2.5e-9", "60002 3.5e-11", "60003 1e-20"]),
    "decimals": ("mjd,phase", [f"{60000 + n},{(n + 1.234) * 1e-8:.12f}" for n in range(6)]),
    "nanoseconds": ("mjd,phase/ns", ["60000,12", "60001,3", "60002,456", "60003,7.25", "60004,81"]),
    "published": ("mjd,phase,published", ["60000,1e-09,60003.5", "60001,2e-09,", "60002,3e-09,60004.25"]),
    "date last": ("phase,mjd", ["1e-09,60000.25", "2e-09,60001.50", "3e-09,60002.75"]),
}


@pytest.mark.parametrize(("header", "rows"), TABLES.values(), ids=TABLES)
def test_a_table_that_grows_byte_by_byte_gives_each_value_once_and_right(tmp_path, header, rows):
    text = "\n".join([header, *rows]) + "\n"
    whole, watching, seen = scan(tmp_path, "table", text)[0], shelf(tmp_path, "table"), []
    for size in range(len(text) + 1):
        put(tmp_path, "file", text[:size])
        seen += watching.scan()[0]
    assert sorted(seen, key=repr) == sorted(whole, key=repr) and len(whole) == len(rows)


@pytest.mark.parametrize(("header", "rows"), TABLES.values(), ids=TABLES)
def test_a_table_that_only_lacks_its_last_newline_loses_nothing(tmp_path, header, rows):
    values, messages = scan(tmp_path, "table", "\n".join([header, *rows]), rested=True)
    assert (len(values), messages) == (len(rows), [])


@pytest.mark.parametrize("name", ["exponents", "decimals", "date last"])
def test_a_regular_table_that_stays_cut_gives_no_wrong_value_either(tmp_path, name):
    header, rows = TABLES[name]
    text = "\n".join([header, *rows[:-1], *rows])
    whole = set(scan(tmp_path, "table", text + "\n")[0])
    for size in range(len(text) - len(rows[-1]), len(text)):
        assert set(scan(tmp_path, "table", text[:size], rested=True)[0]) < whole


def test_tracks_are_weighted_by_elevation_and_bad_ones_are_dropped(tmp_path):
    tracks = []
    for start in STARTS:
        tracks += [track(60000, start, 10, elevation=90), track(60000, start, 15, elevation=30)]
        tracks += [track(60000, start, 11), track(60000, start, 40, signal="L1C")]
        tracks += [
            track(60000, start, 20, **bad) for bad in ({"elevation": 14}, {"length": 700}, {"scatter": 201})
        ]
    tracks += [track(60000, 120, ns) for ns in (900, "+9999999999", "***********")]
    tracks += [track(60000, 120, 11).replace("+110", "+190")]
    (value,), (message,) = scan(tmp_path, "cggtts", cggtts(tracks))
    assert value.phase == pytest.approx((10 + 15 / 4 + 11 / 2) / 1.75 * 1e-9, abs=1e-15)
    assert value.mjd == pytest.approx(60000 + (120 + 89 * 480 + 390) / 86400, abs=1e-8)
    assert (value.published, value.presumed, value.sigma) == (60001, False, 2e-9)
    assert "1 track with a wrong checksum" in message
    assert scan(tmp_path, "cggtts", cggtts(tracks), signal="l1c")[0][0].phase == pytest.approx(
        40e-9, abs=1e-15
    )
    assert "only of GPS L1C, GPS L3P" in scan(tmp_path, "cggtts", cggtts(tracks), signal="L5C")[1][0]


def test_a_rate_and_a_gap_do_not_bias_a_day_nor_does_one_wild_epoch(tmp_path):
    def true(mjd):
        return -300 + 5000 * (mjd - 60000)

    starts = [start for start in STARTS if not 20_000 < start < 75_000]
    tracks = [
        track(
            60000, start, true(60000 + (start + 390) / 86400) + 1e6 * (start == starts[7]), "G99", elevation=9
        )
        for start in starts
    ]
    (value,), _ = scan(tmp_path, "cggtts", cggtts(tracks))
    assert value.phase * 1e9 == pytest.approx(true(value.mjd), abs=0.05) and value.sigma > 2e-9


def test_a_step_within_the_day_is_kept(tmp_path):
    tracks = day_of(60000, 0, STARTS[:60]) + day_of(60000, 90, STARTS[60:])
    assert scan(tmp_path, "cggtts", cggtts(tracks))[0][0].phase == pytest.approx(30e-9, abs=1e-15)


def test_stubs_other_signals_and_changed_delays_are_told(tmp_path):
    put(tmp_path, "G0", cggtts(day_of(60000, 1)))
    put(tmp_path, "G1", cggtts(day_of(60001, 2, STARTS[:6])))
    put(tmp_path, "G2", cggtts(day_of(60002, 28, signal="L1C")))
    put(tmp_path, "E3", cggtts(day_of(60003, 9, satellite="E11", signal="L3E")))
    put(tmp_path, "G3", cggtts(day_of(60003, 4), cable=150))
    values, messages = shelf(tmp_path, "cggtts").scan()
    assert [round(each.phase * 1e9) for each in values] == [1, 4]
    causes = (
        "G1: MJD 60001 is a stub",
        "G2: it holds GPS L1C",
        "E3: it holds Galileo",
        "G3: the calibration",
    )
    assert all(cause in message for cause, message in zip(causes, messages, strict=True))
    assert [round(each.phase * 1e9) for each in shelf(tmp_path, "cggtts", constellation="E").scan()[0]] == [9]


def test_a_day_cut_at_any_byte_gives_no_wrong_value(tmp_path):
    text, watching, seen = cggtts(day_of(60000, -123.4, STARTS[:9])), shelf(tmp_path, "cggtts"), []
    for size in range(len(text) + 1):
        put(tmp_path, "file", text[:size], rested=True)
        seen += watching.scan()[0]
    assert seen and all(math.isclose(each.phase, -123.4e-9) for each in seen)


def test_a_file_that_grows_through_its_day_gives_one_value(tmp_path, monkeypatch):
    watching, seen = shelf(tmp_path, "cggtts"), []
    for count in (1, 30, 89, 90):
        monkeypatch.setattr("time.time", lambda count=count: (60000 - 40587) * 86400 + 960 * count)
        put(tmp_path, "file", cggtts(day_of(60000, 5, STARTS[:count])), rested=True)
        values, messages = watching.scan()
        seen += [count] * len(values + messages)
    assert seen == [90]
