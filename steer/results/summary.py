"""summary.json."""

import math
from typing import Any

import numpy as np

from steer.core import stability
from steer.core.arrays import Array
from steer.core.deviation import confidence_interval
from steer.loop.design import Design
from steer.results.digest import Digest


def summarise(digest: Digest, design: Design | None) -> dict[str, Any]:
    """Without a `design`, the reference is the scale itself, whose stability is then unknown."""
    names, size, last = digest.clocks, len(digest.clocks), digest.last
    measured = digest.deviations()
    taus, values = measured.taus, measured.values
    scale = values[:, 0] if design else np.full(len(taus), np.nan)
    low, high = confidence_interval(scale, measured.freedom[:, 0])
    hdev = {
        "tau": taus.tolist(),
        "scale": _plain(scale),
        "scale_low": _plain(low),
        "scale_high": _plain(high),
        "clocks": dict(zip(names, map(_plain, values[:, 1 : 1 + size].T), strict=True)),
        "outputs": dict(zip(names, map(_plain, values[:, 1 + size :].T), strict=True)),
    }
    if design:
        by_factor = dict(zip(design.taus, design.scale_deviation().tolist(), strict=True))
        hdev["predicted"] = [by_factor.get(tau) for tau in taus]
        hdev["limit"] = stability.limit_deviation(design.model.levels, taus).tolist()
    return {
        "interval": digest.interval,
        "cycles": digest.cycles,
        "steady_cycles": digest.steady_cycles,
        "time_varying_cycles": digest.cycles - digest.steady_cycles,
        "missed_cycles": digest.missed_cycles,
        "weights": dict(zip(names, _plain(last.weight[0]), strict=True)),
        "offsets": dict(zip(names, _plain(last.offset[0]), strict=True)),
        "errors": dict(zip(names, _plain(last.phase[0] - last.scale[0]), strict=True)),
        "events": dict(digest.event_counts),
        "hdev": hdev,
    }


def _plain(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
