"""`steer ctl reload`, and orders that meet a stop."""

import getpass
import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from steer.errors import SteerError
from steer.service.watch.control import ask
from tests.service.live import Live, small_rack
from tests.support import invoke, site_of, write_site

pytestmark = pytest.mark.usefixtures("simulated_clock")


def test_a_reload_reports_its_outcome_and_is_recorded_with_its_user(tmp_path):
    with Live(tmp_path, small_rack()) as live:
        live.start().after(3)
        write_site(live.site, live.content | {"control": {"gamma": 3}})
        refusal = invoke("ctl", "reload", "--state", live.state)
        assert refusal.exit_code == 2 and "gamma" in refusal.stderr and "line" in refusal.stderr
        assert any("reload refused" in alarm for alarm in live.status()["alarms"])

        overcapped = live.content | {"site": "renamed", "control": {"gamma": 0.3, "max_weight": 0.2}}
        write_site(live.site, overcapped)
        done = invoke("ctl", "reload", "--state", live.state, "--json")
        status = live.status()
    assert status["site"] == "renamed" and not any("reload" in alarm for alarm in status["alarms"])
    reply = json.loads(done.stdout)
    assert done.exit_code == 0 and reply["done"] == f"reloaded {live.site}"
    assert len(reply["warnings"]) == len(site_of(overcapped).warnings) > 0
    assert all(warning in done.stderr for warning in reply["warnings"])
    orders = [event for event in live.events() if event["kind"] == "operator"]
    assert [(each["message"], each["user"]) for each in orders] == [("reload", getpass.getuser())] * 2
    assert orders[0]["action"].startswith("refused: ") and orders[1]["action"] == reply["done"]


def test_a_caller_is_told_when_the_service_stops_before_its_order_is_done(tmp_path):
    with Live(tmp_path, small_rack()) as live, ThreadPoolExecutor() as callers:
        live.start().after(3)
        # A pipe in place of the site file keeps the reload waiting for as long as it is open.
        live.site.unlink()
        os.mkfifo(live.site)
        reload = callers.submit(ask, live.state, "reload", patience=60)
        with live.site.open("w"):
            live.after(2)
            live.process.terminate()
            error = reload.exception()
            live.finish()
    assert type(error) is SteerError and "stopped before" in str(error)
