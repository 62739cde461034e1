"""Runs of the loop that need no hardware, and the writing of any run's result files."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steer.errors import InputError
from steer.events import Event
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.plugin import Rack
from steer.plugin.discovery import discover
from steer.records.reader import Record
from steer.results.digest import Digest
from steer.results.folder import REPORT, SUMMARY, result_folder
from steer.results.recorder import RowRecorder
from steer.results.rows import Rows, Sink
from steer.results.run import Ending, Run
from steer.results.summary import summarise
from steer.results.tables import Tables
from steer.site.resolved import Site

DEFAULT_CYCLES = 100_000


@dataclass(frozen=True)
class Output:
    folder: Path | None = None
    every: int = 1
    report: bool = True
    force: bool = False


def simulated_run(site: Site, duration: float | None = None, seed: int | None = None) -> Run:
    interval = site.file.interval
    cycles = DEFAULT_CYCLES if duration is None else math.floor(duration / interval + 1e-9)
    if cycles < 1:
        raise InputError(f"the duration, {duration:g} s, is shorter than the site's interval, {interval:g} s")
    scenario = site.scenario(seed)
    heading = {"site": site.name, "command": "dry-run", "reference": "ideal time", "seed": scenario.seed}
    return _looped(site, heading, cycles, False, "simulated", scenario, cycles)


def recorded_run(site: Site, record: Record) -> Run:
    heading = {"site": site.name, "command": "replay", "reference": "the record's reference"}
    source = record.cycles, record.phases, record.start_mjd
    cycles, dated = int(record.cycles[-1]) + 1, record.start_mjd is not None
    return _looped(site.in_software(), heading, cycles, dated, "record", *source)


def write_results(run: Run, output: Output, progress: Callable[[int], None] | None = None) -> dict[str, Any]:
    """Carry out `run` into its result files, and return the summary. `progress` gets counts of cycles."""
    digest = Digest(run.clocks, run.interval)
    with result_folder(output.folder, output.force, run.heading["command"]) as folder:
        tables = Tables(folder, run, output.every)
        ending = run.feed([tables, digest, *([_Counter(progress)] if progress else [])])
        summary = run.heading | summarise(digest, ending.design) | ending.summary | {"out": str(folder.path)}
        folder.open(SUMMARY).write(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if output.report:
            from steer.report.page import render

            folder.open(REPORT).write(render(summary, digest, ending.design))
    return summary


def _looped(site: Site, heading: dict[str, Any], cycles: int, dated: bool, driver: str, *source: Any) -> Run:
    design = Design(site)

    def feed(sinks: Sequence[Sink]) -> Ending:
        factory: Callable[..., Any] = discover().get(driver)
        rack: Rack = factory(site.layout, *source)
        loop = Loop(design)
        recorder = RowRecorder(loop, sinks)
        loop.run(rack, recorder)
        recorder.flush()
        return Ending({"moves": loop.scale.account.describe(), "noise": loop.describe_noise()}, loop.design)

    return Run(heading, site.clocks, site.file.interval, cycles, feed, dated)


@dataclass
class _Counter:
    progress: Callable[[int], None]

    def add_rows(self, rows: Rows) -> None:
        self.progress(len(rows))

    def add_events(self, events: Sequence[Event]) -> None:
        pass
