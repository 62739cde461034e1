"""The Python API: what `steer design` and `steer dry-run` do, as functions. Import it from `steer`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from steer.core.arrays import Array
from steer.core.deviation import hadamard_deviation
from steer.errors import InputError
from steer.events import Event
from steer.loop.design import Design
from steer.plugin import RecordOptions
from steer.records.reader import read_records
from steer.results.rows import Rows
from steer.results.run import Run
from steer.runs import recorded_run, simulated_run
from steer.site.load import PAPER_EXAMPLE, load_site
from steer.site.resolved import Site

__all__ = [
    "PAPER_EXAMPLE",
    "InputError",
    "Result",
    "design",
    "dry_run",
    "hadamard_deviation",
    "load_site",
    "replay",
]


@dataclass(frozen=True)
class Result:
    """The columns of cycles.csv, with NaN for an empty cell, and the objects of events.jsonl."""

    clocks: tuple[str, ...]
    t: Array
    scale: Array
    phase: Array
    """As [cycle, clock], like `offset`, `weight` and `free`."""
    offset: Array
    weight: Array
    free: Array
    """Each clock as it would have run without steering."""
    events: list[dict[str, Any]]
    utc: dict[str, Array] = field(default_factory=dict)
    """The columns that a utc section adds, by their names."""
    notes: list[str] = field(default_factory=list)
    """Of a replay: what was understood of the files, and what was assumed."""


def design(site: Site) -> dict[str, Any]:
    """What `steer design --json` prints."""
    return Design(site).prediction()


def dry_run(site: Site, duration: float | None = None, seed: int | None = None) -> Result:
    """Run the loop on simulated clocks for `duration` seconds, keeping every cycle in memory."""
    return _collect(simulated_run(site, duration, seed))


def replay(site: Site, files: Sequence[str | Path], options: RecordOptions | None = None) -> Result:
    """Run the loop on the clock records in `files`. `options` say what the files do not."""
    record = read_records([*map(Path, files)], site.recorded_clocks, site.file.interval, options)
    return replace(_collect(recorded_run(site, record)), notes=[*record.describe(), *record.notes])


class _Memory:
    def __init__(self) -> None:
        self.rows: list[Rows] = []
        self.events: list[dict[str, Any]] = []

    def add_rows(self, rows: Rows) -> None:
        self.rows.append(rows)

    def add_events(self, events: Sequence[Event]) -> None:
        self.events += [event.as_dict() for event in events]


def _collect(run: Run) -> Result:
    run.feed([memory := _Memory()])
    rows = Rows.join(memory.rows)
    return Result(
        tuple(run.clocks),
        rows.t,
        rows.scale,
        rows.phase,
        rows.offset,
        rows.weight,
        rows.free,
        memory.events,
        rows.extras,
    )
