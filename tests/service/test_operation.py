"""Looking at and commanding a running service, and what systemd sees of it."""

import contextlib
import getpass
import json
import os
import random
import resource
import select
import signal
import socket
import stat
import time
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from steer.errors import SteerError
from steer.service.store import state
from steer.service.watch.control import ask
from tests.service.live import MASER, Live, completed, small_rack, until
from tests.support import invoke, kinds, write_site

pytestmark = pytest.mark.usefixtures("simulated_clock")

# On the simulated clock a start takes no time, so the tests supply it.
DOWNTIME = 1.5


@pytest.fixture
def live(tmp_path):
    with Live(tmp_path, small_rack()) as running:
        yield running


def exported_events(live):
    assert invoke("export", "--state", live.state, "--out", live.folder / "out", "--no-report").exit_code == 0
    return [json.loads(line) for line in (live.folder / "out" / "events.jsonl").read_text().splitlines()]


def test_orders_are_obeyed_recorded_and_outlast_a_kill(live):
    live.start().after(20)
    assert stat.S_IMODE((live.state / "control.sock").stat().st_mode) == 0o660
    until(lambda: invoke("status", "--state", live.state).exit_code == 0)
    for order in (["exclude", "b"], ["offset", "-2e-12"]):
        assert invoke("ctl", *order, "--state", live.state).exit_code == 0
    live.after(2)
    assert invoke("ctl", "--state", live.state, "hold").exit_code == 0
    refusal = invoke("ctl", "offset", "1e-3", "--state", live.state)
    assert refusal.exit_code == 2 and "max_offset" in refusal.stderr
    held = live.held
    live.kill()

    stopped = invoke("status", "--state", live.state, "--json")
    assert stopped.exit_code == 1 and json.loads(stopped.stdout)["mode"] == "stopped"
    assert invoke("ctl", "resume", "--state", live.state).exit_code == 1

    time.sleep(DOWNTIME)
    status = live.start().after(5)
    assert live.held == held
    assert (status["mode"], status["scale_offset"]) == ("held", -2e-12)
    shown = invoke("status", "--state", live.state)
    assert shown.exit_code == 1 and "excluded by the operator" in shown.stdout
    invoke("ctl", "resume", "--state", live.state)
    until(lambda: live.held != held)
    orders = [(e["message"], e["user"]) for e in exported_events(live) if e["kind"] == "operator"]
    asked = ["exclude b", "offset -2e-12", "hold", "offset 0.001", "resume"]
    assert orders == [(order, getpass.getuser()) for order in asked]


def test_a_second_controller_is_refused_and_bad_clients_do_no_harm(live):
    live.start().after(3)
    second = invoke("run", live.site, "--state", live.state)
    assert second.exit_code == 1 and "already running" in second.stderr
    with contextlib.chdir(live.state), socket.socket(socket.AF_UNIX) as silent:
        silent.connect("control.sock")
        for junk in (b"\xff\xfe\n", b"[" * 4000 + b"\n", b'{"order": "explode"}\n', b'{"order": "offset"}\n'):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect("control.sock")
                client.sendall(junk)
                assert b"refused" in client.recv(4096)
        with pytest.raises(SteerError, match="failed"):
            ask(live.state, "offset", 10**400)
        for _ in range(200):
            live.status()
    assert not any(row["failures"] for row in live.after(5)["instruments"].values())


def test_a_reload_keeps_what_was_learnt_and_a_bad_file_is_refused(live):
    before = live.start().after(40)
    live.site.write_text(live.site.read_text().replace("gamma: 0.3", "gamma: 3"))
    live.process.send_signal(signal.SIGHUP)
    refused = live.when(lambda status: "reload-refused" in status["events"])
    assert any("gamma" in alarm and "line" in alarm for alarm in refused["alarms"])

    live.content["clocks"]["a"] |= {"sigma1": 2 * MASER["sigma1"]}
    del (
        live.content["clocks"]["b"],
        live.content["measurements"][1],
        live.content["simulation"]["initial"]["b"],
    )
    write_site(live.site, live.content)
    live.process.send_signal(signal.SIGHUP)
    live.when(lambda status: "reloaded" in status["events"])
    status = live.after(10)
    assert list(status["clocks"]) == ["a", "c"] and "count-b" not in status["instruments"]
    assert live.when(lambda s: s["clocks"]["a"]["weight"] == pytest.approx(0.2))
    assert status["clocks"]["a"]["frequency"] == pytest.approx(before["clocks"]["a"]["frequency"], abs=5e-11)
    assert status["events"]["founded"] == 1 and not any("reload" in alarm for alarm in status["alarms"])
    assert np.abs(np.diff(live.truth[-15:, 2], 2)).max() < 1.5e-10
    assert "reloaded" in kinds(exported_events(live))


def test_systemd_hears_readiness_and_one_watchdog_message_per_cycle(live):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0steer-test-{os.getpid()}")
        systemd.settimeout(60)
        environment = {"NOTIFY_SOCKET": f"@steer-test-{os.getpid()}", "WATCHDOG_USEC": "1000000"}
        live.start(env=os.environ | environment)
        heard = []
        while "STOPPING=1" not in heard:
            heard.append(systemd.recv(4096).decode().split("\n")[0])
            if heard[-1] == "WATCHDOG=1" and heard.count("WATCHDOG=1") == 5:
                live.process.send_signal(signal.SIGHUP)
            elif heard[-1] == "READY=1" and "RELOADING=1" in heard:
                live.process.terminate()
    live.finish()
    assert [message for message in heard if message != "WATCHDOG=1"] == [
        "WATCHDOG_USEC=10300000", "READY=1", "RELOADING=1", "READY=1", "STOPPING=1",
    ]  # fmt: skip
    assert heard.index("READY=1") < heard.index("WATCHDOG=1")
    last = json.loads(invoke("status", "--state", live.state, "--json").stdout)
    assert heard.count("WATCHDOG=1") == completed(last)
    assert live.held == pytest.approx([row["actuator_offset"] for row in last["clocks"].values()], abs=1e-18)


