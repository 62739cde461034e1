"""The service as a process, through real pyvisa, against emulated instruments."""

import json
import subprocess
import sys

import numpy as np
import pytest

import steer
from steer.records.reader import read_records
from steer_drivers.record import RecordReader
from tests.loop.harness import Bench
from tests.service.live import INTERVAL, MASER, Live, instrument, small_rack, until
from tests.support import invoke, kinds, read_table, site_of, write_site

pytestmark = pytest.mark.usefixtures("simulated_clock")

FEMTO = {"set": "FA{value:+010d}", "read": "FR", "unit": 1e-17, "resolution": 1e-17, "range": 9e-9}


def assert_locked(truth, content, margin=3):
    """Each output is about as near to the others as the design predicts."""
    predicted = np.array(list(steer.design(site_of(content))["output_offset_rms"].values()))
    apart = truth - truth.mean(axis=1, keepdims=True)
    assert np.sqrt((apart**2).mean()) < margin * np.sqrt((predicted**2).mean())


def test_the_true_phases_lock_and_an_export_replays_to_the_same_estimates(tmp_path):
    with Live(tmp_path, small_rack()) as live:
        live.start("--cycles", 120, "--json", stdout=subprocess.PIPE)
        live.after(40)
        assert (
            invoke("export", "--state", live.state, "--out", tmp_path / "early", "--no-report").exit_code == 0
        )
        live.when(lambda status: status["t"] > 10)
        truth = live.truth
        status = json.loads(live.process.communicate()[0])
        live.finish()
    assert np.ptp(truth[0]) > 4e-9
    assert_locked(truth[-50:], small_rack(), margin=2)

    assert invoke("export", "--state", live.state, "--out", tmp_path / "all").exit_code == 0
    exported = read_table(tmp_path / "all" / "cycles.csv")
    assert len(exported["t"]) == 120 and not exported["scale"].any()
    record = tmp_path / "all" / "free-running.csv"
    replayed = steer.replay(steer.load_site(live.site), [record])
    # The record is against the live scale, so the replayed scale is zero only if every estimate is the same.
    assert np.nanmax(np.abs(replayed.scale)) < 1e-15
    site = steer.load_site(live.site).in_software()
    bench, read = Bench(site), read_records([record], site.clocks, INTERVAL)
    bench.loop.run(RecordReader(site.layout, read.cycles, read.phases, None), bench)
    frequency = bench.loop.filter.clocks[1]
    np.testing.assert_allclose(frequency, [row["frequency"] for row in status["clocks"].values()], atol=1e-16)
    assert frequency[0] - frequency[2] == pytest.approx(2e-10, abs=5e-11)


def test_every_other_driver_closes_the_loop(tmp_path):
    actuators = {
        "cs": instrument("microchip-5071a", serial=True),
        "rb": instrument("srs-prs10", serial=True),
        "femto": instrument("text-stepper", **FEMTO),
        "d": instrument("hrog"),
        "e": instrument("hrog"),
        "hub": instrument("hrog"),
    }
    counters = {
        "cnt": instrument("pendulum-cnt91"),
        "hp": instrument("keysight-53132a"),
        "generic": instrument("scpi-counter", setup=["CONF:TINT"]),
        "ticc": instrument("tapr-ticc", serial=True),
    }
    wiring = [
        ("cs", "cnt", None),
        ("rb", "hp", None),
        ("femto", "generic", None),
        ("d", "ticc", "A-C"),
        ("e", "ticc", "B-C"),
    ]
    content = small_rack(
        clocks={name: MASER | {"actuator": name} for name in actuators},
        instruments=actuators | counters,
        measurements=[{"plus": a, "minus": "hub", "instrument": b, "channel": c} for a, b, c in wiring],
        simulation={"initial": {name: {"phase": (n - 2) * 4e-10} for n, name in enumerate(actuators)}},
    )
    with Live(tmp_path, content) as live:
        live.start().after(70)
        assert all(live.held)
        assert_locked(live.truth[-20:], content)


def test_a_scanned_counter_closes_the_loop_with_a_clock_that_runs_fast(tmp_path):
    scan = [
        {"plus": name, "minus": "c", "instrument": "counter", "switch": "mux", "route": route}
        for name, route in (("a", "111"), ("b", "112"), ("fast", "113"))
    ]
    content = small_rack(
        interval=0.3, measurements=scan, control={"gamma": 0.7, "weights": {"a": 0.4, "b": 0.3, "c": 0.3}}
    )
    content["clocks"]["fast"] = MASER
    content["instruments"] |= {
        "counter": instrument("keysight-53230a"),
        "mux": instrument("scpi-switch", settle=0.001),
    }
    content["limits"] = {"max_offset": 1e-7, "max_change": 1e-7}
    content["simulation"]["initial"]["fast"] = {"frequency": 1e-8}
    with Live(tmp_path, content) as live:
        status = live.start().after(25)
        assert_locked(live.truth[-40:, :3], content)
    assert status["clocks"]["fast"]["frequency"] == pytest.approx(1e-8, rel=0.02)


def test_observing_sends_no_setting_and_offsets_are_adopted(tmp_path):
    with Live(tmp_path, small_rack()) as live:
        laboratory, settings = live.emulation.laboratory, []
        laboratory.steer(1, 3e-10)
        laboratory.steer = lambda *setting: settings.append(setting)
        status = live.start("--observe").after(20)
    assert not settings
    assert status["mode"] == "observing"
    assert status["clocks"]["b"]["actuator_offset"] == pytest.approx(3e-10, rel=1e-9, abs=0)
    assert status["clocks"]["a"]["wanted_offset"] < -1e-9


