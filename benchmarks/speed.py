"""Speed against filterpy, scaling, memory and start-up. The exit status is 1 if a target is missed."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from filterpy.kalman import KalmanFilter

from steer.core.filter import EnsembleFilter
from steer.core.law import control, feedback
from steer.core.pairs import generalised_inverse
from steer.loop.design import Design
from steer.runs import Output, simulated_run, write_results
from tests.core.conventional import ConventionalFilter
from tests.loop.harness import Bench
from tests.service.live import Live, instrument, until
from tests.support import example, site_of, with_actuators, write_site

ROUNDS = 7
# A child starts out with its parent's peak memory, so the parent must be small.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def ensemble(size, **changes):
    """The paper's ten clocks, over and over, each a little different."""
    clocks = {}
    for number, (name, clock) in zip(range(size), itertools.cycle(example()["clocks"].items()), strict=False):
        clocks[f"{name}-{number}"] = clock | {"sigma1": float(clock["sigma1"]) * (1 + number // 10 / 50)}
    return example(**changes) | {"clocks": clocks}


def seconds(action, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        action()
    return (time.perf_counter() - start) / repeats


def filterpy_step(model):
    plain = ConventionalFilter(model.interval, model.levels, model.pairs, model.reading_sigmas)
    theirs = KalmanFilter(len(plain.state), len(model.pairs))
    # In nanoseconds, where its arithmetic meets no subnormal numbers to slow it.
    theirs.F, theirs.H, theirs.Q, theirs.R = (
        plain.transition,
        plain.sensing,
        plain.noise * 1e18,
        plain.reading_noise * 1e18,
    )
    readings = np.full(len(model.pairs), 0.1)

    def step():
        theirs.predict()
        theirs.update(readings)

    return step


def against_filterpy(model, ours):
    """Both times in microseconds, from alternating rounds. `ours` returns the seconds that a cycle took."""
    theirs, repeats = filterpy_step(model), 50_000 // model.size**2 * 10
    return 1e6 * np.median([(ours(), seconds(theirs, repeats)) for _ in range(ROUNDS)], axis=0)


def filter_and_law(size):
    design = Design(site_of(ensemble(size)))
    estimator = EnsembleFilter(design.model, design.steady, design.weights)
    v_plus = generalised_inverse(design.steady.network, design.weights)
    readings, gains = np.full(size - 1, 1e-10), feedback(0.1, 1.0)

    def step():
        estimator.predict(1.0)
        estimator.update_quickly(estimator.innovations(readings))
        control(estimator.course, gains, design.model.pairs, v_plus, design.weights)

    ours, theirs = against_filterpy(design.model, lambda: seconds(step, 10_000))
    measured = f"{theirs / ours:.1f} times faster ({ours:.1f} us against {theirs:.1f} us)"
    yield f"Steady filter and law, {size} clocks", measured, None, True


def whole_cycle(folder):
    """Each against filterpy's step on the paper's 23 states."""
    gaps = [{"at": 0, "clock": "cs1", "kind": "missing"}]
    variants = {
        "the paper's example": (example(), 50_000, 1),
        "`rack.yaml`, six hours from a cold start": (example("rack"), 21_600, 4),
        "the paper's example, every clock with an actuator": (with_actuators(example()), 10_000, None),
        "the paper's example, balanced": (example(control={"weights": "balanced"}), 10_000, None),
        "the paper's example, a clock missing": (example(simulation={"faults": gaps}), 2_000, None),
    }
    for label, (content, cycles, target) in variants.items():
        run, output = simulated_run(site_of(content), cycles), Output(folder / "out", 100, False, True)
        ours, theirs = against_filterpy(
            site_of(example()).model,
            lambda run=run, output=output: seconds(lambda: write_results(run, output)) / run.cycles,
        )
        measured = f"{ours / theirs:.2f} of filterpy's step ({ours:.1f} us against {theirs:.1f} us)"
        yield f"Whole dry-run cycle: {label}", measured, target, ours <= (target or np.inf) * theirs


def largest(folder):
    took = command("design", write_site(folder / "large.yaml", ensemble(450)), "--json")[0]
    yield "450 clocks: `steer design`", f"{took:.1f} s", "60 s", took < 60
    bench = Bench(site_of(ensemble(450))).run(5)
    took = seconds(lambda: bench.run(1), 600)
    yield "450 clocks: steady cycle", f"{took * 1e3:.2f} ms", "50 ms", took < 0.05
    random = np.random.default_rng(1)

    def lose(frame):
        frame.values = np.where(random.random(len(frame.values)) < 0.02, np.nan, frame.values)

    took = statistics.median(seconds(lambda: bench.run(1, lose)) for _ in range(15))
    yield (
        "450 clocks: cycle with other readings missing each time",
        f"{took * 1e3:.0f} ms",
        "500 ms",
        took < 0.5,
    )


def command(*arguments):
    """The seconds and the peak megabytes of one `steer` process."""
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "steer", *map(str, arguments)]
    )
    return time.perf_counter() - start, int(peak) / 1024


def scaling(folder):
    output = ["--out", folder / "out", "--force", "--every", 100]
    (short, small), (long, large) = (
        command("dry-run", "--duration", cycles, *output) for cycles in (2e5, 2e6)
    )
    yield (
        "Dry run, 2e6 cycles against 2e5",
        f"{long / short:.1f} times the time",
        "11 times",
        long < 11 * short,
    )
    yield (
        "Its peak memory",
        f"{small:.0f} MB, then {large:.0f} MB",
        "flat, 300 MB",
        large < min(300, 1.1 * small),
    )

    site, times = write_site(folder / "paper.yaml", example()), []
    levels = site_of(example()).layout.levels[0]
    for count in (30_000, 300_000):
        phases = (levels * np.random.default_rng(1).standard_normal((count, 10))).cumsum(axis=0)
        header = ",".join(["t", *example()["clocks"]])
        np.savetxt(
            folder / "record.csv", np.c_[np.arange(count), phases], delimiter=",", header=header, comments=""
        )
        times.append(command("replay", site, folder / "record.csv", *output, "--no-report")[0])
    yield (
        "Replay, 3e5 epochs against 3e4",
        f"{times[1] / times[0]:.1f} times the time",
        "11 times",
        times[1] < 11 * times[0],
    )


def live(folder):
    content = with_actuators(example(interval=0.25))
    *others, hub = content["clocks"]
    content["measurements"] = [
        {"plus": name, "minus": hub, "instrument": f"{name}-counter"} for name in others
    ]
    content["instruments"] = {f"{name}-counter": instrument("keysight-53230a") for name in others}
    content["instruments"] |= {f"{name}-stepper": instrument("hrog") for name in content["clocks"]}
    with Live(folder, content) as service:
        latencies = {}
        service.start().after(5)
        while len(latencies) < 300:
            time.sleep(0.1)
            if (status := service.status())["latency"]:
                latencies[status["t"]] = status["latency"]
        median, worst = np.quantile(list(latencies.values()), [0.5, 0.99]) * 1e3
        measured = f"median {median:.1f} ms, 99th percentile {worst:.1f} ms"
        yield "Live, 10 clocks: last reading to last read-back", measured, None, True
        until(lambda: not service.status()["alarms"])
        for arguments in (["--help"], ["status", "--state", service.state]):
            call = [sys.executable, "-m", "steer", *arguments]
            took = statistics.median(
                seconds(lambda call=call: subprocess.run(call, stdout=subprocess.DEVNULL))
                for _ in range(ROUNDS)
            )
            yield f"`steer {arguments[0]}`", f"{took:.2f} s", "0.3 s", took < 0.3


def main():
    missed = False
    print(f"{os.cpu_count()} cores\n\n| Measure | Result | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        groups = {
            "filter": itertools.chain(filter_and_law(10), filter_and_law(100)),
            **{group.__name__: group(Path(name)) for group in (whole_cycle, largest, scaling, live)},
        }
        for group in sys.argv[1:] or groups:
            for measure, result, target, met in groups[group]:
                print(f"| {measure} | {result} | {target or ''}{'' if met else ' **missed**'} |", flush=True)
                missed |= not met
    sys.exit(missed)


if __name__ == "__main__":
    main()
