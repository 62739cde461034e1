"""The driver against the habits of each firmware, over minutes and months."""

import itertools
import math
import time

import pytest

from steer.plugin import InstrumentError, Pulse
from steer.service.rack.live import LiveRack
from steer_drivers.tapr_ticc import TaprTiccEmulator
from tests.drivers.support import build, scripted
from tests.drivers.test_ticc import lines
from tests.service.live import MASER, Live, instrument
from tests.support import invoke, site_of

DAY = 86400
TO_OVERFLOW = 9_223_372
in_one_thread = pytest.mark.usefixtures("simulated_time")


class Port:
    """A board behind its port, and its bench: B follows A by `apart`, and by n ns more in second n."""

    addressed, period = False, 1.0

    def __init__(self, serial=True, apart=0.0, **board):
        self.serial, self.apart, self.missed, self.openings = serial, apart, (), []
        self.second = math.floor(time.monotonic())
        self.board = TaprTiccEmulator(None, self)
        vars(self.board).update({"slow_start": True, "decimals": 11} | board)
        self.counter, self.connected, self.errors = build("tapr-ticc", self), False, []

    def next_pulse(self):
        self.second += 1
        reading = self.apart + self.second * 1e-9
        # The emulator keeps a dead pair's start input alive.
        return Pulse(self.second, {"B-A": math.nan} if self.second in self.missed else {"A-B": reading})

    def open(self):
        self.read(0)
        self.openings.append(time.monotonic())
        if self.serial:
            self.board.port_opened()

    def close(self):
        pass

    def write(self, data):
        pytest.fail("something was written to the board")

    def read(self, timeout):
        deadline, text = time.monotonic() + timeout, ""
        while self.second + 1 <= (time.monotonic() if text else deadline):
            time.sleep(max(self.second + 1 - time.monotonic(), 0))
            text += self.board.stream()
        if not text:
            time.sleep(deadline - time.monotonic())
        return text.encode()

    def serve(self, seconds):
        """As the service does. Returns how many cycles got, in time, the right reading for its age."""
        end, good = time.monotonic() + seconds, 0
        while time.monotonic() < end - 1:
            try:
                if not self.connected:
                    self.connected = bool(self.counter.connect())
                time.sleep((0.75 - time.monotonic()) % 1)
                asked = time.monotonic()
                (value,) = self.counter.read(["A-B"])
            except InstrumentError as error:
                self.connected = False
                self.errors.append(str(error))
                time.sleep(1)
                continue
            if not math.isnan(value):
                second = round(time.monotonic() - self.counter.reading_age)
                assert value == pytest.approx(self.apart + second * 1e-9, abs=2e-11)
                good += time.monotonic() - asked < 0.7
        return good


@in_one_thread
@pytest.mark.parametrize("mode", ["timestamp", "interval", "timelab", "debug"])
def test_an_overflow_costs_under_a_minute_each_time(mode):
    port = Port(mode=mode)
    for resets in (1, 2):
        assert port.serve(30) > 10 and len(port.openings) == resets
        port.board.run_for(TO_OVERFLOW)
        port.serve(40)
    assert port.serve(20) >= 19 and len(port.openings) == 3
    assert any("reopened to reset it" in error for error in port.errors)
    assert mode in ("interval", "timelab") or "overflowed" in port.errors[0]


@in_one_thread
@pytest.mark.parametrize(
    "after",
    [
        ["9223371.-15000001234 chA", "9223370.-35000001234 chA", "9223369.-55000001234 chA"],
        ["--9223371.150000012340 chA", "--9223370.350000012340 chA", "--9223369.550000012340 chA"],
    ],
    ids=["2020", "2017"],
)
def test_the_lines_of_an_overflow_as_the_firmware_prints_them(after):
    bursts = [lines("9223371.50000012345 chA"), *map(lines, after)]
    counter, _ = scripted("tapr-ticc", [(None, burst) for burst in bursts])
    with pytest.raises(InstrumentError, match="overflowed"):
        counter.read([None])


@in_one_thread
@pytest.mark.parametrize("mode", ["timestamp", "timelab"])
@pytest.mark.parametrize("wire", [{"jumper": True}, {"serial": False}], ids=["JP1", "server"])
def test_where_no_reset_is_possible_the_overflow_is_foretold_and_then_named(wire, mode, caplog):
    port = Port(mode=mode, **wire)
    port.board.run_for(TO_OVERFLOW - 3_000_000 - 8 * DAY)
    assert port.serve(10) > 5 and not caplog.records
    port.board.run_for(8 * DAY - 40)
    port.serve(200)
    assert len(caplog.records) == 1 and "overflows in 0.0 days" in caplog.text
    assert port.errors and all("overflowed" in error for error in port.errors)
    assert not port.serial or len(port.openings) <= 5
    port.board.power_cycle()
    port.serve(25)
    assert port.serve(10) >= 9


