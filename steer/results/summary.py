"""summary.json."""

import math
from itertools import zip_longest
from typing import Any

import numpy as np

from steer.core import stability
from steer.core.arrays import Array
from steer.core.running import KINDS
from steer.loop.design import Design
from steer.results.digest import Digest


def summarise(digest: Digest, design: Design | None) -> dict[str, Any]:
    """A live run has no `design`."""
    names, last, editor = digest.clocks, digest.last, digest.editor
    deviations = {kind: _deviation(digest, kind) for kind in KINDS}
    hdev, taus = deviations["hdev"], digest.deviations().taus
    if design:
        by_factor = dict(zip(design.taus, design.scale_deviation().tolist(), strict=True))
        hdev["predicted"] = [by_factor.get(tau) for tau in taus]
        hdev["limit"] = stability.limit_deviation(design.model.levels, taus).tolist()
    return {
        "interval": digest.interval,
        "cycles": digest.cycles,
        "steady_cycles": digest.steady_cycles,
        "time_varying_cycles": digest.cycles - digest.steady_cycles,
        "missed_cycles": editor.missed_cycles,
        "weights": dict(zip(names, _plain(last.weight[0]), strict=True)),
        "offsets": dict(zip(names, _plain(last.offset[0]), strict=True)),
        "errors": dict(zip(names, _plain(last.phase[0] - last.scale[0]), strict=True)),
        "events": dict(digest.event_counts),
        "noisy": dict(digest.noisy),
        "averaged": digest.basis.averaged,
        "left_out": {
            "jumps": dict(editor.jumps),
            "outliers": dict(editor.outliers),
            "reference_jumps": editor.reference_jumps,
            "pull_in": dict(zip_longest(("from", "to"), editor.pull_in)) if editor.pull_in else None,
        },
        **deviations,
    }


def _deviation(digest: Digest, kind: str) -> dict[str, Any]:
    curves, size = digest.deviations(kind), len(digest.clocks)
    limited = np.full(curves.values.shape, None)
    limited[curves.unresolved], limited[curves.at_floor] = "ensemble", "floor"
    tables = {"": curves.values, "_low": curves.low, "_high": curves.high}
    columns: dict[str, list[Any]] = {key: list(map(_plain, table.T)) for key, table in tables.items()}
    described = {"tau": curves.taus.tolist()} | {f"scale{key}": each[0] for key, each in columns.items()}
    columns["_limited"] = limited.T.tolist()
    for group, series in (("clocks", slice(1, 1 + size)), ("outputs", slice(1 + size, None))):
        for key, each in columns.items():
            described[group + key] = dict(zip(digest.clocks, each[series], strict=True))
    return described | {"floor": dict(zip(digest.clocks, map(_plain, curves.floor.T[1:]), strict=False))}


def _plain(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
