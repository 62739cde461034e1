"""Six time scales on the same simulated clocks and readings."""

from dataclasses import replace

import numpy as np

import steer
from steer.core.stability import limit_deviation
from tests.core.conventional import ConventionalFilter
from tests.loop.harness import Bench
from tests.support import example, site_of

CYCLES = 100_000
FACTORS = np.array([1, 2, 5, 10, 20, 50, 100])
# Each interval serves for the averaging times beyond the last one's.
INTERVALS = {"paper-example": [1, 100, 1e4, 1e5], "lab-example": [600, 6e4, 6e5]}
MODES = ("balanced", "short", "long")


def misdeclared(content):
    """Each level of each clock doubled or halved, at random."""
    random = np.random.default_rng(2)
    clocks = {
        name: {
            key: value if key == "type" else float(value) * 2 ** int(random.choice([-1, 1]))
            for key, value in clock.items()
        }
        for name, clock in content["clocks"].items()
    }
    return content | {"clocks": clocks}


def kalman_scale(model, readings, truths, reduced):
    """The mean of each clock less the filter's estimate of it."""
    plain = ConventionalFilter(model.interval, model.levels, model.pairs, model.reading_sigmas)
    size, states = model.size, len(plain.state)
    common = np.zeros((states, 2))
    common[:size, 0] = common[size : 2 * size, 1] = 1
    # Greenhall's reduction: keep only the differences of the phase errors.
    differences = np.eye(states)
    differences[:size, size - 1] -= 1
    scale = np.empty(len(readings))
    for cycle, (reading, truth) in enumerate(zip(readings, truths, strict=True)):
        plain.step(reading)
        scale[cycle] = np.mean(truth - plain.state[:size])
        if reduced:
            plain.covariance = differences @ plain.covariance @ differences.T
        else:
            # What is common to all clocks changes no gain, and would grow until it swamped the rest.
            plain.covariance -= common @ plain.covariance[np.ix_([0, size], [0, size])] @ common.T
        plain.covariance = (plain.covariance + plain.covariance.T) / 2
    return scale


def looped_scale(site, true_levels):
    bench = Bench(site, scenario=replace(site.scenario(), levels=true_levels))
    loop, scale, readings, truths = bench.loop, [], [], []
    for _ in range(CYCLES):
        frame = bench.bank.read()
        loop.step(frame, bench.bank, bench)
        scale.append(loop.scale.weights @ (frame.truth - loop.filter.phases))
        readings.append(frame.values)
        truths.append(frame.truth)
    return np.array(scale), readings, np.array(truths)


def compare(name, wrong):
    """The averaging times, the limit, and each scale's deviation."""
    true = site_of(example(name))
    taus, deviations = [], {}
    for interval in INTERVALS[name]:
        factors = FACTORS[FACTORS * interval > max(taus, default=0)]
        taus += (factors * interval).tolist()
        scales = {}
        for mode in MODES:
            content = example(name, interval=interval, control={"weights": mode, "start": "steady"})
            site = site_of(misdeclared(content) if wrong else content)
            scales[mode], readings, truths = looped_scale(site, true.scenario().levels)
        scales["best clock at each time"] = truths
        scales["conventional Kalman"] = kalman_scale(site.model, readings, truths, reduced=False)
        scales["reduced Kalman"] = kalman_scale(site.model, readings, truths, reduced=True)
        for label, phase in scales.items():
            values = steer.hadamard_deviation(phase, interval, factors).reshape(len(factors), -1).min(axis=1)
            deviations[label] = np.append(deviations.get(label, []), values)
    return np.array(taus), limit_deviation(true.levels, np.array(taus, dtype=float)), deviations


def main():
    for name in INTERVALS:
        (taus, limit, right), (_, _, wrong) = (compare(name, wrong) for wrong in (False, True))
        shown = np.linspace(0, len(taus) // 3, 4).round().astype(int) * 3
        print(
            f"\n| `{name}` | "
            + "".join(f"{tau:g} s | " for tau in taus[shown])
            + "worst | worst, wrong levels |"
        )
        print("|---" * 7 + "|")
        for label in right:
            ratios = [*(right[label] / limit)[shown], max(right[label] / limit), max(wrong[label] / limit)]
            print(f"| {label} | " + " | ".join(f"{ratio:.3g}" for ratio in ratios) + " |", flush=True)


if __name__ == "__main__":
    main()