def test_metrics_are_on_loopback_and_leave_out_what_is_unknown(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    name = 'b"}\\ <x>'
    content = small_rack(
        service={"metrics_port": port}, simulation={"faults": [{"at": 0, "clock": name, "kind": "missing"}]}
    )
    content["clocks"][name] = content["clocks"].pop("b")
    content["measurements"][1]["plus"] = name
    with Live(tmp_path, content) as live:
        live.start().after(6)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/metrics") as page:
            families = {
                family.name: family.samples for family in text_string_to_metric_families(page.read().decode())
            }
        assert f"0100007F:{port:04X} 00000000:0000" in Path("/proc/net/tcp").read_text()
    assert [sample.labels["clock"] for sample in families["steer_clock_offset_seconds"]] == ["a", "c"]
    assert {sample.labels["clock"]: sample.value for sample in families["steer_clock_in_use"]}[name] == 0


def test_on_a_full_disk_steering_goes_on_without_history_and_stops_without_state(live):
    def room(size):
        resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    live.start().after(20)
    room(100_000)
    status = live.when(lambda status: "history.sqlite" in status["storage_failures"])
    assert any("history.sqlite cannot be written" in alarm for alarm in status["alarms"])
    held = live.held
    assert list(live.after(10)["storage_failures"]) == ["history.sqlite"] and live.held != held

    room(0)
    live.when(lambda status: "state.sqlite" in status["storage_failures"])
    held = live.held
    live.after(10)
    assert live.held == held

    room(resource.RLIM_INFINITY)
    live.when(lambda status: not status["storage_failures"])
    live.after(20)
    assert np.ptp(live.truth[-1]) < 2e-10
    assert kinds(exported_events(live)).count("storage-fault") == 2


def test_kills_at_random_moments_lose_no_correction(live):
    moments = random.Random(1)
    live.start().after(40)
    for _ in range(3):
        # A wait in real time: a simulated one would always end while the service is idle.
        select.select([], [], [], moments.uniform(0, 0.1))
        live.kill()
        time.sleep(DOWNTIME)
        live.start().after(12)
    status, truth = live.after(40), live.truth
    live.process.terminate()
    live.finish()
    # A correction that was lost or doubled would show as a change of an actuator, or a jump of its clock.
    assert not {"actuator-changed", "phase-jump", "frequency-jump", "trip"} & set(kinds(live.events()))
    assert kinds(live.events()).count("founded") == 1
    assert np.ptp(truth[-5:], axis=1).max() < 2e-10
    assert status["clocks"]["a"]["frequency"] - status["clocks"]["c"]["frequency"] == pytest.approx(
        2e-10, abs=5e-11
    )


def test_coast_and_a_clean_stop_leave_the_outputs_on_frequency(tmp_path):
    """Both in mid-slew, where `max_change` needs several cycles."""
    initial = {"a": {"phase": 3e-7, "frequency": 2e-10}}
    with Live(tmp_path, small_rack(simulation={"initial": initial})) as live:

        def assert_on_frequency():
            assert live.held[0] - live.held[2] == pytest.approx(-2e-10, abs=1.5e-10)

        live.start().when(lambda status: (status["clocks"]["a"]["actuator_offset"] or 0) < -9e-9)
        live.after(40)
        assert "coasting" in invoke("ctl", "coast", "--state", live.state).stdout
        live.when(lambda status: status["mode"] == "held")
        assert_on_frequency()
        invoke("ctl", "resume", "--state", live.state)
        live.when(lambda status: status["clocks"]["a"]["actuator_offset"] < -9e-9)
        live.process.terminate()
        live.finish()
        assert_on_frequency()
        assert "set to hold frequency: a " in live.events()[-1]["action"]
        assert live.start().after(20)["mode"] == "steering"
    assert not {"actuator-changed", "phase-jump", "frequency-jump"} & set(kinds(live.events()))


@pytest.mark.parametrize("error", [86400.0, -86400.0], ids=["ahead", "behind"])
def test_after_a_reboot_with_a_wrong_system_clock_the_readings_give_the_downtime(tmp_path, error):
    quiet = MASER | {"sigma1": 1e-12, "sigma2": 1e-16}
    clocks = {"a": quiet | {"actuator": "step-a", "measured": "before-actuator"}, "b": quiet}
    clocks["c"] = quiet | {"actuator": "step-c"}
    with Live(tmp_path, small_rack(clocks=clocks)) as live:
        live.start("--cycles", 100).finish()
        _, snapshot = state.load(live.state)
        stamp = snapshot.values["request"]
        stamp |= {"boot": "an earlier one", "unix": stamp["unix"] - error}
        with contextlib.closing(state.StateFile(live.state)) as file:
            file.save(snapshot)
        time.sleep(20)
        status = live.start().after(30)
        assert abs(np.diff(live.truth[-1, [0, 2]])[0]) < 5e-11
    assert 30 < status["t"] < 40
    assert kinds(live.events()).count("system-clock") == 1 + (error < 0)
    assert not {"phase-jump", "frequency-jump"} & set(kinds(live.events()))
