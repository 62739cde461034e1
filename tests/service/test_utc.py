"""Following UTC in the live service, against emulators."""

import json
import time

import numpy as np
import pytest

from steer.units import mjd_from_unix
from tests.service.live import INTERVAL, Live, instrument, small_rack
from tests.support import invoke, read_table

pytestmark = pytest.mark.usefixtures("simulated_clock")


def drop(path, status, phase):
    """Values for the last seconds, and from before the start."""
    dates = (status["mjd"] - np.arange(7, 0, -2) / 86400).tolist()
    path.write_text("mjd,phase\n" + "".join(f"{mjd!r},{phase}\n" for mjd in dates))


def one_clock(content):
    del content["measurements"]
    parts = {"clocks": {"a": content["clocks"]["a"]}, "instruments": {"step-a": instrument("hrog")}}
    return content | parts | {"simulation": {}}


@pytest.mark.parametrize("shape", [dict, one_clock])
def test_a_file_dropped_into_the_folder_steers_the_outputs_the_right_way(tmp_path, shape):
    source = {"kind": "table", "files": str(tmp_path / "link-*.csv"), "clock": "a", "sigma": 1e-9}
    content = shape(small_rack(utc={"settle": 100, "sources": [source]}, simulation={}))
    with Live(tmp_path, content) as live:
        status = live.start().after(60)
        assert status["utc"]["phase"] is None and abs(status["mjd"] - mjd_from_unix(time.time())) < 0.01
        drop(tmp_path / "link-1.csv", status, 3e-7)
        status = live.when(lambda status: status["utc"]["phase"])
        assert status["utc"]["phase"] == pytest.approx(3e-7, rel=0.05)
        live.after(100)
        # The outputs were ahead of UTC, so each must now be slow, by the error over `settle`.
        rates = (live.truth[-1] - live.truth[-21]) / (20 * INTERVAL)
        np.testing.assert_allclose(rates, -2.7e-9, rtol=0.1)

        text = invoke("status", "--state", live.state).stdout
        assert "UTC - UTC(k)  -2" in text and "ahead of UTC" in text
        live.kill()
        (tmp_path / "link-1.csv").unlink()
        status = live.start().after(5)
        assert status["utc"]["sources"][0]["used"] == 4 and status["utc"]["reason"] is None
        assert status["utc"]["phase"] == pytest.approx(3e-7 + live.truth[-1, 0], abs=5e-9)
        assert "will cancel" in invoke("ctl", "offset", "1e-15", "--state", live.state).stderr
        assert invoke("ctl", "reload", "--state", live.state).exit_code == 0

        result = invoke("export", "--state", live.state, "--out", tmp_path / "out", "--json")
    cycles = read_table(tmp_path / "out" / "cycles.csv")
    assert np.isnan(cycles["utc"][0]) and cycles["utc.offset"][-1] < -2e-9 < 0 < cycles["utc.uncertainty"][-1]
    assert json.loads(result.stdout)["events"]["utc-values"] == 1
    assert "UTC - UTC(k)" in (tmp_path / "out" / "report.html").read_text()