@in_one_thread
def test_a_board_without_pulses_is_reset_ever_more_seldom_and_returns_with_them():
    port = Port(mode="interval")
    port.serve(20)
    port.missed = range(21, 1500)
    port.serve(1480)
    gaps = [later - sooner for sooner, later in itertools.pairwise(port.openings)]
    assert min(gaps) > 30 and 300 <= gaps[-1] < 330
    assert port.serve(30) > 10


@in_one_thread
@pytest.mark.parametrize("apart", [-250e-6, 5e-3])
def test_one_missed_pulse_costs_the_2025_firmware_two_readings(apart):
    port = Port(firmware=2025, apart=apart)
    port.missed = (30, 70)
    port.serve(25)
    assert port.serve(40) >= 37 and port.counter.reading_age == 1
    assert port.serve(40) >= 37 and port.counter.reading_age == 0
    assert len(port.openings) == 1


@pytest.mark.usefixtures("simulated_clock")
def test_the_loop_is_told_the_true_epoch_of_a_late_pair():
    site = site_of(
        {
            "interval": 1,
            "measurement_sigma": 6e-11,
            "clocks": dict.fromkeys("ab", MASER),
            "measurements": [{"plus": "a", "minus": "b", "instrument": "ticc"}],
            "instruments": {"ticc": {"driver": "tapr-ticc", "resource": "ASRL1::INSTR"}},
        }
    )
    port = Port(firmware=2025, apart=-250e-6, slow_start=False)
    port.missed, site.instruments["ticc"] = (port.second + 6,), port.counter
    rack, lags = LiveRack(site, None), []
    for _ in range(10):
        frame = rack.read()
        if not math.isnan(frame.values[0]):
            lags.append(0 if frame.lags is None else frame.lags[0])
            second = round(time.monotonic() - rack.since_epoch() + lags[-1])
            assert frame.values[0] == pytest.approx(-250e-6 + second * 1e-9, abs=2e-11)
    rack.close()
    assert lags[0] == 0 and lags[-3:] == [-1] * 3


@in_one_thread
@pytest.mark.parametrize("firmware", [2020, 2025])
@pytest.mark.parametrize("timeout", [1.5, 3])
def test_the_first_attempt_waits_for_the_board_to_start(firmware, timeout):
    port = Port(firmware=firmware)
    counter = build("tapr-ticc", port, timeout=timeout)
    assert "TICC" in counter.connect() and time.monotonic() >= 14
    assert counter.read([None]) == pytest.approx([port.second * 1e-9], abs=2e-11)


@pytest.mark.usefixtures("simulated_clock")
def test_check_passes_a_board_that_starts_slowly_and_the_service_outlives_its_overflow(tmp_path, monkeypatch):
    boards = []
    monkeypatch.setattr(TaprTiccEmulator, "overrides", lambda board: boards.append(board) or {})
    monkeypatch.setattr(TaprTiccEmulator, "slow_start", True)
    content = {
        "interval": 1,
        "measurement_sigma": 6e-11,
        "clocks": dict.fromkeys("ab", MASER),
        "measurements": [{"plus": "a", "minus": "b", "instrument": "ticc"}],
        "instruments": {"ticc": instrument("tapr-ticc", serial=True, timeout=3)},
    }
    with Live(tmp_path, content) as live:
        assert invoke("check", live.site, "--connect").exit_code == 0
        assert not live.start().after(3)["alarms"]
        boards[0].run_for(TO_OVERFLOW)
        live.when(lambda status: any("overflowed" in alarm for alarm in status["alarms"]))
        assert live.after(25)["clocks"]["a"]["age"] < 2


@in_one_thread
def test_the_time_really_waited_is_reported():
    port = Port(mode="interval")
    port.missed = range(100)
    with pytest.raises(InstrumentError, match="within 23 s"):
        port.counter.connect()
    assert time.monotonic() == 23


@in_one_thread
def test_the_cut_debug_lines_of_2025_are_refused_by_name():
    port = Port(firmware=2025, mode="debug", jumper=True)
    with pytest.raises(InstrumentError, match="debug mode"):
        port.counter.connect()


@in_one_thread
def test_timelab_lines_of_2020_lack_their_ch():
    def burst(second):
        return lines(f"{second}.00000012345 A", f"{second}.00000012399 B", f"{second}.00000000000chC (B-A)")

    counter, _ = scripted("tapr-ticc", [(None, burst(12)), (None, burst(13))])
    assert counter.read([None]) == [5.4e-10]


@pytest.mark.parametrize(("port", "warnings"), [(9190, 0), (9191, 1), (19191, 0)])
def test_the_sorted_port_of_a_multi_ticc_is_warned_of_when_the_site_is_loaded(port, warnings):
    ticc = {"driver": "tapr-ticc", "resource": f"TCPIP::127.0.0.1::{port}::SOCKET"}
    clocks = dict.fromkeys("ab", MASER)
    site = site_of({"interval": 1, "measurement_sigma": 6e-11, "clocks": clocks, "instruments": {"t": ticc}})
    assert ["use port 9190" in warning for warning in site.warnings] == [True] * warnings
