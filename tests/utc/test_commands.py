import json

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from steer.service.watch.metrics import StatusCollector
from tests.spectral import LAB, NAMES
from tests.support import ROOT, invoke, only, read_table, write_site
from tests.utc.lab import Trial, write_table
from tests.utc.test_together import UtcBench, lab
from tests.utc.yardstick import START


def record(folder, trial, time="mjd", common=0.0):
    times = START + np.arange(len(trial.phases)) / trial.per_day
    rows = np.column_stack([times if time == "mjd" else (times - START) * 86400, trial.phases + common])
    header = ",".join([time, *NAMES[: trial.phases.shape[1]]])
    np.savetxt(folder / "record.csv", rows, "%.17g", ",", header=header, comments="")
    return folder / "record.csv"


def site(folder, trial, *clocks, **utc):
    source = write_table(folder / "link.csv", trial.epochs, trial.values, trial.published) | {
        "files": "link.csv"
    }
    content = only(trial.content(), *clocks) | {"utc": {"sources": [source], **utc}}
    return write_site(folder / "site.yaml", content)


def test_the_example_rehearses_with_each_sources_schedule(tmp_path):
    result = invoke(
        "dry-run", ROOT / "configs/utc-lab.yaml", "--duration", "45d", "--out", tmp_path, "--json"
    )
    events = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    arrivals = [
        (event["message"][7], event["t"] / 86400) for event in events if event["kind"] == "utc-values"
    ]
    # 1 January 2026 is a Thursday: UTCr comes on Wednesdays, and Circular T on 10 February.
    assert arrivals == [*(("2", 6.5 + 7 * week) for week in range(5)), ("1", 40.5), ("2", 41.5)]
    cycles, utc = read_table(tmp_path / "cycles.csv"), json.loads(result.stdout)["utc"]
    assert list(cycles)[-3:] == ["utc", "utc.uncertainty", "utc.offset"] and cycles["mjd"][0] == 61041
    assert abs(utc["phase"] - cycles["scale"][-1]) < 3 * utc["uncertainty"] < 4e-9
    assert "UTC - UTC(k)" in (tmp_path / "report.html").read_text()


def test_a_source_may_compare_a_recorded_clock_that_is_no_member(tmp_path):
    trial = Trial(2, 300, hours=12)
    # The record's reference is a clock like any other, far from UTC.
    reference = 1e-6 + 3e-8 * np.arange(600)[:, None]
    path = site(tmp_path, trial, "hm2", "hm3", "cs1")
    result = invoke(
        "replay", path, record(tmp_path, trial, common=reference), "--out", tmp_path / "out", "--json"
    )
    error = np.sqrt(np.mean((read_table(tmp_path / "out/cycles.csv")["scale"] - reference[:, 0])[218:] ** 2))
    assert error < 1.3e-9
    assert json.loads(result.stdout)["utc"]["error"]["rms"] == pytest.approx(np.hypot(error, 3e-10), rel=0.1)
    refused = invoke("dry-run", path)
    assert refused.exit_code == 2 and "no clock is named 'hm1'" in refused.stderr


def test_advice_is_shown_and_not_applied_in_a_replay_of_one_clock(tmp_path):
    trial = Trial(2, 60, alone=True, hours=24)
    path = site(tmp_path, trial, "hm1", mode="advise")
    result = invoke("replay", path, record(tmp_path, trial), "--out", tmp_path / "out")
    cycles = read_table(tmp_path / "out/cycles.csv")
    np.testing.assert_array_equal(cycles["scale"], trial.phases[:, 0])
    rate = np.diff(cycles["scale"][-2:]).item() / 86400
    assert cycles["utc.advice"][-1] == pytest.approx(-rate - cycles["scale"][-1] / 864000, rel=0.06)
    assert not cycles["utc.offset"].any() and "Advice" in result.stdout
    assert invoke("design", path).exit_code == invoke("check", path).exit_code == 0


def test_a_replay_needs_dates_and_values(tmp_path):
    trial = Trial(2, 30, alone=True, hours=24)
    path = site(tmp_path, trial, "hm1")
    assert "no dates" in invoke("replay", path, record(tmp_path, trial, "t")).stderr
    (tmp_path / "link.csv").unlink()
    result = invoke("replay", path, record(tmp_path, trial))
    assert result.exit_code == 2 and "no file matches" in result.stderr
    alone = write_site(tmp_path / "alone.yaml", only(LAB, "hm1") | {"simulation": {}})
    assert "unless there is a utc section" in invoke("check", alone).stderr


def test_the_metrics_show_the_estimate_and_each_sources_age():
    bench, registry = UtcBench(lab()).days(10), CollectorRegistry(auto_describe=False)
    rest = {key: {} for key in ("alarms", "storage_failures", "instruments", "events")}
    rest |= dict.fromkeys(["cycle_age", "latency", "overruns"]) | {"utc": bench.utc}
    registry.register(StatusCollector(lambda: bench.status | rest))
    assert registry.get_sample_value("steer_utc_offset_seconds") == pytest.approx(
        bench.outputs[-1, 0], abs=2e-9
    )
    assert (
        registry.get_sample_value("steer_utc_source_age_seconds", {"source": "source 1 (table)"})
        == 2.75 * 86400
    )
