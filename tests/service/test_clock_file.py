"""`steer export --bipm`, against the simulated truth. The file is read as the BIPM's checker reads it."""

import json
import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from steer.formats import clock_file
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.service.store.store import Store
from steer_drivers.simulated.bank import SimulatedBank
from tests.support import invoke, site_of

# 2026 January has the standard dates 61044 to 61069. No cycle falls on 0 h.
START, INTERVAL, DATES = 61038.01, 3600, range(61044, 61070, 5)
MASER = {"type": "maser", "sigma1": 1e-13, "sigma2": 1e-19, "sigma3": 1e-26}
CODES = {name: 1400001 + place for place, name in enumerate("abcdef")}


def at(mjd):
    """The `at` of the first cycle after a date."""
    return math.ceil((mjd - START) * 24) * INTERVAL


def laboratory(faults=(), **source):
    clocks = {name: MASER | {"bipm_code": code} for name, code in CODES.items()} | {"unreported": MASER}
    clocks["a"] = clocks["a"] | {"actuator": "stepper"}
    initial = {name: {"phase": 4e-8 * n, "frequency": 3e-14 * (n - 1)} for n, name in enumerate(CODES)}
    sources = [{"kind": "circular-t", "files": "absent", "clock": "a"} | source]
    return {
        "interval": INTERVAL,
        "control": {"gamma": 0.5},
        "clocks": clocks,
        "measurement_sigma": 5e-12,
        "screening": {"probation": 10},
        "service": {"retention": "1d"},
        "simulation": {"initial": initial, "faults": list(faults)},
        "utc": {"lab": "Lab", "lab_code": 10999, "sources": sources},
    }


def serve(folder, content, days):
    """Returns the truth: the dates, the steered output of a, and each free-running clock."""
    site = site_of(content)
    bank, loop = SimulatedBank(site.layout, site.scenario(), math.inf), Loop(Design(site))
    store, truth = Store(folder, site, lambda event: None), []
    store._state.save = lambda snapshot: None  # only the history matters here, and flushing is slow
    twin = site.in_software()
    unsteered = SimulatedBank(twin.layout, twin.scenario(), math.inf)
    for cycle in range(24 * days):
        frame = replace(bank.read(), mjd=START + cycle / 24)
        truth.append([frame.mjd, bank.outputs[0], *unsteered.read().truth])
        loop.step(frame, bank, store)
    store.close()
    return np.array(truth).T


def read(text):
    readings, steps = {}, []
    assert text.endswith("\n")
    for line in text.splitlines():
        if line[5] == ".":
            assert (line[40:44], line[45:]) == ("LAB ", "10999")
            steps.append((float(line[:8]), int(line[9:16]), float(line[17:26]), float(line[27:36])))
        else:
            assert line[6:11] == "10999" and len(line) <= 101
            for start in range(12, len(line), 18):
                readings[int(line[:5]), int(line[start : start + 7])] = float(line[start + 8 : start + 17])
    return readings, steps


def export(folder, when):
    result = invoke(
        "export", "--state", folder / "state", "--bipm", when, "--out", folder, "--force", "--json"
    )
    assert result.exit_code == 0, result.stderr
    reply = json.loads(result.stdout)
    path = folder / reply["file"]
    return path.name, *read(path.read_text()), reply["warnings"]


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    faults = [
        {"at": at(61048.99), "clock": "b", "kind": "phase-jump", "size": 2e-8},
        {"at": at(61051.5), "clock": "c", "kind": "frequency-jump", "size": -1e-13},
        {"at": at(61056.5), "clock": "d", "kind": "frequency-jump", "size": 1e-14},
        {"at": at(61059), "clock": "e", "kind": "outlier", "size": 1e-6},
        {"at": at(61063.5), "clock": "f", "kind": "missing", "duration": "1d"},
        {"at": at(61070.5), "clock": "e", "kind": "phase-jump", "size": -5e-9},
    ]
    return folder, serve(folder / "state", laboratory(faults), 35)


