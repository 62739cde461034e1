"""Axes whose ticks can be read."""

from collections.abc import Callable
from datetime import UTC

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from steer.core.arrays import Array
from steer.results.rows import Rows
from steer.units import date_from_mjd, mjd_from_unix, time_unit

_LONGEST_IN_HOURS = 6 * 86400.0


def time_axis(axes: Axes, rows: Rows, narrow: bool) -> Callable[[Array], Array]:
    """Label the x axis, with dates if the rows have any. Returns what takes values of `t` to it."""
    span, dated = rows.t[-1] - rows.t[0], np.flatnonzero(np.isfinite(rows.mjd))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4 if narrow else 6, steps=[1, 2, 5, 10]))
    if not len(dated):
        size, unit = time_unit(span)
        axes.set_xlabel(f"time ({unit})")
        return lambda t: t / size
    # By the latest date, since the computer's clock may have been set meanwhile.
    start = rows.mjd[dated[-1]] - rows.t[dated[-1]] / 86400
    first, last = start + rows.t[[0, -1]] / 86400
    days = " to ".join(dict.fromkeys(str(date_from_mjd(each)) for each in (first, last)))
    if span > _LONGEST_IN_HOURS:
        axes.set_xlabel(f"MJD ({days})")
        return lambda t: start + t / 86400
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    locator.intervald[dates.MINUTELY] = locator.intervald[dates.SECONDLY] = [1, 2, 5, 10, 15, 30]
    second, minute, day = "%H:%M:%S", "%H:%M", "%b %d"
    formats = [day, day, day, minute, minute, second if span > 5 else "%S.%f"]
    zero = [day, day, day, day, minute, formats[-1]]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, UTC, formats, None, zero, False)  # type: ignore[no-untyped-call]
    )
    axes.set_xlabel(f"UTC, {days} (from MJD {first:.3f})")
    start -= mjd_from_unix(0)
    if span < 3:
        axes.set_xlim(start + (rows.t[0] - 1) / 86400, start + (rows.t[-1] + 2) / 86400)
    return lambda t: start + t / 86400


def log_axes(*shared: Axes) -> None:
    """Make both axes of panels that share them logarithmic, and fix their limits."""
    for axes in shared:
        axes.set(xscale="log", yscale="log")
    for axes in shared:
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for axis in (axes.xaxis, axes.yaxis):
            decades = np.ptp(np.log10(axis.get_view_interval()))
            steps = (1,) if decades > 3.2 else (1, 2, 5) if decades > 0.9 else range(1, 10)
            axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=12))
            axis.set_major_formatter(ticker.FuncFormatter(_short))
            # Minor ticks would take most of the time to draw.
            axis.set_minor_locator(ticker.NullLocator())


def compress(axes: Axes, usual: float, largest: float) -> float:
    """Make the y axis logarithmic beyond about `usual`. Returns from where."""
    linear = float(10 ** np.ceil(np.log10(usual / 2)))
    decades = np.log10(largest / linear)
    axes.set_yscale("symlog", linthresh=linear, linscale=max(decades / 2, 1.5))
    ticks = linear * 10.0 ** np.arange(0, decades + 2, np.ceil(decades / 3.5))
    axes.yaxis.set_major_locator(ticker.FixedLocator([*-ticks[::-1], 0, *ticks]))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(_short))
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    return linear


def _short(value: float, _: int) -> str:
    if not value or 0.01 <= abs(value) < 1e4:
        return f"{value:g}"
    digits, power = f"{value:.0e}".split("e")
    return f"{digits}e{int(power)}"
