"""The faults of docs/faults.md, in clocks with flicker whose levels the loop has had to learn."""

from functools import cache

import numpy as np
import pytest

from steer.events import ROUTINE_KINDS
from tests.learn.lab import TYPES_ONLY, replayed
from tests.spectral import HOUR, NAMES, Draw, with_courses

ONSET, AFTER = 300, 100
DRAW = Draw(1, 1000)
PHASES = with_courses(DRAW.phases)[: ONSET + AFTER]
NOISE = (DRAW.changed(1, ONSET, 20) - DRAW.phases)[ONSET : ONSET + AFTER, 1]
T = HOUR * np.arange(AFTER)
# The clock; its phases from the onset; the event; the hours to find it; the most that the scale moves, in ns.
FAULTS = {
    "phase jump": ("hm2", lambda x: x + 1e-7, "phase-jump", 3, 1),
    "small phase jump": ("hm1", lambda x: x + 5e-10, "phase-jump", 3, 1),
    "phase jump of the hub": ("cs3", lambda x: x + 1e-7, "phase-jump", 3, 0.1),
    "frequency jump": ("hm2", lambda x: x + 1e-12 * T, "frequency-jump", 4, 1),
    "small frequency jump": ("hm1", lambda x: x + 2e-14 * T, "frequency-jump", 24, 1),
    "frequency jump of a caesium": ("cs1", lambda x: x + 1e-12 * T, "frequency-jump", 24, 0.1),
    "outlier": ("hm1", lambda x: x + 1e-6 * (T == 0), "outlier", 1, 0.1),
    "noise": ("hm2", lambda x: x + NOISE, "noisy", 48, 1),
    # Left out at once, but named only when no coarse counter could repeat itself for so long.
    "frozen": ("hm2", lambda x: x[0], "frozen", 72, 1),
    "gap": ("hm2", lambda x: np.where(T < 48 * HOUR, np.nan, x + 3e-4), "readings-lost", 0, 1),
}


@cache
def healthy():
    return replayed(TYPES_ONLY, PHASES).scale


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_laid_on_its_clock_and_kept_out_of_the_scale(fault):
    (name, spoil, kind, hours, most), phases = FAULTS[fault], PHASES.copy()
    phases[ONSET:, NAMES.index(name)] = spoil(phases[ONSET:, NAMES.index(name)])
    run = replayed(TYPES_ONLY, phases)
    alarms = [event for event in run.events if event["kind"] not in ROUTINE_KINDS]
    assert any(event["kind"] == "learnt" and event["t"] < ONSET * HOUR for event in run.events)
    assert {event.get("clock") for event in alarms} == {name}
    assert any(event["kind"] == kind and 0 <= event["t"] / HOUR - ONSET <= hours for event in alarms)
    assert np.abs(run.scale - healthy()).max() < most * 1e-9
