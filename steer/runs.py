"""Runs of the loop that need no hardware, and the writing of any run's result files."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from steer.couriers import Hindcast, Rehearsal, ideal_marks
from steer.errors import InputError
from steer.events import Event
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.plugin import Rack
from steer.plugin.discovery import discover
from steer.records.record import Record
from steer.results.digest import Digest
from steer.results.folder import REPORT, SUMMARY, result_folder
from steer.results.hindsight import Hindsight
from steer.results.recorder import RowRecorder
from steer.results.rows import Basis, Rows, Sink
from steer.results.run import Ending, Run
from steer.results.summary import summarise
from steer.results.tables import Tables
from steer.site.load import require_own_clocks
from steer.site.resolved import Site
from steer.utc.follower import utc_columns
from steer.utc.news import Courier, no_news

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
    require_own_clocks(site)

    def set_up() -> tuple[Rack, Courier]:
        bank = _rack("simulated", site.layout, scenario, cycles)
        return bank, Rehearsal(site, scenario.seed, bank) if site.sources else no_news

    run = _looped(site, heading, cycles, bool(site.sources), set_up)
    return replace(run, basis=Basis(simulated=True), utc=ideal_marks(site, cycles) if site.sources else None)


def recorded_run(site: Site, record: Record) -> Run:
    """The record's columns are `site.recorded_clocks`."""
    heading: dict[str, Any] = {"site": site.name, "command": "replay", "reference": "the record's reference"}
    if record.reference in site.clocks:
        heading |= {"reference": record.reference, "reference_clock": record.reference}
    site, phases = site.in_software(), record.phases[:, : len(site.clocks)]
    hindcast = Hindcast(site, record) if site.sources else None

    def set_up() -> tuple[Rack, Courier]:
        return _rack("record", site.layout, record.cycles, phases, record.start_mjd), hindcast or no_news

    run = _looped(site, heading, int(record.cycles[-1]) + 1, record.start_mjd is not None, set_up)
    return replace(run, utc=hindcast.marks) if hindcast else run


def write_results(run: Run, output: Output, progress: Callable[[int], None] | None = None) -> dict[str, Any]:
    """Carry out `run` into its result files, and return the summary. `progress` gets counts of cycles."""
    digest, hindsight = Digest(run.clocks, run.interval, run.basis), Hindsight(run.utc) if run.utc else None
    with result_folder(output.folder, output.force, run.heading["command"]) as folder:
        tables = Tables(folder, run, output.every)
        sinks: list[Sink | None] = [tables, digest, hindsight, _Counter(progress) if progress else None]
        ending = run.feed([sink for sink in sinks if sink])
        if hindsight:
            ending.summary["utc"]["error"] = hindsight.describe()
        summary = run.heading | summarise(digest, ending.design) | ending.summary | {"out": str(folder.path)}
        folder.open(SUMMARY).write(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if output.report:
            from steer.report.page import render

            folder.open(REPORT).write(render(summary, digest, ending.design, hindsight))
    return summary


def _rack(driver: str, *arguments: Any) -> Rack:
    factory: Callable[..., Any] = discover().get(driver)
    rack: Rack = factory(*arguments)
    return rack


def _looped(
    site: Site, heading: dict[str, Any], cycles: int, dated: bool, set_up: Callable[[], tuple[Rack, Courier]]
) -> Run:
    design = Design(site)

    def feed(sinks: Sequence[Sink]) -> Ending:
        (rack, courier), loop = set_up(), Loop(design)
        recorder = RowRecorder(loop, sinks)
        loop.run(rack, recorder, courier)
        recorder.flush()
        summary = {"moves": loop.scale.account.describe(), "noise": loop.describe_noise()}
        return Ending(summary | {"utc": loop.describe_utc(recorder.mjd)}, loop.design)

    return Run(heading, site.clocks, site.file.interval, cycles, feed, dated, extras=utc_columns(site))


@dataclass
class _Counter:
    progress: Callable[[int], None]

    def add_rows(self, rows: Rows) -> None:
        self.progress(len(rows))

    def add_events(self, events: Sequence[Event]) -> None:
        pass
