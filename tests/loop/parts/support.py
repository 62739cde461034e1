"""What the tests of single parts share. The interval is not 1 s, so that cycles cannot pass for seconds."""

import copy
import json
from functools import cache

import numpy as np
import pytest

from steer.core.model import Model
from steer.core.pairs import pair_matrix
from steer.core.saved import Match, Saved
from steer.events import EventLog
from steer.scale.members import Members
from tests.loop.harness import MASER, Bench, three

TAU = 10.0
NAMES = ("hm1", "hm2", "hm3")
UNMEASURED = MASER | {"actuator": "s1", "measured": "before-actuator"}
SOFTWARE = dict.fromkeys(NAMES, MASER)


def near(expected, rel=1e-9, abs=0.0):
    """pytest's default absolute tolerance is larger than most of these numbers."""
    return pytest.approx(np.array(expected, dtype=float), rel=rel, abs=abs, nan_ok=True)


def mask(digits):
    return np.array([digit == "1" for digit in digits])


def digits(array):
    return "".join(str(int(each)) for each in array)


def row(*values):
    return np.array(values, dtype=float)


def told(log):
    """Takes the events, as `kind` or `kind clock`."""
    return [f"{event.kind} {event.clock or ''}".strip() for event in log.take()]


@cache
def _design(changes):
    return Bench(three(**{"interval": TAU} | json.loads(changes))).loop.design


def bench_of(observe=False, **changes):
    """Three like masers. hm1 and hm3 have steppers."""
    design = _design(json.dumps(changes))
    return Bench(design.site, observe=observe, design=design)


def loop_of(observe=False, **changes):
    return bench_of(observe, **changes).loop


def reloaded(bench, **changes):
    design = _design(json.dumps(changes))
    return bench.restart(design=design).loop


def founded(course=None, **changes):
    """A loop whose clocks are all members, on this course against the scale."""
    loop = loop_of(**changes)
    loop.scale.found(np.zeros((3, 3)))
    loop.members.found(mask("111"), known=True)
    if course is not None:
        loop.filter.redefine(np.array(course, dtype=float))
    return loop


def star(white=(1e-12,) * 3, walk=1e-18, reading=1e-13):
    """Clocks without drift, each read against the last."""
    size = len(white)
    levels = np.array([white, [walk] * size, [0.0] * size, [0.0] * size])
    pairs = pair_matrix(size, [(clock, size - 1) for clock in range(size - 1)])
    return Model(TAU, levels, pairs, np.full(size - 1, reading))


def members_of(size=3, probation=8):
    log = EventLog(tuple(f"hm{n + 1}" for n in range(size)))
    members = Members(size, probation, log)
    members.found(np.ones(size, bool), known=True)
    return members, log


def saved(part, now=NAMES, before=NAMES, alike=None):
    clocks = Match.of(now, before)
    alike = clocks if alike is None else clocks.where(mask(alike))
    return Saved(copy.deepcopy(part.save()), clocks, alike, Match.of([0, 1], [0, 1]), now == before)


PHASES, RATES = row(3e-9, -1e-9, -2e-9), row(4e-12, -6e-12, 2e-12)
STEADY = {"control": {"start": "steady"}}


def exact(*faults, rates=RATES, **changes):
    """Without noise, but for a little that keeps the readings from repeating."""
    initial = {f"hm{n + 1}": {"phase": PHASES[n].item(), "frequency": rates[n].item()} for n in range(3)}
    return bench_of(simulation={"initial": initial, "noise_factor": 1e-6, "faults": faults}, **changes)


def fault(cycle, kind, size=None, cycles=None, clock="hm2"):
    return {
        "at": cycle * TAU,
        "clock": clock,
        "kind": kind,
        "size": size,
        "duration": cycles and cycles * TAU,
    }


def story(bench):
    return [(round(event["t"] / TAU), event["kind"], event.get("clock")) for event in bench.events]
