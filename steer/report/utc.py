"""The report's figure of UTC - UTC(k)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from steer.core.arrays import Array
from steer.report.axes import time_axis
from steer.results.hindsight import Hindsight
from steer.results.rows import Rows
from steer.units import format_phase, phase_unit
from steer.utc.follower import ADVICE

_NS_A_DAY = 86400e9


def utc_figure(rows: Rows, hindsight: Hindsight | None, narrow: bool) -> Figure:
    """Its signs are the BIPM's."""
    estimate, sigma = -rows.extras["utc"], rows.extras["utc.uncertainty"]
    figure = Figure(figsize=(4.6 if narrow else 11, 5.2), layout="constrained")
    phase, frequency = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    # The first pull-in would flatten all the rest.
    usual = 2.5 * max(_usual(np.abs(estimate) + sigma), _usual(hindsight.errors) if hindsight else 0) or 1e-9
    size, unit = phase_unit(usual)
    times = time_axis(frequency, rows, narrow)(rows.t)
    band = (estimate - sigma) / size, (estimate + sigma) / size
    phase.fill_between(times, *band, color="#1565c0", alpha=0.2, linewidth=0, label="± one sigma")
    phase.plot(times, estimate / size, "--", color="#1565c0", label="predicted at the time")
    if hindsight:
        style: dict[str, Any] = {"color": "black", "markersize": 2, "label": f"by {hindsight.marks.name}"}
        dates = np.interp(hindsight.marks.mjd, rows.mjd, times)
        phase.plot(dates, hindsight.errors / size, ".", **style)
        if (beyond := np.abs(hindsight.errors) > usual).any():
            edge = np.sign(hindsight.errors[beyond]) * 0.98 * usual / size
            label = f"off the plot, up to {format_phase(np.abs(hindsight.errors[beyond]).max())}"
            phase.plot(dates[beyond], edge, "x", color="#c62828", markersize=3, label=label)
    phase.set(title="UTC - UTC(k)", ylabel=f"phase ({unit})", ylim=(-usual / size, usual / size))
    phase.legend(ncols=1 if narrow else 4, loc="upper right")

    frequency.plot(times, rows.extras["utc.offset"] * _NS_A_DAY, color="#2e7d32", label="in force")
    if ADVICE in rows.extras:
        frequency.plot(times, rows.extras[ADVICE] * _NS_A_DAY, "--", color="#ef6c00", label="advised change")
        frequency.legend(ncols=2)
    frequency.set(title="Frequency correction", ylabel="ns a day")
    return figure


def _usual(values: Array) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.quantile(known, 0.85)) if len(known) else 0.0