def test_a_month_long_gone_has_the_steered_output_less_each_free_clock(month):
    folder, (mjd, output, *free) = month
    name, readings, _, warnings = export(folder, "2026-01")
    assert name == "CDLA__26.01_"
    assert set(readings) == {(day, code) for day in DATES for code in CODES.values()} - {(61064, CODES["f"])}
    assert warnings == ["no reading of f at 0 h on MJD 61064; left out"]
    for (day, code), value in readings.items():
        true = 1e9 * (output - free[code - CODES["a"]])
        # The last two cycles before 0 h, carried on: b jumps just after them.
        last = np.searchsorted(mjd, day) - 1
        expected = true[last] + (true[last] - true[last - 1]) * (day - mjd[last]) * 24
        if (day, code) == (61049, CODES["b"]):
            expected -= 20
        assert value == pytest.approx(expected, abs=0.1), (day, code)
    assert abs(readings[61069, CODES["a"]]) > 50


def test_steps_have_the_clocks_own_sign_and_the_checker_removes_them(month):
    _, readings, steps, _ = export(month[0], "2026-01")
    assert steps == [
        (pytest.approx(61048.99, abs=0.03), CODES["b"], pytest.approx(20, abs=0.1), 0),
        (pytest.approx(61051.5, abs=0.05), CODES["c"], 0, pytest.approx(-8.64, abs=0.1)),
        (pytest.approx(61056.5, abs=0.1), CODES["d"], 0, pytest.approx(0.864, abs=0.1)),
    ]
    for when, code, phase, frequency in steps:
        values = np.array([readings[day, code] - readings[day, CODES["e"]] for day in DATES])
        mended = values - (np.array(DATES) < when) * (phase + frequency * (np.array(DATES) - when))
        assert np.abs(np.diff(mended, 2)).max() < 0.7 < 2 < np.abs(np.diff(values, 2)).max()


def test_a_daily_file_has_one_date_and_the_steps_since_the_day_before(month):
    name, readings, steps, _ = export(month[0], "2026-01-31")
    assert name == "CDLA__61.071" and {day for day, _ in readings} == {61071}
    assert [step[1:] for step in steps] == [(CODES["e"], -5.0, 0.0)]
    assert export(month[0], "61072")[2] == []


def test_a_clock_that_is_itself_utc_k_reports_zero(tmp_path):
    _, _, a, b, *_ = serve(tmp_path / "state", laboratory(measured="before-actuator"), 2)
    readings = export(tmp_path, "61039")[1]
    assert readings[61039, CODES["a"]] == 0
    assert readings[61039, CODES["b"]] == pytest.approx(1e9 * (a - b)[24], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["2025-06"], "no reading at 0 h on MJD 60829"),
        (["2026-13"], "neither a month"),
        (["2026-01", "--last", "1d"], "takes no"),
    ],
)
def test_a_span_that_cannot_be_given_is_refused(month, arguments, cause):
    result = invoke("export", "--state", month[0] / "state", "--out", month[0], "--bipm", *arguments)
    assert result.exit_code == 2 and cause in result.stderr


def test_missing_codes_are_named_and_a_file_is_not_replaced_unasked(tmp_path, month):
    content = laboratory()
    del content["utc"]["lab_code"]
    serve(tmp_path / "state", content, 1)
    assert "needs utc.lab_code" in invoke("export", "--state", tmp_path / "state", "--bipm", "61039").stderr
    (tmp_path / "CDLA__61.050").write_text("sent")
    result = invoke("export", "--state", month[0] / "state", "--bipm", "61050", "--out", tmp_path)
    assert result.exit_code == 2 and (tmp_path / "CDLA__61.050").read_text() == "sent"


def test_the_layout_and_what_does_not_fit_it():
    readings = {61064: {1350001: -1234.5e-9, 1400002: 45678.9e-9, 1400003: -1e-3}}
    steps = [clock_file.Step(61061.24, 1400002, -11.2e-9, 0), clock_file.Step(61063.999, 1350001, 0, 1e-14)]
    text, left_out = clock_file.render("LAB", 10999, readings, steps)
    assert text == (
        "61064 10999 1350001   -1234.5 1400002   45678.9\n"
        "61061.24 1400002     -11.2     0.000    LAB  10999\n"
        "61063.99 1350001       0.0     0.864    LAB  10999\n"
    )
    assert len(left_out) == 1 and "1400003" in left_out[0]
    assert clock_file.standard_dates(date(2025, 10, 1)) == list(range(60949, 60980, 5))
