import json
import re
import subprocess
import sys

import numpy as np
import pytest

import steer
from tests.support import example, invoke, only, read_table, write_site

FILES = {"cycles.csv", "events.jsonl", "summary.json", "report.html"}


def dry_run(out, *options):
    return invoke("dry-run", "--duration", "5m", "--out", out, *options)


def test_the_files_hold_the_run_at_full_precision(tmp_path):
    result = dry_run(tmp_path, "--json", "--seed", 7, "--every", 7)
    assert {path.name for path in tmp_path.iterdir()} == FILES
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["cycles"], summary["steady_cycles"], summary["time_varying_cycles"]) == (300, 300, 0)

    table, run = (
        read_table(tmp_path / "cycles.csv"),
        steer.dry_run(steer.load_site(steer.PAPER_EXAMPLE), 300, 7),
    )
    assert list(table)[:5] == ["t", "scale", "cs1.phase", "cs1.offset", "cs1.weight"]
    assert table["t"].tolist() == list(range(0, 300, 7))
    np.testing.assert_array_equal(table["hm2.phase"], run.phase[::7, 8])
    np.testing.assert_allclose(summary["hdev"]["scale"][:2], steer.hadamard_deviation(run.scale, 1, [1, 2]))
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 8 and not re.search(r'(src|href)="(?!data:)|<script', page)


def test_no_result_is_overwritten_unasked(tmp_path, monkeypatch):
    (tmp_path / "report.html").write_text("precious")
    refused = dry_run(tmp_path, "--no-report")
    assert refused.exit_code == 2 and "--force" in refused.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    assert dry_run(tmp_path, "--no-report", "--force").exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == FILES - {"report.html"}
    monkeypatch.chdir(tmp_path)
    for number in (1, 2):
        assert f"steer-out/dry-run-{number}" in invoke("dry-run", "--duration", 3, "--no-report").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["dry-run", "--duration", "0.5"],
        ["dry-run", "--duration", "soon"],
        ["dry-run", "--weights", "hm1=0.5"],
        ["dry-run", "--every", "0"],
        ["dry-run", "absent.yaml"],
        ["dry-run", "--out", steer.PAPER_EXAMPLE],
        ["replay", steer.PAPER_EXAMPLE, "absent.csv"],
        ["run", steer.PAPER_EXAMPLE, "--state", "state"],
        ["emulate", steer.PAPER_EXAMPLE],
        ["status", "--state", "nowhere"],
        ["export", "--state", "nowhere"],
        ["export", "--from", "2026-13-01"],
        ["ctl", "offset", "fast"],
        ["ctl", "exclude"],
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[:30],
)
def test_bad_input_is_status_two_and_leaves_nothing(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = invoke(*arguments)
    assert result.exit_code == 2 and result.stderr and not result.stdout
    assert not list(tmp_path.iterdir())


def test_a_replay_leaves_what_is_unknown_empty_and_goes_on_without_the_hub(tmp_path):
    site = write_site(
        tmp_path / "site.yaml",
        only(example(interval="1d", control={"start": "acquire"}), "cs1", "cs2", "cs3"),
    )
    rows = [f"{60000 + n},{1e-9 * n},{-2e-9 * n},{'' if n == 5 else 3e-9 * n}" for n in range(12) if n != 8]
    (tmp_path / "record.csv").write_text("\n".join(["mjd,cs1,cs2,cs3", *rows, ""]))
    assert invoke("replay", site, tmp_path / "record.csv", "--out", tmp_path / "out").exit_code == 0
    table = read_table(tmp_path / "out" / "cycles.csv")
    assert table["mjd"].tolist() == list(range(60000, 60012))
    assert np.flatnonzero(np.isnan(table["cs3.phase"])).tolist() == [5, 8]
    assert np.flatnonzero(np.isnan(table["scale"])).tolist() == [8]
    assert "nan" not in (tmp_path / "out" / "cycles.csv").read_text()
    rate = np.average([1e-9, -2e-9, 3e-9], weights=np.array([1.7, 0.88, 1.22]) ** -2)
    np.testing.assert_allclose(np.delete(table["scale"] - rate * np.arange(12), 8), 0, atol=1e-13)


def test_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", '=cmd|"a,b"', r"$\frac{$", "[/red] 時計"]
    clocks = dict(zip(names, example()["clocks"].values(), strict=False))
    fault = {"at": 100, "clock": names[0], "kind": "phase-jump", "size": 1e-6}
    content = example(site="</title><b>$body", simulation={"faults": [fault]}) | {"clocks": clocks}
    result = dry_run(tmp_path / "out", write_site(tmp_path / "site.yaml", content))
    assert all(name in result.stdout for name in names)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert list(read_table(tmp_path / "out" / "cycles.csv"))[5] == f"'{names[1]}.phase"


@pytest.mark.parametrize("duration", [1, 4])
def test_the_shortest_runs_have_a_report(tmp_path, duration):
    assert invoke("dry-run", "--duration", duration, "--out", tmp_path).exit_code == 0
    assert ("too short" in (tmp_path / "report.html").read_text()) == (duration == 1)


@pytest.mark.parametrize(
    "arguments", [["--help"], ["status", "--state", "."], ["ctl", "hold", "--state", "."]]
)
def test_the_quick_commands_import_nothing_heavy(arguments, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "steer", *arguments]
    imports = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert "click" in imports and not re.search("numpy|scipy|matplotlib|pydantic", imports)


def test_tables_print_in_an_ascii_locale(tmp_path):
    command = [sys.executable, "-m", "steer", "dry-run", "--duration", "20", "--no-report"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, env={"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0 and b"predicted" in result.stdout
