"""The time and size of a step in a clock's frequency, from its phase before and after."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array


@dataclass(frozen=True)
class Kink:
    t: float
    size: float
    sigma: float | None
    """Under white frequency noise. None if there are too few phases to tell."""


def find_kink(times: Array, phases: Array, earliest: float, latest: float, span: float) -> Kink | None:
    """The likeliest step from `earliest` to `latest`, sized over `span` on each side. None without data."""
    # The step lies in one of the gaps, and each side needs two phases for a rate.
    gaps = np.arange(1, len(times) - 2)
    if not len(gaps := gaps[(times[gaps] <= latest) & (times[gaps + 1] >= earliest)]):
        return None
    starts = np.minimum(np.searchsorted(times, times[gaps] - span), gaps - 1)
    ends = np.maximum(np.searchsorted(times, times[gaps + 1] + span, "right") - 1, gaps + 2)
    lengths = times[gaps] - times[starts], times[ends] - times[gaps + 1]
    before, after = (
        (phases[gaps] - phases[starts]) / lengths[0],
        (phases[ends] - phases[gaps + 1]) / lengths[1],
    )
    spreads = np.sqrt(1 / lengths[0] + 1 / lengths[1])
    best = int(np.argmax(np.abs(after - before) / spreads))
    gap, size = gaps[best], float(after[best] - before[best])

    # Where the two lines meet.
    width = times[gap + 1] - times[gap]
    excess = phases[gap + 1] - phases[gap] - before[best] * width
    t = times[gap + 1] - np.clip(excess / size if size else 0.0, 0.0, width)

    sides = (slice(starts[best], gap + 1), before[best]), (slice(gap + 1, ends[best] + 1), after[best])
    noise = np.concatenate(
        [np.diff(phases[side] - rate * times[side]) / np.sqrt(np.diff(times[side])) for side, rate in sides]
    )
    sigma = float(np.sqrt(noise @ noise / (len(noise) - 2)) * spreads[best]) if len(noise) >= 10 else None
    return Kink(float(np.clip(t, earliest, latest)), size, sigma)
