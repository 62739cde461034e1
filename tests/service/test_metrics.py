import re
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from prometheus_client import CollectorRegistry, generate_latest

from steer.service.watch import metrics
from steer.service.watch.status import describe_measurements
from tests.loop.harness import Bench, three
from tests.support import ROOT

RULES = ROOT / "systemd" / "steer.alerts.yaml"
needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
LABELS = [{"measurement": f"measurement {n} (hm{n} - hm3)"} for n in (1, 2)]


def scraped(bench, spoil=(0.0, 0.0)):
    """The metrics after one more cycle, with `spoil` added to its readings."""
    frames = []
    bench.run(1, lambda frame: (setattr(frame, "values", frame.values + spoil), frames.append(frame)))
    status = bench.status | {key: {} for key in ("alarms", "storage_failures", "instruments", "events")}
    status |= dict.fromkeys(["cycle_age", "latency", "overruns", "utc"])
    status["measurements"] = describe_measurements(bench.loop, frames[0].values)
    registry = CollectorRegistry(auto_describe=False)
    registry.register(metrics.StatusCollector(lambda: status))
    return registry


def test_a_reading_is_the_true_difference_and_its_residual_shows_an_error():
    bench = Bench(three(simulation={"initial": {"hm2": {"phase": 4e-8, "frequency": 1e-10}}}))
    assert scraped(bench).get_sample_value("steer_residual_seconds", LABELS[1]) is None
    registry = scraped(bench.run(100), [0.0, 1e-9])
    readings, residuals = (
        [registry.get_sample_value(f"steer_{name}_seconds", label) for label in LABELS]
        for name in ("reading", "residual")
    )
    np.testing.assert_allclose(readings, bench.truth[:2] - bench.truth[2] + [0, 1e-9], atol=1e-11)
    np.testing.assert_allclose(residuals, [0, 1e-9], atol=1e-11)
    registry = scraped(bench, [np.nan, 0.0])
    for name in ("steer_reading_seconds", "steer_residual_seconds"):
        assert [registry.get_sample_value(name, label) is None for label in LABELS] == [True, False]


def test_the_alert_rules_use_metrics_that_exist():
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"steer_(\w+)", rule["expr"])}
    tables = metrics._SERVICE, metrics._CLOCKS, metrics._INSTRUMENTS, metrics._UTC, metrics._SOURCES
    assert "alarms" in used and used <= {name for table in tables for _, name, _ in table}


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@needs_promtool
def test_promtool_accepts_the_rules_and_the_metrics():
    promtool("check", "rules", RULES)
    promtool("check", "metrics", input=generate_latest(scraped(Bench(three()).run(5))))


@needs_promtool
def test_an_alarm_alerts_once_it_has_lasted(tmp_path):
    alert = {
        "exp_labels": {"severity": "warning"},
        "exp_annotations": {"summary": "steer has an alarm; `steer status` says which"},
    }
    expected = {"19m": [], "21m": [alert], "30m": []}
    test = {
        "interval": "1m",
        "input_series": [{"series": "steer_alarms", "values": "0x4 1x20 0x10"}],
        "alert_rule_test": [
            {"eval_time": time, "alertname": "SteerAlarm", "exp_alerts": alerts}
            for time, alerts in expected.items()
        ],
    }
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]}))
    promtool("test", "rules", tmp_path / "test.yaml")