def test_faults_on_the_wire_never_become_readings_and_links_come_back(tmp_path):
    with Live(tmp_path, small_rack()) as live:
        laboratory = live.emulation.laboratory
        live.start().after(30)
        for kind in ("late-reply", "garbled-reply", "dropped-reply", "closed-connection"):
            before = live.status()["instruments"]
            victims = ("count-a", "step-a") if kind[0] in "lc" else ("count-b", "step-b")
            laboratory._faults += [
                steer.plugin.Fault(kind, laboratory.now, np.inf, 0, instrument=n) for n in victims
            ]
            live.when(
                lambda s, b=before, v=victims: all(
                    s["instruments"][n]["failures"] > b[n]["failures"] for n in v
                )
            )
            live.when(lambda status: not status["alarms"])
        live.after(15)
        assert_locked(live.truth[-10:], small_rack())
        assert not {"phase-jump", "frequency-jump", "trip", "actuator-changed"} & set(live.status()["events"])


def test_a_hung_instrument_delays_no_other(tmp_path):
    faults = [{"at": 0, "duration": "1h", "instrument": "count-b", "kind": "dropped-reply"}]
    with Live(tmp_path, small_rack(simulation=small_rack()["simulation"] | {"faults": faults})) as live:
        status = live.start().after(60)
        assert abs(np.diff(live.truth[-10:, [0, 2]])).max() < 3e-10
    assert status["clocks"]["b"]["offset"] is None and status["clocks"]["b"]["reason"] == "no readings"
    assert any(alarm.startswith("count-b: ") for alarm in status["alarms"])
    # Waiting out its timeout would miss five cycles for each one done.
    assert status["missed_cycles"] < 60
    assert kinds(live.events()).count("instrument-fault") < 10


def test_an_overrun_is_counted_as_missed_cycles(tmp_path, simulated_clock):
    with Live(tmp_path, small_rack()) as live:
        before = live.start().after(25)
        simulated_clock.leap(1.0)
        status = live.after(20)
        assert_locked(live.truth[-5:], small_rack())
    assert status["overruns"] > before["overruns"]
    assert status["missed_cycles"] >= before["missed_cycles"] + 8
    assert "phase-jump" not in status["events"]


def test_check_connect_reports_each_instrument_and_advises(tmp_path):
    faults = [{"at": 0, "clock": "b", "kind": "missing"}]
    with Live(tmp_path, small_rack(simulation={"faults": faults})) as live:
        live.emulation.laboratory.steer(0, 2e-12)
        live.content["instruments"]["step-c"]["resource"] = f"ASRL{tmp_path}/unplugged::INSTR"
        result = invoke("check", write_site(live.site, live.content), "--connect", "--json")
        assert "advice:" in invoke("check", live.site, "--connect").stdout
        assert live.held == [pytest.approx(2e-12, abs=1e-20), 0, 0]
    found = json.loads(result.stdout)["instruments"]
    assert result.exit_code == 1
    assert "53230A" in found["count-a"]["identity"]
    assert found["count-a"]["readings"] == {"measurement 1 (a - c)": pytest.approx(2e-7, abs=1e-9)}
    assert found["step-a"]["offset"] == pytest.approx(2e-12, abs=1e-20)
    assert [name for name, finding in found.items() if finding["problems"]] == ["count-b", "step-c"]


def test_check_connect_notices_pulses_too_slow_for_the_interval(tmp_path):
    # Slower than the interval below, and quicker than the counters' timeout.
    with Live(tmp_path, small_rack(interval=0.45)) as live:
        result = invoke("check", write_site(live.site, live.content | {"interval": 0.05}), "--connect")
    assert result.exit_code == 1 and "too long for the interval" in result.stdout


def test_emulate_writes_a_site_that_runs(tmp_path):
    site, out = write_site(tmp_path / "rack.yaml", small_rack()), tmp_path / "emulated.yaml"
    command = [sys.executable, "-m", "steer", "emulate", site, "--truth", "truth.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            until(out.exists)
            assert invoke("run", out, "--state", tmp_path / "state", "--cycles", 40).exit_code == 0
        finally:
            emulator.terminate()
        assert "steer run emulated.yaml" in emulator.stdout.read()
    assert emulator.returncode == 0
    truth = read_table(tmp_path / "truth.csv")
    assert abs(truth["a"][-1] - truth["b"][-1]) < 0.2 * (truth["a"][0] - truth["b"][0])
    refusal = invoke("run", site, "--state", tmp_path / "state")
    assert refusal.exit_code == 2 and "state of emulated clocks" in refusal.stderr


def test_a_dry_run_of_a_hardware_site_opens_nothing(tmp_path):
    run = """
import sys, steer
opened = []
sys.addaudithook(lambda event, on: event in ("socket.connect", "open") and opened.append(str(on)))
steer.dry_run(steer.load_site(sys.argv[1]), 5)
print([any(part in each for each in opened) for part in ("rack.yaml", "/dev/absent", "127.0.0.1")])
"""
    site = write_site(tmp_path / "rack.yaml", small_rack())
    assert (
        subprocess.run([sys.executable, "-c", run, site], capture_output=True, text=True).stdout
        == "[True, False, False]\n"
    )
