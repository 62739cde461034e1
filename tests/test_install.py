"""The package as others get it, in an environment that has its dependencies and nothing of this checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

import pytest

from tests.service.live import instrument, small_rack, until
from tests.support import ROOT, read_table, write_site
from tests.web.lab import web

OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]


def call(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    """A copy, since building leaves files behind."""
    copy, clutter = tmp_path / "source", shutil.ignore_patterns("__pycache__", "*.egg-info", "build")
    for folder in ("steer", "drivers"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=clutter)
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    return copy


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """The new environment's bin folder. Dependencies are links to ours, so that no test needs a network."""
    monkeypatch.delenv("PYTHONPATH")
    call(sys.executable, "-m", "venv", "--without-pip", "clean", cwd=tmp_path)
    (packages,) = (tmp_path / "clean" / "lib").glob("*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "steer" not in entry.name and entry.name != "__pycache__":
            (packages / entry.name).symlink_to(entry)
    python = tmp_path / "clean" / "bin" / "python"
    assert subprocess.run([python, "-c", "import steer"], cwd=tmp_path, capture_output=True).returncode
    return python.parent


def test_from_a_git_url_a_dry_run_works(source, environment, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]):
        call("git", *command, cwd=source)
    call(environment / "python", "-m", "pip", "install", *OFFLINE, f"git+{source.as_uri()}", cwd=tmp_path)
    shutil.rmtree(source)
    assert "report.html" in call(environment / "steer", "dry-run", "--duration", "100", cwd=tmp_path)


def test_from_a_wheel_a_dry_run_the_page_and_the_template_plugin_work(source, environment, tmp_path, request):
    pip, steer = [environment / "python", "-m", "pip"], environment / "steer"
    call(*pip, "wheel", *OFFLINE, source, source / "drivers" / "template", cwd=tmp_path)
    shutil.rmtree(source)
    call(*pip, "install", *OFFLINE, *tmp_path.glob("*.whl"), cwd=tmp_path)
    summary = call(steer, "dry-run", "--duration", "100", "--no-report", "--json", cwd=tmp_path)
    assert json.loads(summary)["cycles"] == 100
    assert "example-stepper" in call(steer, "drivers", cwd=tmp_path)

    state = shutil.copytree(ROOT / "tests" / "service" / "states" / "format-2", tmp_path / "stopped")
    with web(state, program=[steer], cwd=tmp_path) as server:
        fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        parts = re.findall(r'"(static/[^"]+|plots/\w+/wide/weights[^"]+)"', fetch(server.url).read().decode())
        assert len(parts) == 4 and all(fetch(server.url + part).read() for part in parts)

    request.getfixturevalue("simulated_clock")
    content = small_rack()
    content["instruments"]["step-a"] = instrument("example-stepper")
    emulate = [steer, "emulate", write_site(tmp_path / "rack.yaml", content), "--truth", "truth.csv"]
    with subprocess.Popen(emulate, cwd=tmp_path, stdout=subprocess.DEVNULL) as emulator:
        try:
            until((tmp_path / "emulated.yaml").exists)
            call(steer, "run", "emulated.yaml", "--state", "state", "--cycles", "40", cwd=tmp_path)
        finally:
            emulator.terminate()
    truth = read_table(tmp_path / "truth.csv")
    assert abs(truth["a"] - truth["c"])[-30:].min() < 0.1 * (truth["a"][0] - truth["c"][0])
