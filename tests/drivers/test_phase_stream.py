"""A comparator's lines, typed by hand; and its log file."""

import contextlib
import math
import os
import threading
import time

import pytest
from pydantic import ValidationError

from steer.plugin import InstrumentError
from steer_drivers.phase_stream.stream import Stream
from tests.drivers.support import build


class Feed:
    def __init__(self, **options):
        self.options = build("phase-stream", **options).options
        self.stream = Stream(self.options)
        self.stream.take(b"45e-9\r\n", -1.0)

    def __call__(self, *arrivals, channels=(None,), since=-math.inf):
        for arrival, text in arrivals:
            self.stream.take(text.encode(), arrival)
        phases = self.stream.hand_over([self.options.fields(each) for each in channels], since)
        return phases if len(phases) > 1 else phases[0]


def test_a_fast_stream_is_averaged_and_dated_even_if_it_comes_in_bursts():
    feed = Feed(rate=10)
    phase = feed((1.0, "".join(f"{n}e-12\r\n" for n in range(1, 11))), since=0.55)
    assert (phase.value, phase.epoch) == pytest.approx((8e-12, 0.8), rel=1e-9, abs=0)
    assert math.isnan(feed().value)


@pytest.mark.parametrize(
    ("options", "line", "channel", "seconds"),
    [
        ({"time_tag": "mjd"}, "60000.000012 -1.25E-009", None, -1.25e-9),
        ({"unit": "cycles", "carrier": 5e6, "sign": -1}, "0.25", None, -5e-8),
        ({"unit": "degrees", "carrier": 1e7}, "a, 36 ;7", "2", 1e-8),
        ({"unit": "ns", "decimal_comma": True}, "12:00:01;1,5;2,5", "3", 2.5e-9),
        # Counts of cycles after a year, which differ by less than a float resolves.
        (
            {"unit": "cycles", "carrier": 1e7},
            "315360000000000.12345679 315360000000000.12345678",
            "1-2",
            1e-15,
        ),
    ],
)
def test_columns_units_and_signs(options, line, channel, seconds):
    assert Feed(**options)((0, line + "\n"), channels=[channel]).value == pytest.approx(
        seconds, rel=1e-9, abs=0
    )


def test_a_wrap_is_removed_inside_an_average_and_between_two():
    feed = Feed(rate=2, unit="cycles", carrier=1e7, wraps=True)
    first, second = feed((0, "0.49\n"), (0.5, "-0.49\n")), feed((1, "-0.47\n"))
    assert (first.value, second.value) == pytest.approx((5e-8, 5.3e-8), rel=1e-9, abs=0)
    assert first.origin == second.origin != feed((1.5, "-0.1\n")).origin


@pytest.mark.parametrize(
    "between",
    [
        [(3.0, "1.1 7 7\n")],
        [(1.1, "5.0 7 7\n")],
        [(1.1, "0.0 9 9\n"), (1.2, "0.1 7 7\n")],
    ],
    ids=["silence", "tag leaps", "tag starts again"],
)
def test_any_sign_of_a_restart_changes_the_origin_and_ends_the_average(between):
    feed = Feed(rate=10, time_tag="seconds")
    before = feed((0.9, "0.9 1 1\n"), channels="23")
    after = feed((1.0, "1.0 1 1\n"), *between, channels="23")
    assert [each.value for each in after] == [7, 7]
    assert all(old.origin != new.origin for old, new in zip(before, after, strict=True))


def test_a_lost_input_costs_only_its_own_channel():
    feed = Feed(rate=10)
    before = feed((0, "1 2\n"), channels="12")
    during = feed((0.1, "1 9.91e37\n"), channels="12")
    after = feed((0.2, "1 nan\n# note\n"), (0.3, "1\n"), (0.4, "1 5\n"), channels="12")
    assert math.isnan(during[1].value) and [each.value for each in after] == [1, 5]
    assert before[0].origin == after[0].origin and before[1].origin != after[1].origin


def test_no_old_line_passes_for_new():
    feed = Feed(time_tag="unix")
    feed((10, "1700000000.000 1\n"), (11, "1700000001.000 2\n"))
    assert math.isnan(feed((12, "1700000001.000 2\n1699999990.000 3\n")).value)
    assert feed((19, "1700000002.000 4\n")).epoch == pytest.approx(12, abs=0.01)
    assert Feed()((0, "1\n")).origin != Feed()((0, "1\n")).origin


def test_coarse_time_tags_may_repeat():
    lines = [(n / 100, f"{60000 + n / 8640000:.6f} {n}\n") for n in range(101)]
    phase = Feed(rate=100, time_tag="mjd")(*lines)
    assert phase.value == 50 and phase.epoch == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "cycles"},
        {"wraps": True},
        {"gap": 0.5},
        {"resource": "GPIB0::3::INSTR"},
        {"resource": "file:x"},
    ],
)
def test_senseless_options_are_refused(options):
    with pytest.raises(ValidationError):
        build("phase-stream", **options)


@pytest.mark.usefixtures("simulated_clock")
@pytest.mark.parametrize("rotation", ["renamed", "truncated", "new name"])
def test_a_log_file_is_followed_through_rotation(tmp_path, rotation):
    path, written, stop = tmp_path / "phase-1.txt", [0], threading.Event()
    path.write_text("-1\n" * 500 + "-")

    def log(path):
        while not stop.wait(0.05):
            with path.open("a") as file:
                file.write(f"{written[0] + 1}\n")
            written[0] += 1
            if written[0] == 15:
                if rotation == "renamed":
                    path.rename(tmp_path / "old")
                os.utime(path if path.exists() else tmp_path / "old", (0, 0))
                path = tmp_path / "phase-2.txt" if rotation == "new name" else path
                path.write_text("-2\n-2\n")

    driver = build("phase-stream", resource=f"file:{tmp_path}/phase-*.txt", rate=20, timeout=0.5)
    (writer := threading.Thread(target=log, args=[path])).start()
    with contextlib.closing(driver):
        try:
            driver.connect()
            before = driver.average([None], time.monotonic(), math.inf)[0]
            while (earliest := written[0]) < 30:
                assert driver.read([None])[0] >= max(earliest, 1)
            # The program may have begun a new measurement, though no line was a second late.
            assert driver.average([None], time.monotonic(), math.inf)[0].origin != before.origin
        finally:
            stop.set()
            writer.join()
        time.sleep(1)
        for _ in range(2):
            with pytest.raises(InstrumentError, match="no new line"):
                driver.average([None], time.monotonic(), math.inf)
            with pytest.raises(InstrumentError):
                driver.connect()
