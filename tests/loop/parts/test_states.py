"""Flicker as a bank of Gauss-Markov terms, against the definitions."""

import numpy as np
import pytest
from scipy.linalg import expm

from steer.core.states import StateLayout
from tests.loop.parts.support import near, row

LAYOUT = StateLayout((6.0, 36.0, 216.0))


def levels(overtakes, overtaken):
    """Flicker of 1e-15, which rules the Hadamard variance between these averaging times."""
    return 1e-15 * np.array([[overtakes**0.5], [(6 / overtaken) ** 0.5], [0], [1]])


@pytest.mark.parametrize(
    ("overtakes", "overtaken", "interval", "first", "last"),
    [
        (1.01 * 30 * 6**2, 1.01 * 6**6, 1, 2, 7),
        (0.99 * 30 * 6**2, 0.99 * 6**6, 1, 1, 6),
        (1, 1e12, 10, 1, 10),
        (1, 1e12, 1e6, 7, 11),
        (1, 2, 100, 2, 3),
        (30 * 6**7.5, 6**2.5, 1, 5, 5),
        (30 * 6**3.5, 6**2.5, 1, 3, 3),
        (1e30, 1, 1, 10, 10),
    ],
)
def test_the_terms_span_the_times_at_which_flicker_shows(overtakes, overtaken, interval, first, last):
    layout = StateLayout.of(levels(overtakes, overtaken), interval)
    assert layout.decays == tuple(6.0**power for power in range(first, last + 1))


@pytest.mark.parametrize("seconds", [0.1, 50.0])
def test_the_transition_is_the_exponential_of_the_dynamics(seconds):
    dynamics = np.diag([0, 0, 0, -1 / 6, -1 / 36, -1 / 216])
    dynamics[0, [1, 3, 4, 5]] = dynamics[1, 2] = 1
    assert LAYOUT.transition(seconds) == near(expm(dynamics * seconds), abs=1e-14)
    assert LAYOUT.course(seconds)[1] == near([0, 1, 0, *expm(dynamics * seconds)[0, 3:] / seconds])


@pytest.mark.parametrize(("first", "second"), [(0.004, 0.004), (0.2, 0.1), (30.0, 500.0)])
def test_the_noise_of_two_spans_is_that_of_their_sum(first, second):
    flicker, step = row(0, 0, 0, 1)[:, None], LAYOUT.transition(second)
    one, other, both = (LAYOUT.noise(flicker, span)[:, :, 0] for span in (first, second, first + second))
    assert step @ one @ step.T + other == near(both, rel=1e-7)
