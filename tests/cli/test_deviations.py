"""The deviations of a summary, against the simulated truth."""

import json
import math

import numpy as np
import pytest

import steer
from steer.core.running import KINDS
from steer.report.plots import Plots
from steer.results import overview
from steer.results.digest import Digest
from steer.results.rows import Rows
from steer.runs import Output, simulated_run, write_results
from steer_drivers.simulated.bank import SimulatedBank
from tests.loop.harness import MASER, THREE
from tests.service.test_store import Run
from tests.support import example, invoke, only, read_table, site_of, write_site


def dry_run(folder, content, duration):
    return write_results(simulated_run(site_of(content), duration), Output(folder, 1000, False, True))


def free_clocks(site, cycles):
    bank = SimulatedBank(site.layout, site.scenario(), math.inf)
    return np.array([bank.read() and bank.free for _ in range(cycles)])


def export(run, *options):
    out = run.folder.parent / "out"
    result = invoke("export", "--state", run.folder, "--out", out, "--force", "--no-report", *options)
    assert result.exit_code == 0, result.stderr
    return json.loads((out / "summary.json").read_text()), result


def live(folder, content, cycles):
    run = Run(folder / "state", content)
    # The state file is most of a cycle's cost, and no part of an export.
    run.store._state.save = lambda _: None
    return run.step(cycles)


FAULTS = [
    {"at": 700, "clock": "hm2", "kind": "phase-jump", "size": 1e-7},
    {"at": 1300, "clock": "cs1", "kind": "frequency-jump", "size": 2e-9},
    {"at": 1700, "clock": "hm1", "kind": "frequency-jump", "size": 3e-11},
    {"at": 2400, "clock": "cs2", "kind": "missing", "duration": 15},
    {"at": 2405, "clock": "cs2", "kind": "phase-jump", "size": 1e-7},
]


def test_a_dry_run_leaves_out_the_jumps_that_were_found(tmp_path):
    calm, jumpy = (
        dry_run(tmp_path, example("rehearsal", simulation={"faults": faults}), 3000)
        for faults in ([], FAULTS)
    )
    for kind in KINDS:
        for name, values in jumpy[kind]["clocks"].items():
            np.testing.assert_allclose(values[:6], calm[kind]["clocks"][name][:6], rtol=0.12)
        np.testing.assert_allclose(
            jumpy[kind]["outputs"]["hm2"][:5], calm[kind]["outputs"]["hm2"][:5], rtol=0.12
        )
    assert overview.stability_table(jumpy)[1][0][-2].startswith("hm2")
    assert "left out: 1 of hm2, 1 of cs1, 1 of hm1, 1 of cs2" in " ".join(overview.stability_notes(jumpy))
    assert not list(overview.stability_notes(calm))


def test_a_replay_leaves_out_outliers_and_jumps_even_in_a_gap_or_the_reference_and_finds_its_floor(tmp_path):
    content = THREE | {"clocks": dict.fromkeys("abcd", MASER), "measurement_sigma": 1e-11}
    truth = free_clocks(site_of(content), 3000)
    record = truth + np.random.default_rng(1).standard_normal(truth.shape) * [0, 0, 1e-11, 0]
    record[900, 0] += 1e-6
    record[1500:1510, 1], record[1510:, 1] = np.nan, record[1510:, 1] + 1e-6
    record[2200:] += [1e-9, 1e-9, 1e-9, 5e-9]
    table = np.column_stack([np.arange(3000), record])
    np.savetxt(tmp_path / "record.csv", table, delimiter=",", header="t,a,b,c,d", comments="")
    site = write_site(tmp_path / "site.yaml", content)
    result = invoke("replay", site, tmp_path / "record.csv", "--out", tmp_path, "--no-report", "--json")
    summary = json.loads(result.stdout)
    found = np.transpose([summary["hdev"]["clocks"][name][:4] for name in "ab"])
    np.testing.assert_allclose(found, steer.hadamard_deviation(truth[:, :2], 1, [1, 2, 5, 10]), rtol=0.03)
    # The mean of four: their white frequency noise, and the white phase noise of c.
    expected = np.hypot(1e-12 / 2 / 10**0.5, 1e-11 / 4 * (10 / 3) ** 0.5 / 10)
    assert summary["hdev"]["scale"][3] == pytest.approx(expected, rel=0.1, abs=0)
    assert summary["left_out"] == {
        "jumps": {"b": 1, "d": 1},
        "outliers": {"a": 1},
        "reference_jumps": 1,
        "pull_in": None,
    }
    assert [each[0] for each in summary["hdev"]["clocks_limited"].values()] == [None, None, "floor", None]


def test_an_export_marks_what_is_only_the_counter(tmp_path):
    run = live(tmp_path, example("rack", simulation={"seed": 1}), 540).close()
    summary, result = export(run)
    hdev, truth = summary["hdev"], free_clocks(run.site, 540)
    true = steer.hadamard_deviation(truth, 1, [round(tau) for tau in hdev["tau"]])
    assert hdev["clocks"]["hm1"][0] > 100 * true[0, 2]
    for name, column in zip(run.site.clocks, true.T, strict=True):
        for value, real, mark in zip(hdev["clocks"][name], column, hdev["clocks_limited"][name], strict=True):
            assert mark == "floor" if value > 2.5 * real else value > 0.6 * real
    for kind in KINDS:
        np.testing.assert_allclose(
            summary[kind]["floor"]["hm1"][:3], summary[kind]["clocks"]["hm1"][:3], rtol=0.2
        )
        assert summary[kind]["outputs_limited"]["hm1"][0] == "floor"
    assert "hm1 <1." in result.stdout and "measurement floor" in result.stdout


