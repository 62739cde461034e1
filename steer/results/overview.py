"""A summary in words and short tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from steer.core.running import KINDS
from steer.units import format_duration, format_number, format_phase
from steer.wording import Table

_MARKS = {None: "", "floor": "<", "ensemble": "~"}
_MOST_LISTED = 8


def headline(summary: dict[str, Any]) -> str:
    cycles = f"{summary['cycles']} cycle{'s' * (summary['cycles'] != 1)}"
    missed = f" {summary['missed_cycles']} were missed." if summary["missed_cycles"] else ""
    return (
        f"{cycles} of {format_duration(summary['interval'])}: "
        f"{summary['steady_cycles']} on the steady-state filter, "
        f"{summary['time_varying_cycles']} on the time-varying one.{missed}"
    )


def decades(taus: list[float]) -> list[int]:
    """The positions of the averaging times that are the first times a power of ten."""
    return [n for n, tau in enumerate(taus) if abs(math.remainder(math.log10(tau / taus[0]), 1)) < 1e-6]


def stability_table(summary: dict[str, Any]) -> Table:
    found = summary["hdev"]
    judged, predictions = any(found["scale"]), [key for key in ("predicted", "limit") if key in found]
    rows = []
    for n in decades(found["tau"]):
        row = [f"{found['tau'][n]:.10g}"]
        if judged:
            scale, low, high = (found[key][n] for key in ("scale", "scale_low", "scale_high"))
            row += [format_number(scale), f"{50 * (high - low) / scale:.1f} %" if scale else "-"]
        row += [format_number(found[key][n]) for key in predictions]
        for key, pick in (("clocks", min), ("outputs", max)):
            # A record's own reference is zero throughout, which says nothing of it.
            known = [(values[n], name) for name, values in found[key].items() if values[n]]
            row.append(f"{(name := pick(known)[1])} {_marked(found, key, name, n)}" if known else "-")
        rows.append(row)
    outputs = "worst output" + " less the scale" * _live(summary)
    return ["tau (s)", *["scale", "±"] * judged, *predictions, "best clock", outputs], rows


def deviation_table(summary: dict[str, Any], kind: str, clocks: Sequence[str]) -> Table:
    """The scale and each of the free-running `clocks`, with a column per decade."""
    found = summary[kind]
    shown = decades(found["tau"])
    rows = [[name, *(_marked(found, "clocks", name, n) for n in shown)] for name in clocks]
    scale = ["scale", *(format_number(found["scale"][n]) for n in shown)]
    return [kind.upper(), *(f"{found['tau'][n]:.10g} s" for n in shown)], [scale] * any(found["scale"]) + rows


def stability_notes(summary: dict[str, Any], kinds: Sequence[str] = KINDS) -> Iterator[str]:
    """What must be known to read these `kinds` of deviation rightly."""
    hdev, left_out = summary["hdev"], summary["left_out"]
    marks = {
        mark
        for kind in kinds
        for key in ("clocks_limited", "outputs_limited")
        for each in summary[kind][key].values()
        for mark in each
    }
    if name := summary.get("reference_clock"):
        yield (
            f"{name} is the reference, so it is not ranked. Every figure includes its noise, the scale's too."
        )
    if _live(summary) and len(hdev["clocks"]) == 1:
        yield "A lone clock is its own scale, so the readings say nothing of its stability."
    elif _live(summary):
        yield (
            "Each free-running clock is corrected for its own weight in the scale. An output less the scale "
            "shows how well it follows, and not how stable it is."
        )
    if summary.get("averaged"):
        yield (
            "A comparator's readings are averages, which smooths the clocks' own noise: at one cycle "
            "they look up to a third better than they are."
        )
    if "floor" in marks:
        reach = {
            name: max(tau for tau, mark in zip(hdev["tau"], each, strict=True) if mark == "floor")
            for name, each in hdev["clocks_limited"].items()
            if "floor" in each
        }
        where = _listed([f"{name} up to {tau:.10g} s" for name, tau in reach.items()])
        yield "< marks the measurement floor: mostly the readings' noise, and the clock is better" + (
            f" ({where})." if reach else "."
        )
    if "ensemble" in marks:
        yield "~ marks a clock that the others are too noisy to measure: the value takes its weight on trust."
    for key, word in (("jumps", "Jumps"), ("outliers", "Outliers")):
        if left_out[key]:
            counts = _listed([f"{count} of {name}" for name, count in left_out[key].items()])
            yield f"{word} that were found are left out: {counts}."
    if count := left_out["reference_jumps"]:
        yield f"The record's reference jumped along with {count} of those, which is left out of every curve."
    if noisy := list(summary["noisy"]):
        yield f"The excess noise that was found in {_listed(noisy)} is no jump, and stays in."
    if summary["events"].get("undecidable"):
        yield "Where it was undecidable which clock had jumped, the jump stays in."
    if span := left_out["pull_in"]:
        end = "the end" if span["to"] is None else f"{format_duration(span['to'])}, when it first crossed UTC"
        yield (
            "The pull-in to UTC is left out of the scale and the outputs: "
            f"from t = {format_duration(span['from'])} to {end}."
        )


def clock_table(summary: dict[str, Any]) -> Table:
    rows = [
        [
            name,
            format_number(weight, ".2%"),
            format_phase(summary["errors"][name]),
            format_number(offset, ".3e"),
        ]
        for (name, weight), offset in zip(
            summary["weights"].items(), summary["offsets"].values(), strict=True
        )
    ]
    return ["clock", "last weight", "from the scale", "frequency offset"], rows


def _live(summary: dict[str, Any]) -> bool:
    return "predicted" not in summary["hdev"]


def _marked(found: dict[str, Any], key: str, name: str, n: int) -> str:
    return _MARKS[found[f"{key}_limited"][name][n]] + format_number(found[key][name][n] or None)


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + f", and {more} more" * (more > 0)
