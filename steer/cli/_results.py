"""What the commands that write result files share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
from rich.console import Console
from rich.progress import Progress

from steer.cli._options import PATH
from steer.cli._output import json_option, print_json, print_noise, print_table, print_utc
from steer.results import overview
from steer.results.folder import REPORT
from steer.results.run import Run
from steer.runs import Output, write_results

Command = TypeVar("Command", bound=Callable[..., Any])

_MOST_CLOCKS_SHOWN = 30


def result_options(command: Command) -> Command:
    """Adds the keyword arguments of `carry_out`."""
    options = [
        click.option(
            "--out", type=PATH, metavar="DIR", help="Where to write.  [default: a new folder in steer-out/]"
        ),
        click.option(
            "--every", type=click.IntRange(min=1), default=1, metavar="N", help="Keep every Nth row."
        ),
        click.option("--no-report", is_flag=True, help="Write no report.html."),
        click.option("--force", is_flag=True, help="Replace results that are already in DIR."),
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def carry_out(run: Run, out: Path | None, every: int, no_report: bool, force: bool, as_json: bool) -> None:
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4
    ) as bar:
        task = bar.add_task(run.heading["command"], total=run.cycles)
        summary = write_results(run, Output(out, every, not no_report, force), partial(bar.advance, task))
    if as_json:
        print_json(summary)
        return
    click.echo(f"{summary['site']}: {overview.headline(summary)}\n")
    if len(run.clocks) <= _MOST_CLOCKS_SHOWN:
        print_table(*overview.clock_table(summary))
        print_noise(summary.get("noise"))
    print_utc(summary.get("utc"))
    if summary["hdev"]["tau"]:
        click.echo(f"\nHadamard deviation against {summary['reference']}")
        print_table(*overview.stability_table(summary), text=())
        for note in overview.stability_notes(summary, ["hdev"]):
            click.echo(note)
    events = ", ".join(f"{count} {kind}" for kind, count in summary["events"].items())
    click.echo(f"\nEvents: {events or 'none'}")
    folder = Path(summary["out"])
    click.echo(f"Results: {folder}" if no_report else f"Report: {folder / REPORT}")
