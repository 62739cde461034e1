"""Faults, gaps, orders, reloads, restarts and observing in any order, judged against the simulated truth."""

import contextlib
import json
import os
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from steer.errors import InputError
from steer.loop.design import Design
from steer.plugin import Fault
from steer_drivers.simulated.bank import SimulatedBank
from tests.loop.harness import MASER, Bench
from tests.support import site_of

# For a longer search: STEER_EXAMPLES=300 pytest tests/loop/test_machine.py
EXAMPLES = int(os.environ.get("STEER_EXAMPLES", 6))
CAESIUM = {"type": "caesium", "sigma1": 4e-12, "sigma2": 1e-15}
NAMES = ("cs1", "cs2", "hm1", "hm2", "hm3")
WEIGHTS = ["short", "long", "balanced", "1h", dict(zip(NAMES, (0.1, 0.1, 0.5, 0.0, 0.3), strict=True))]
MAX_OFFSET, MAX_CHANGE = 2e-10, 3e-11

clocks = st.integers(0, len(NAMES) - 1)
steppers = st.sampled_from([0, 2, 4])
signs = st.sampled_from([-1.0, 1.0])


@cache
def designed(choices):
    weights, gamma, before, noisier, align_to = json.loads(choices)
    content = {
        "interval": 1,
        "control": {"gamma": gamma, "weights": weights, "align_to": align_to},
        "measurement_sigma": 2e-12,
        "clocks": {
            "cs1": CAESIUM | {"actuator": "s0"},
            "cs2": CAESIUM,
            "hm1": MASER | {"actuator": "s1", "measured": "before-actuator" if before else "after-actuator"},
            "hm2": MASER | {"sigma1": 1e-12 * noisier},
            "hm3": MASER | {"actuator": "s3"},
        },
        "limits": {"max_offset": MAX_OFFSET, "max_change": MAX_CHANGE},
        "screening": {"probation": 8},
        "simulation": {"initial": {"hm1": {"phase": 2e-9, "frequency": 2e-11}, "cs2": {"frequency": -3e-11}}},
    }
    return Design(site_of(content))


class FaultyBank(SimulatedBank):
    """Its clocks can be made to jump at any moment."""

    def read(self):
        frame = super().read()
        self.jumped = self.jumped + self.rates
        frame.values = frame.values + self._layout.pairs @ self.jumped
        return frame

    @property
    def outputs(self):
        return super().outputs + self.jumped


class LimitedBench(Bench):
    def intend(self, loop, frame, commands, send):
        assert not (loop.observe and send.any())
        change, inward = np.abs(commands - self.bank._held), np.abs(commands) < np.abs(self.bank._held)
        assert (change <= MAX_CHANGE * (1 + 1e-9))[send].all()
        assert ((np.abs(commands) <= MAX_OFFSET) | inward)[send].all()
        return True