@pytest.mark.parametrize(
    "control",
    [{}, {"weights": {"hm1": 0.1, "hm2": 0.7, "hm3": 0.2}}, {"align_to": "hm1"}],
    ids=["best weights", "other weights", "tied"],
)
def test_an_export_corrects_each_clock_for_its_weight_and_leaves_out_its_jump(tmp_path, control):
    clocks = {f"hm{n}": MASER | {"sigma1": level} for n, level in ((1, 1e-11), (2, 1.3e-11), (3, 1.6e-11))}
    content = THREE | {"clocks": clocks, "control": control, "measurement_sigma": 1e-13}
    true = steer.hadamard_deviation(free_clocks(site_of(content), 1000), 1, [1, 2])
    jump = {"at": 800, "clock": "hm3", "kind": "phase-jump", "size": 1e-7}
    hdev = export(live(tmp_path, content | {"simulation": {"faults": [jump]}}, 1000).close())[0]["hdev"]
    np.testing.assert_allclose(np.transpose([each[:2] for each in hdev["clocks"].values()]), true, rtol=0.15)


def against_their_mean(levels, weights, seed, cycles=2000):
    phases = np.random.default_rng(seed).standard_normal((cycles, len(levels))).cumsum(axis=0) * levels
    free, t = phases - (phases @ weights)[:, None], np.arange(float(cycles))
    digest = Digest([str(n) for n in range(len(levels))], 1.0)
    digest.add_rows(Rows(t, t * np.nan, t > 0, 0 * t, free, free, 0 * free, np.tile(weights, (cycles, 1))))
    return digest


@pytest.mark.parametrize(
    ("levels", "weights"),
    [([1, 1.2, 1.5], [0.47, 0.32, 0.21]), ([1, 1, 1, 3, 3], [0.1, 0.1, 0.1, 0.35, 0.35])],
)
def test_the_intervals_of_corrected_clocks_cover_the_truth(levels, weights):
    covered = []
    for seed in range(40):
        curves = against_their_mean(levels, weights, seed).deviations()
        truth, free = np.outer(curves.taus**-0.5, levels), slice(1, 1 + len(levels))
        covered.append((curves.low[:, free] <= truth) & (truth <= curves.high[:, free]))
    assert 0.63 < np.mean(covered) < 0.8 and np.mean(covered, axis=(0, 2)).min() > 0.55


def test_two_clocks_cannot_be_told_apart_whatever_their_weights_say():
    digest = against_their_mean([3.0, 1.0], [0.9, 0.1], 1)
    curves = digest.deviations()
    assert curves.unresolved[:6, 1:3].all() and not curves.low[:6, 1:3].any()
    assert (curves.high[:3, 1:3] > np.outer(curves.taus[:3] ** -0.5, [3, 1])).all()
    assert Plots(digest, narrow=True).stability("tdev").startswith(b"\x89PNG")


def test_the_pull_in_to_utc_is_no_part_of_the_scales_deviation(tmp_path):
    content = only(example("utc-lab", interval="6h", control={"learn": False, "weights": "short"}), "hm1")
    levels = content["simulation"]["levels"]["hm1"]
    content["clocks"]["hm1"] |= levels
    near, far = (
        dry_run(tmp_path, content | {"simulation": {"initial": {"hm1": start}}}, 500 * 86400)
        for start in ({}, {"phase": 2e-6, "frequency": 1e-13})
    )
    for kind in KINDS:
        np.testing.assert_allclose(far[kind]["scale"][:6], near[kind]["scale"][:6], rtol=0.25)
    run = steer.dry_run(site_of(content | {"simulation": {"initial": {"hm1": {"phase": 2e-6}}}}), 500 * 86400)
    assert steer.hadamard_deviation(run.scale, 21600, [20])[0] > 3 * far["hdev"]["scale"][4]
    assert "pull-in to UTC is left out" in " ".join(overview.stability_notes(far))


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Thirty cycles from MJD 61000, of which the first pair is measured twice."""
    pairs = [{"plus": "hm1", "minus": "hm3", "delay": 2e-7}, {"plus": "hm2", "minus": "hm3"}]
    return live(tmp_path_factory.mktemp("history"), THREE | {"measurements": pairs + pairs[:1]}, 30).close()


@pytest.mark.parametrize(
    ("options", "first", "last", "note"),
    [
        (["--to", "61000.0001"], 0, 8, "as an MJD"),
        (["--from", "mjd61000.0003"], 26, 29, ""),
        (["--to", "61000.0001s"], 0, 29, ""),
        (["--to", "86400"], 0, 29, "as t in seconds"),
        (["--to", "61000.0001", "--last", "3s"], 6, 8, "as an MJD"),
        (["--from", "11", "--to", "12", "--last", "1m"], 11, 12, ""),
    ],
)
def test_an_export_takes_an_mjd_and_says_how_it_read_a_number(history, options, first, last, note):
    stderr = export(history, *options)[1].stderr
    assert note in stderr and bool(note) == bool(stderr)
    table = read_table(history.folder.parent / "out" / "free-running.csv")
    assert table["t"].tolist() == list(range(first, last + 1))
    np.testing.assert_array_equal(table["mjd"], 61000 + table["t"] / 86400)


def test_an_export_has_the_readings_as_the_counters_gave_them(history):
    export(history)
    table = read_table(history.folder.parent / "out" / "readings.csv")
    assert list(table) == ["t", "mjd", "hm1 - hm3", "hm2 - hm3", "hm1 - hm3 #2"]
    assert [column[-1] for column in table.values()][2:] == history.frame.values.tolist()
