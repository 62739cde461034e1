import io
import json
import math
import time
from itertools import pairwise

import pytest

from steer.events import Event
from steer.service.rack import moment
from steer.service.rack.pacer import Pacer
from steer.service.watch.journal import Journal


def paced(pacer, cycles, reply):
    """Each cycle's request, elapsed count and epoch, where `reply` says when a request is answered."""
    now, steps = 0.0, []
    for _ in range(cycles):
        now += max(pacer.due_in(now), 0)
        elapsed, request = pacer.begin(), now
        now = reply(request)
        if now - request > 0.7 * pacer.interval:
            pacer.note_late(now - request, now)
            steps.append((request, elapsed, None))
        else:
            steps.append((request, elapsed, pacer.epoch(now)))
    return steps


@pytest.mark.parametrize("by_pulses", [False, True])
def test_instant_replies_leave_the_grid_exact(by_pulses):
    steps = paced(Pacer(0.1, by_pulses, 0.0), 50_000, lambda request: request + 0.001)
    assert steps[-1][0] == pytest.approx(5000, abs=1e-6)


@pytest.mark.parametrize("interval", [1, 600])
@pytest.mark.parametrize("error", [-100e-6, 100e-6])
@pytest.mark.parametrize("phase", [0.05, 0.5, 0.9])
def test_pulses_set_the_pace_whatever_the_computers_clock_does(interval, error, phase):
    def next_pulse(request):
        return (math.floor(request / (1 + error) - phase) + 1 + phase) * (1 + error)

    steps = paced(Pacer(interval, True, 0.0), 20_000, next_pulse)[1000:]
    pulses = [round(epoch / (1 + error) - phase) for _, _, epoch in steps]
    assert {later - earlier for earlier, later in pairwise(pulses)} == {interval}


def test_a_slow_reply_shifts_no_epoch_and_a_slow_instrument_is_not_chased_for_ever():
    steps = paced(Pacer(1, True, 0.0), 20, lambda request: request + (0.6 if round(request) == 10 else 0.001))
    assert [epoch for _, _, epoch in steps] == pytest.approx([n + 1.001 for n in range(20)])
    steps = paced(Pacer(1, True, 0.0), 50_000, lambda request: request + 0.6)
    assert steps[-1][0] == pytest.approx(50_000, abs=1.01)


def test_an_overrun_skips_to_the_grid():
    pacer = Pacer(1, False, 0.0)
    assert (pacer.due_in(1.0), pacer.begin()) == (0, 1)
    assert (pacer.due_in(4.5), pacer.begin(), pacer.overruns) == (0.5, 4, 1)


def test_the_system_time_counts_only_across_a_reboot(monkeypatch):
    stamp, real = moment.stamp(then := time.monotonic() - 5), time.time
    monkeypatch.setattr(time, "time", lambda: real() + 3600)
    assert moment.recall(stamp) == moment.Recalled(then, claimed=False, set_back=0)
    rebooted = moment.recall(stamp | {"boot": "another"})
    assert rebooted.claimed and rebooted.monotonic == pytest.approx(then - 3600, abs=60)
    assert moment.recall(stamp | {"unix": real() + 7200}).set_back == pytest.approx(3600, abs=60)


def test_a_persistent_fault_does_not_flood_the_log():
    journal = Journal(stream := io.StringIO())
    for t in range(1000):
        journal.event(Event(t, "outlier", "again", clock="a"))
    lines = [json.loads(line) for line in stream.getvalue().splitlines()]
    assert len(lines) == 10 and lines[5]["left_out_before"] == 596
