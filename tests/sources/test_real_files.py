"""The real samples. Expected values are from the README that comes with them."""

import pytest

from steer.formats import cggtts
from steer.text import read_text
from tests.sources.samples import published, shelf
from tests.support import shared


def scan(folder, kind, name, **keys):
    return shelf(folder, kind, files=str(shared(f"data/utc/{name}")), **keys).scan()


def series(first, step, *values):
    return {first + step * place: value for place, value in enumerate(values)}


@pytest.mark.parametrize(
    ("name", "kind", "lab", "count", "expected"),
    [
        (
            "cirt.464.excerpt",
            "circular-t",
            "PTB",
            7,
            series(61249, 5, -0.6, -0.9, -0.9, -1.2, -1.1, -1.3, -1.3),
        ),
        ("cirt.464.excerpt", "circular-t", "NIST", 7, {61249: -1.0}),
        ("cirt.464.excerpt", "circular-t", "NIS", 7, {61249: 70.1}),
        ("cirt.464.excerpt", "circular-t", "BSJ", 6, {61259: None}),
        ("cirt.464.excerpt", "circular-t", "UA", 2, {61249: -7.3, 61264: -7.8}),
        ("cirt.464.excerpt", "circular-t", "NRL", 0, {}),
        ("cirt.464.excerpt", "circular-t", "APL", 7, {}),
        ("cirt.464.excerpt", "circular-t", "BY", 7, {61264: 44.2}),
        ("cirt.454.excerpt", "circular-t", "NIST", 8, {60979: 0.6}),
        ("cirt.454.excerpt", "circular-t", "AZ", 7, {60944: None, 60979: 298.9}),
        ("cirt.454.excerpt", "circular-t", "CAO", 3, {60944: -23938.5}),
        ("cirt.454.excerpt", "circular-t", "PTB", 8, {60969: 0}),
        ("UTCr_2615.excerpt", "utcr", "LRTE", 7, series(61136, 1, -2.4, -1.8, -4.7, -2.6, -1.9, -3.5, 0.6)),
        ("UTCr_2615.excerpt", "utcr", "INXE", 6, {61136: None, 61137: -5.1}),
        ("UTCr_2615.excerpt", "utcr", "IFAG", 7, {61142: -1056.4}),
        ("UTCr-LRTE.excerpt", "utcr", "LRTE", 144, {61033: -16.3} | series(61112, 1, 21.5, None, None, None)),
        ("api-utc-utcr-inxe.json", "circular-t", "INXE", 7, {60534: -6.4}),
        ("api-utc-utcr-inxe.json", "utcr", "INXE", 31, {60534: -6.2}),
        (
            "api-utc-az.json",
            "circular-t",
            "AZ",
            73,
            series(60919, 10, None, None, None, 239.9) | {61294: 159},
        ),
    ],
)
def test_the_bipms_files(tmp_path, name, kind, lab, count, expected):
    values, _ = scan(tmp_path, kind, f"bipm/{name}", lab=lab)
    assert len(values) == count and {mjd: published(values).get(mjd) for mjd in expected} == expected


def test_an_issue_gives_its_date_and_its_statistical_uncertainty(tmp_path):
    values, messages = scan(tmp_path, "circular-t", "bipm/cirt.464.excerpt", lab="PTB")
    assert {(each.published, each.sigma) for each in values} == {(61292 + 7 / 24, 2e-10)} and not messages


@pytest.mark.parametrize(
    ("name", "signal", "total", "kept", "ns"),
    [
        ("GZGTR560.258.gz", None, 2097, ("L1C", 448), -32.93),
        ("GZGTR560.258.gz", "L2C", 2097, ("L2C", 340), -9.66),
        ("EZGTR60.258.gz", None, 2236, ("E1", 517), -25.79),
        ("EZGTR60.258.gz", "E5b", 2236, None, -0.12),
        ("57490.cctf.gz", None, 746, ("L1C", 676), -250.62),
    ],
)
def test_receivers_files(tmp_path, name, signal, total, kept, ns):
    tracks = cggtts.parse(read_text(shared(f"data/utc/cggtts-variants/{name}"), 2**20)).tracks
    assert len(tracks) == total
    assert not kept or sum(each.usable and each.signal == kept[0] for each in tracks) == kept[1]
    (value,), _ = scan(tmp_path, "cggtts", f"cggtts-variants/{name}", signal=signal)
    assert value.phase * 1e9 == pytest.approx(ns, abs=0.005)


def test_a_receiver_that_combines_satellites_and_counts_modulo_a_second(tmp_path):
    file = cggtts.parse(read_text(shared("data/utc/cggtts-variants/GZSY8259.506"), 2**20))
    assert (len(file.tracks), len(file.damaged), file.tracks[0].offset) == (81, 1, -1085.9e-9)
    (value,), _ = scan(tmp_path, "cggtts", "cggtts-variants/GZSY8259.506")
    assert value.phase == pytest.approx(sum(each.offset for each in file.tracks) / 81, abs=1e-11)
