"""report.html: one page that needs no other file and no script."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from steer import wording
from steer.core.running import KINDS
from steer.loop.design import Design
from steer.report.plots import DEVIATIONS, Plots
from steer.results import overview
from steer.results.digest import Digest
from steer.results.hindsight import Hindsight


def render(
    summary: dict[str, Any], digest: Digest, design: Design | None, hindsight: Hindsight | None
) -> str:
    body = "\n".join(_sections(summary, digest, design, hindsight))
    title = escape(f"{summary['site']}: steer {summary['command']}")
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        title=title, body=body
    )


def _sections(
    summary: dict[str, Any], digest: Digest, design: Design | None, hindsight: Hindsight | None
) -> Iterator[str]:
    plots = Plots(digest, design, detrend=summary["command"] == "replay")
    yield _paragraph(f"{overview.headline(summary)} Phases are against {summary['reference']}.")
    if len(plots.drawn) < len(digest.clocks):
        yield _paragraph(f"The plots show the {len(plots.drawn)} heaviest of {len(digest.clocks)} clocks.")

    if "utc" in digest.last.extras:
        yield from _utc(summary, plots.utc(digest.trace, hindsight))

    yield "<h2>Stability</h2>"
    if (digest.deviations().values > 0).any():
        yield from _stability(summary, plots, [digest.clocks[n] for n in plots.drawn], bool(design))
    elif len(digest.clocks) == 1 and not design:
        yield from map(_paragraph, overview.stability_notes(summary))
    else:
        yield _paragraph("The run is too short for a Hadamard deviation.")

    trace, opening = digest.trace, digest.opening
    longer = digest.cycles > 2 * len(opening)
    yield "<h2>Phase</h2>"
    yield _image(plots.phases(trace), "Phase against time")
    if longer:
        yield f"<h3>The first {len(opening)} cycles</h3>"
        yield _image(plots.phases(opening), "Phase against time at the start")
    yield "<h2>Frequency</h2>"
    yield _image(plots.frequencies(trace), "Frequency against time")
    yield "<h2>Steering</h2>"
    yield _image(plots.steering(trace), "Offsets from the scale, and commanded frequency offsets")
    if len(trace) < digest.cycles:
        yield _paragraph(
            f"Plots of the whole run show one cycle in {np.rint(digest.cycles / len(trace)):.0f}."
        )
    yield "<h2>Weights</h2>"
    yield _image(plots.weights(trace), "Weights")
    yield _table(*overview.clock_table(summary))

    if noise := summary.get("noise"):
        yield "<h2>Noise</h2>"
        yield _paragraph(wording.NOISE_NOTE)
        yield _table(*wording.noise_table(noise))
        yield _table(*wording.counter_table(noise))

    yield "<h2>Events</h2>"
    if len(digest.events) < (total := digest.event_counts.total()):
        yield _paragraph(f"The first {len(digest.events)} of {total}; events.jsonl has them all.")
    ends = [trace, digest.last]
    dates = np.concatenate([each.t for each in ends]), np.concatenate([each.mjd for each in ends])
    dated = bool(np.isfinite(dates[1]).all())
    events = (
        [
            f"{event.t:.10g}",
            *[f"{np.interp(event.t, *dates):.5f}"] * dated,
            event.kind,
            event.clock or event.instrument or "",
            event.message,
            event.action or "",
        ]
        for event in digest.events
    )
    yield _table(["t (s)", *["MJD"] * dated, "kind", "clock", "seen", "done"], events, "text")


def _stability(summary: dict[str, Any], plots: Plots, clocks: list[str], predicted: bool) -> Iterator[str]:
    levels = "last learnt" if summary.get("noise") else "declared"
    yield _paragraph(
        "Bars are 68 % confidence intervals. A steered clock is not the scale: its own noise shows at "
        "averaging times shorter than the steering's time constant. Each counts from when it crosses the "
        "scale, at the start and after a jump."
        + f" The limit is what no combination of clocks with the {levels} noise can beat."
        * predicted
    )
    yield from map(_paragraph, overview.stability_notes(summary))
    for kind in KINDS:
        if summary[kind]["tau"]:
            yield f"<h3>{DEVIATIONS[kind]}</h3>"
            yield _image(plots.stability(kind), f"{DEVIATIONS[kind]} against averaging time")
            yield _table(*overview.deviation_table(summary, kind, clocks))
        if kind == "hdev":
            yield _table(*overview.stability_table(summary))


def _utc(summary: dict[str, Any], figure: bytes) -> Iterator[str]:
    yield "<h2>UTC</h2>"
    yield _image(figure, "UTC - UTC(k) and the frequency correction against time")
    yield _paragraph(
        "Each prediction used only what had been published by then. The axis is cut to the usual size, so a "
        "pull-in or a step may leave it. Below, the scale is UTC(k), corrections included, while "
        "the predicted stability is the free scale's."
    )
    if utc := summary.get("utc"):
        yield _table(["at the end", ""], wording.utc_lines(utc).items(), "text")
        yield _table(*wording.source_table(utc))


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], style: str = "numbers") -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f'<div class="table"><table class="{style}">\n{body}</table></div>'
