"""Saving everything that the loop has learnt or been told, and carrying it over to another loop."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from steer.core.model import Model
from steer.core.saved import Data, Match, Part, Saved
from steer.core.stability import hadamard_shapes
from steer.events import EventLog
from steer.loop import renaming
from steer.site.resolved import Site
from steer.thresholds import ALIKE_VARIANCES, SUM_WINDOWS


class Whole(Protocol):
    @property
    def site(self) -> Site: ...

    @property
    def model(self) -> Model: ...

    @property
    def log(self) -> EventLog: ...

    @property
    def parts(self) -> Mapping[str, Part]: ...


@dataclass(frozen=True)
class Snapshot:
    """Keys are `part.key`."""

    values: dict[str, Any]
    """Plain data, as JSON holds it."""
    arrays: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, parts: Mapping[str, Data]) -> "Snapshot":
        snapshot = cls({}, {})
        for name, data in parts.items():
            for key, value in data.items():
                if not isinstance(value, np.ndarray):
                    snapshot.values[f"{name}.{key}"] = value
                elif value.dtype == object:
                    snapshot.values[f"{name}.{key}"] = value.tolist()
                else:
                    snapshot.arrays[f"{name}.{key}"] = value
        return snapshot

    def part(self, name: str) -> Data:
        items = ((*key.partition("."), value) for key, value in (self.values | self.arrays).items())
        return {key: value for part, _, key, value in items if part == name}


def capture(loop: Whole) -> Snapshot:
    parts = {name: part.save() for name, part in loop.parts.items()}
    return Snapshot.of({"site": _describe(loop.site, loop.model)} | parts)


def restore(loop: Whole, snapshot: Snapshot) -> None:
    """Into a new loop, whose site may have other clocks, levels, wiring, weights or interval."""
    now, before = _describe(loop.site, loop.model), snapshot.part("site")
    clocks, measurements = matches(loop.site, snapshot)
    alike = np.zeros(len(now["clocks"]), bool)
    if now["interval"] == before["interval"]:
        shapes = hadamard_shapes(now["interval"] * np.array(SUM_WINDOWS, dtype=float))
        ratios = (
            shapes @ now["levels"][:, clocks.here] ** 2 / (shapes @ before["levels"][:, clocks.there] ** 2)
        )
        alike[clocks.here] = (np.maximum(ratios, 1 / ratios) < ALIKE_VARIANCES).all(axis=0)
    same_model = all(np.array_equal(now[key], before[key]) for key in now)
    for name, part in loop.parts.items():
        # A part that was not saved starts afresh.
        if data := snapshot.part(name):
            part.restore(Saved(data, clocks, clocks.where(alike), measurements, same_model))
    standing, books = snapshot.part("members"), snapshot.part("ledger")
    for event in renaming.losses(loop.site, before["clocks"], standing, books, loop.log.t):
        loop.log.note(event)


def matches(site: Site, snapshot: Snapshot) -> tuple[Match, Match]:
    """Of the clocks, and of the measurements. Raises `InputError` if the scale cannot go on."""
    now, before = _describe(site, site.model), snapshot.part("site")
    renaming.require_carrier(site, before["clocks"], snapshot.part("members"))
    return Match.of(now["clocks"], before["clocks"]), Match.of(now["measurements"], before["measurements"])


def _describe(site: Site, model: Model) -> Data:
    seen: Counter[str] = Counter()
    measurements = []
    for each in site.measurements:
        seen[name := json.dumps([each.plus, each.minus, each.instrument, each.channel, each.route])] += 1
        measurements.append(f"{name} {seen[name]}")
    noise = {"levels": model.levels, "reading_sigmas": model.reading_sigmas}
    return noise | {"clocks": list(site.clocks), "measurements": measurements, "interval": model.interval}
