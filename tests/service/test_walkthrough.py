"""The commands and site-file edits of docs/walkthrough.md, in its order, on a made-up log and emulators."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import yaml

from steer.errors import SteerError
from steer.service.watch.control import ask
from steer.units import mjd_from_unix
from tests.service.live import completed, until
from tests.spectral import DAY, LEVELS, NAMES, Draw
from tests.support import ROOT, invoke, read_table, write_site

# A tenth of the default, so that the scale leaves `align_to` after 30 cycles.
PROBATION = 6
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "walkthrough.md").read_text(), re.DOTALL)
DAYS, DAILY = 150, 6
# Of the free-running hm1 against UTC, on the last day.
AHEAD, FREQUENCY = 4e-8, 1e-14


def make_up_a_past():
    """A log that ends today, under the page's header, and UTCr."""
    header = BLOCKS[0][1].partition("\n")[0]
    columns = [NAMES.index(name) for name in header.split(",")[1:]]
    t = DAY / DAILY * np.arange(-DAYS * DAILY, 1)
    mjd = int(mjd_from_unix(time.time())) + t / DAY
    draw = Draw(1, len(t), LEVELS[:, columns], DAY / DAILY)
    # The draw has a phase and frequency of its own.
    late = -10 * DAILY
    phases = draw.phases - draw.phases[-1]
    phases -= np.outer(t, phases[late] / t[late])
    phases += AHEAD + np.outer(t, [FREQUENCY, -6e-14, 8e-14, -9e-14])
    log = phases - phases[:, :1]
    log[:, 1:] += draw.rng.normal(0, 2e-11, log[:, 1:].shape)
    np.savetxt("clocks.csv", np.column_stack([mjd, log]), "%.12g", ",", header=header, comments="")
    published = zip(mjd[:late:DAILY], phases[:late:DAILY, 0], strict=True)
    Path("bipm").mkdir()
    rows = "".join(f"{date:.0f} {-phase * 1e9:.1f}\n" for date, phase in published)
    Path("bipm/UTCr_LAB").write_text(f"MJD [UTCr-UTC(LAB)]/ns\n{rows}")


def merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: merged(old.get(key), value) for key, value in new.items()}


def status():
    with contextlib.suppress(SteerError):
        return ask(Path(os.environ["STATE_DIRECTORY"]), "status", patience=20)


class Reader:
    """Does what the page says, and keeps what the commands showed."""

    def __init__(self, patches, stack):
        self.patches, self.stack = patches, stack
        self.running, self.statuses, self.printed = {}, [], []

    def edit(self, text):
        site = Path(os.environ.get("SITE", "site.yaml"))
        changes = yaml.safe_load(text) | {"screening": {"probation": PROBATION}}
        write_site(site, merged(yaml.safe_load(site.read_text()), changes))

    def type(self, line):
        program, *words = shlex.split(os.path.expandvars(line), comments=True)
        if program == "export":
            for word in words:
                self.patches.setenv(*word.split("="))
            return
        assert program == "steer"
        if words[0] == "run" or {"--connect", "--test-actuators"} & set(words):
            # The page's own addresses are never to be opened.
            assert yaml.safe_load(Path(words[1]).read_text())["simulation"]["emulated"]
        assert "--fetch" not in words
        if "--test-actuators" in words:
            self.running["run"].send_signal(signal.SIGINT)
            assert self.running["run"].wait(300) == 0
        if "# leave it running" in line:
            self.start(words)
            return
        if words == ["status"]:
            self.wait(3 * PROBATION)
            until(lambda: not status()["alarms"], patience=60)
            self.statuses.append(status())
        if words[0] in ("replay", "dry-run", "export"):
            # Drawing would be most of the cost, and has its own tests.
            words.append("--no-report")
        result = invoke(*words)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        self.printed.append(result.stdout)

    def start(self, words):
        name = words[0]
        if name == "web":
            # The page's port may be taken. Nothing sleeps after this, since that would wait for its plots.
            words[words.index("--port") + 1] = "0"
        command = [sys.executable, "-m", "steer", *words]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.running[name] = self.stack.enter_context(process)
        self.stack.callback(process.kill)
        if name == "emulate":
            until(lambda: process.poll() is not None or Path("emulated.yaml").exists())
        elif name == "run":
            self.wait(1)
        assert process.poll() is None

    def wait(self, cycles):
        target = completed(until(status)) + cycles
        while completed(until(status)) < target:
            time.sleep(2)


@pytest.mark.usefixtures("simulated_clock")
def test_the_walkthrough_leads_from_a_log_to_a_steered_utc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SITE", raising=False)
    monkeypatch.setenv("STATE_DIRECTORY", "unused")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    make_up_a_past()
    with contextlib.ExitStack() as stack:
        reader = Reader(monkeypatch, stack)
        for language, text in BLOCKS:
            if language == "yaml":
                reader.edit(text)
            elif language == "sh":
                for line in text.splitlines():
                    reader.type(line)
        url = re.search(r"http://127\.0\.0\.1:\d+/", reader.running["web"].stdout.readline())[0]
        with build_opener(ProxyHandler({})).open(url) as reply:
            page = reply.read().decode()

    # The hindcast keeps near UTC, from which the free hm1 is tens of nanoseconds away.
    assert json.loads(Path("hindcast/summary.json").read_text())["utc"]["error"]["rms"] < 5e-9
    observing, advising, steering = reader.statuses
    assert observing["observing"] and observing["aligned_to"] == "hm1"
    assert any("sign: right" in text for text in reader.printed)
    assert advising["aligned_to"] is None and advising["utc"]["offset"] == 0
    assert advising["utc"]["phase"] == pytest.approx(AHEAD, abs=1e-8)
    # The scale is ahead and fast, so it must be slowed.
    assert advising["utc"]["advice"] < -FREQUENCY and steering["utc"]["offset"] < 0
    assert "UTC(k)" in page
    # UTC(LAB) truly moved by no more than the actuator's test, and was put back.
    output = read_table(Path("truth.csv"))["hm1"]
    assert np.ptp(output) < 1.5e-9 and abs(output[-1] - output[0]) < 2e-10
