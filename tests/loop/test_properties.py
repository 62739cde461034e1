"""Seeded random ensembles, through the real loop."""

import numpy as np
import pytest

import steer
from tests.support import site_of

SEEDS = range(8)


def ensemble(seed, sigma=1e-11):
    random = np.random.default_rng(seed)
    clocks = {}
    for number in range(random.integers(2, 8)):
        sigma1, sigma2, sigma3 = (10 ** random.uniform([-11.5, -15, -20], [-10, -13, -19])).tolist()
        drifts = random.random() < 0.5
        clocks[f"c{number}"] = {"type": "maser" if drifts else "caesium", "sigma1": sigma1, "sigma2": sigma2}
        clocks[f"c{number}"] |= {"sigma3": sigma3} if drifts else {}
    initial = {
        name: {"phase": random.normal(0, 1e-8), "frequency": random.normal(0, 1e-11)} for name in clocks
    }
    return {
        "interval": [1, 10, 60][seed % 3],
        "control": {
            "gamma": random.uniform(0.05, 1),
            "weights": ["short", "long", "1000", "short"][seed % 4],
        },
        "clocks": clocks,
        "measurement_sigma": sigma,
        "measurements": pairs(list(clocks), random),
        "simulation": {"seed": seed, "initial": initial},
    }


def pairs(names, random, extra=0):
    """A random tree, and `extra` redundant pairs."""
    chosen = [random.permutation([n, random.integers(n)]) for n in range(1, len(names))]
    chosen += [random.choice(len(names), 2, replace=False) for _ in range(extra)]
    return [{"plus": names[a], "minus": names[b], "delay": random.uniform(0, 1e-6)} for a, b in chosen]


def run(content):
    site = site_of(content)
    return steer.dry_run(site, 200 * site.file.interval)


@pytest.mark.parametrize("seed", SEEDS)
def test_v_plus_is_a_right_inverse_that_the_weights_cannot_see(seed):
    site = site_of(ensemble(seed))
    design = steer.design(site)
    inverse = np.array(design["v_plus"])
    np.testing.assert_allclose(site.layout.pairs @ inverse, np.eye(len(site.measurements)), atol=1e-12)
    np.testing.assert_allclose(np.array(list(design["weights"].values())) @ inverse, 0, atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_steering_stays_out_of_the_scale(seed):
    result = run(ensemble(seed))
    assert np.abs((result.weight * result.offset).sum(axis=1)).max() < 1e-9 * np.abs(result.offset).max()
    np.testing.assert_allclose(result.scale, (result.weight * result.free).sum(axis=1), rtol=0, atol=1e-17)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_the_clocks_does_not_matter(seed):
    content = ensemble(seed)
    forwards, backwards = run(content), run(content | {"clocks": dict(reversed(content["clocks"].items()))})
    np.testing.assert_allclose(backwards.phase[:, ::-1], forwards.phase, rtol=0, atol=1e-16)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_reading_noise_the_choice_of_pairs_does_not_matter(seed):
    content = ensemble(seed, sigma=1e-17)
    other = pairs(list(content["clocks"]), np.random.default_rng(seed + 100), extra=2)
    np.testing.assert_allclose(
        run(content | {"measurements": other}).phase, run(content).phase, rtol=0, atol=1e-15
    )
