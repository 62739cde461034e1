"""A summary in words and short tables, for the terminal and the report alike."""

import math
from typing import Any

from steer.units import format_duration, format_number, format_phase
from steer.wording import Table


def headline(summary: dict[str, Any]) -> str:
    missed = f" {summary['missed_cycles']} were missed." if summary["missed_cycles"] else ""
    return (
        f"{summary['cycles']} cycles of {format_duration(summary['interval'])}: "
        f"{summary['steady_cycles']} on the steady-state filter, "
        f"{summary['time_varying_cycles']} on the time-varying one.{missed}"
    )


def decades(taus: list[float]) -> list[int]:
    """The positions of the averaging times that are the first times a power of ten."""
    return [n for n, tau in enumerate(taus) if abs(math.remainder(math.log10(tau / taus[0]), 1)) < 1e-6]


def stability_table(summary: dict[str, Any]) -> Table:
    hdev = summary["hdev"]
    judged = "predicted" in hdev
    rows = []
    for n in decades(hdev["tau"]):
        row = [f"{hdev['tau'][n]:g}"]
        if judged:
            scale, low, high = (hdev[key][n] for key in ("scale", "scale_low", "scale_high"))
            row += [format_number(scale), f"{50 * (high - low) / scale:.1f} %" if scale else "-"]
            row += [format_number(hdev[key][n]) for key in ("predicted", "limit")]
        for key, pick in (("clocks", min), ("outputs", max)):
            known = [(values[n], name) for name, values in hdev[key].items() if values[n] is not None]
            row.append("{1} {0:.2e}".format(*pick(known)) if known else "-")
        rows.append(row)
    return ["tau (s)", *["scale", "±", "predicted", "limit"] * judged, "best clock", "worst output"], rows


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