class Laboratory(RuleBasedStateMachine):
    """`twin` is treated like `bench`, but is also saved and restored."""

    def __init__(self, weights):
        super().__init__()
        self.choices, self.scales, self.troubled_until = [weights, 0.1, False, 1, None], [], 0

    @initialize(
        before=st.booleans(), align_to=st.sampled_from([None, "hm1"]), observe=st.booleans(), noise=clocks
    )
    def start(self, before, align_to, observe, noise):
        self.choices[2], self.choices[4] = before, align_to
        design = designed(json.dumps(self.choices))
        self.bench = LimitedBench(design.site, design=design, observe=observe)
        self.bench.bank = bank = FaultyBank(design.site.layout, design.site.scenario(noise), np.inf)
        bank.jumped, bank.rates = np.zeros((2, len(NAMES)))
        self.twin = self.bench.fork()
        self.run(5, False)

    def both(self, action, cycles=3):
        for bench in (self.bench, self.twin):
            action(bench)
        self.run(cycles, False)

    @rule(cycles=st.sampled_from([1, 2, 12, 40, 90]), restoring=st.booleans())
    def run(self, cycles, restoring):
        for cycle in range(cycles):
            self.bench.run(1)
            (self.twin.restart() if cycle == 0 or (restoring and cycle % 3 == 0) else self.twin).run(1)
            assert self.twin._offsets[-1].tolist() == self.bench._offsets[-1].tolist()
            self.check_truth()
        assert self.twin.events == self.bench.events

    def check_truth(self):
        """Each output, less its offset in status, is the clocks' weighted mean plus the booked moves."""
        loop, bank, status = self.bench.loop, self.bench.bank, self.bench.status
        weights = np.array([row["weight"] for row in status["clocks"].values()])
        if bank._cycle <= self.troubled_until or status["holdover"] or (weights != loop.scale.weights).any():
            self.scales = []
            return
        moves = {cause: total["phase"] for cause, total in status["moves"].items()}
        # An outside change is booked to within a doubt, which the reading that follows cannot remove.
        added = np.where(loop.site.layout.actuated, bank._added, 0.0)
        misbooked = np.abs(loop.ledger.added - added) * loop.site.layout.actuated
        scale = weights @ (self.bench.truth - added) + sum(moves.values())
        for output, row in zip(self.bench._outputs[-1], status["clocks"].values(), strict=True):
            if row["in_use"] and row["uncertainty"] is not None:
                assert (
                    abs(output - scale - row["offset"]) < 6 * row["uncertainty"] + weights @ misbooked + 1e-18
                )
        # Whatever the weights do, only a move with another cause may break the scale's course.
        self.scales = [
            *self.scales[-2:],
            scale - sum(moves[each] for each in ("alignment", "offset", "repair")),
        ]
        if len(self.scales) == 3:
            assert abs(np.diff(self.scales, 2)[0]) < 1e-10

    @rule(clock=clocks, sign=signs, size=st.sampled_from([(3e-9, 0), (1e-7, 0), (0, 1.5e-10), (0, 2e-12)]))
    def jump(self, clock, sign, size):
        def change(bench):
            bench.bank.jumped = bench.bank.jumped + sign * size[0] * np.eye(len(NAMES))[clock]
            bench.bank.rates[clock] += sign * size[1]

        self.scales = []
        self.both(change)

    @rule(
        clock=clocks,
        kind=st.sampled_from(["outlier", "missing", "frozen"]),
        cycles=st.sampled_from([1, 4, 15]),
    )
    def spoil_readings(self, clock, kind, cycles):
        if kind != "missing":
            # Wrong readings that are being learnt from can only be found out afterwards.
            self.troubled_until = max(self.troubled_until, self.bench.bank._cycle + cycles + 4)
        self.inject(kind, clock, 1 if kind == "outlier" else cycles, 1e-6)

    @rule(
        clock=steppers,
        fault=st.sampled_from([("stuck", 12, 0), ("changed", 1, 1e-13), ("changed", 1, 5e-11)]),
    )
    def spoil_actuator(self, clock, fault):
        self.inject(f"actuator-{fault[0]}", clock, *fault[1:])

    def inject(self, kind, clock, cycles, size):
        start = self.bench.bank._cycle + 1
        self.both(
            lambda bench: bench.bank._faults.append((start, start + cycles, Fault(kind, 0, 0, size, clock)))
        )

    @rule(order=st.sampled_from(["hold", "coast", "resume", "resume", "clear"]))
    def give_order(self, order):
        self.both(lambda bench: bench.order(order))

    @rule(order=st.sampled_from(["exclude", "include"]), clock=clocks)
    def change_standing(self, order, clock):
        self.try_order(order, NAMES[clock])

    @rule(offset=st.sampled_from([0.0, 1e-13, -5e-11]))
    def set_offset(self, offset):
        self.try_order("offset", offset)

    def try_order(self, order, argument):
        def give(bench):
            with contextlib.suppress(InputError):
                bench.order(order, argument)

        self.both(give)

    @rule(
        change=st.sampled_from(
            [*((0, each) for each in WEIGHTS), (1, 0.5), (2, True), (2, False), (3, 2), (4, None), (4, "hm3")]
        )
    )
    def reload(self, change):
        self.choices[change[0]] = change[1]
        design = designed(json.dumps(self.choices))
        self.both(lambda bench: bench.recable(design.site.layout.measured_after).restart(design=design))

    @rule(observe=st.booleans(), down=st.sampled_from([0, 3, 200]))
    def restart(self, observe, down):
        self.scales = []
        self.both(lambda bench: bench.skip(down).restart(observe=observe))

    @rule(clock=clocks, size=st.sampled_from([1e-13, 1e-9]))
    def try_to_move_the_scale_without_a_say(self, clock, size):
        outcomes = []
        for push in (0.0, size):
            bench = self.bench.fork()
            try:
                bench.order("exclude", NAMES[clock])
            except InputError:
                return
            bench.bank.rates[clock] += push
            outcomes.append(np.delete(bench.run(12).outputs, clock, axis=1))
        np.testing.assert_allclose(*outcomes, rtol=0, atol=1e-16)


@pytest.mark.parametrize("number", range(len(WEIGHTS)), ids=["short", "long", "balanced", "1h", "given"])
def test_whatever_happens_the_scale_is_accounted_for(number):
    search = settings(
        max_examples=EXAMPLES,
        stateful_step_count=30,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: Laboratory(WEIGHTS[number])), settings=search)
