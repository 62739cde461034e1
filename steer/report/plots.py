"""The figures of the report and of the live page. Each public method gives a PNG."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from steer.core import stability
from steer.core.arrays import Array
from steer.core.deviation import confidence_interval
from steer.core.weights import long_weights, short_weights
from steer.events import ROUTINE_KINDS
from steer.loop.design import Design
from steer.report.canvas import add_legend, pair, png
from steer.report.utc import utc_figure
from steer.results.digest import Digest
from steer.results.hindsight import Hindsight
from steer.results.rows import Rows
from steer.units import phase_unit, time_unit

_NAMED_CLOCKS = 18
_DRAWN_CLOCKS = 60
_SCALE: dict[str, Any] = {"color": "black", "linewidth": 1.6, "label": "scale", "zorder": 5}
_MEANS = {"short": (short_weights, "#00897b"), "long": (long_weights, "#d81b60")}


class Plots:
    def __init__(
        self, digest: Digest, design: Design | None = None, detrend: bool = False, narrow: bool = False
    ) -> None:
        """With `detrend`, each phase is drawn less its own straight line. `narrow` suits a phone."""
        self._digest, self._design, self._detrend, self._narrow = digest, design, detrend, narrow
        weights = np.nan_to_num(digest.trace.weight).mean(axis=0)
        self.drawn = np.sort(np.argsort(-weights, kind="stable")[:_DRAWN_CLOCKS])
        """The heaviest clocks; more would only blot the page."""
        palette = [mpl.colormaps["tab20"](n) for n in (*range(0, 20, 2), *range(1, 20, 2))]
        self._colours = [palette[n % len(palette)] for n in range(len(self.drawn))]

    @png
    def phases(self, rows: Rows) -> Figure:
        figure, (free, steered) = pair(self._narrow, sharex=True)
        for axes, title, values, trend in (
            (free, "Free-running clocks", rows.free, ", each less its straight line"),
            (steered, "Steered clocks", rows.phase, ", less the scale's straight line"),
        ):
            values = self._level(rows.t, values, rows.scale if axes is steered else None)
            size, unit = phase_unit(_usual(values[:, self.drawn]))
            times = self._against_time(
                axes, rows, values / size, title + trend * self._detrend, f"phase ({unit})"
            )
            axes.plot(times, self._level(rows.t, rows.scale[:, None]) / size, **_SCALE)
            if axes is free and self._design and np.isfinite(values).all():
                for mode, (weights, colour) in _MEANS.items():
                    mean = values @ weights(self._design.model.levels) / size
                    axes.plot(times, mean, "--", color=colour, label=f"mean with {mode} weights", zorder=6)
        return self._finish(figure)

    @png
    def frequencies(self, rows: Rows) -> Figure:
        figure, (free, steered) = pair(self._narrow, sharex=True)
        for axes, title, phases in (
            (free, "Free-running clocks", rows.free),
            (steered, "Steered clocks", rows.phase),
        ):
            rates = np.diff(phases, axis=0, prepend=np.nan) / np.diff(rows.t, prepend=np.nan)[:, None]
            self._against_time(axes, rows, rates, title, "fractional frequency")
        return self._finish(figure)

    @png
    def steering(self, rows: Rows) -> Figure:
        figure, (errors, offsets) = pair(self._narrow, sharex=True)
        apart = rows.phase - rows.scale[:, None]
        size, unit = phase_unit(_usual(apart[:, self.drawn]))
        self._against_time(errors, rows, apart / size, "Steered clocks less the scale", f"phase ({unit})")
        self._against_time(offsets, rows, rows.offset, "Commanded offsets", "fractional frequency")
        return self._finish(figure)

    @png
    def weights(self, rows: Rows) -> Figure:
        figure, (history, latest) = pair(self._narrow)
        self._against_time(history, rows, 100 * rows.weight, "Weights", "weight (%)")
        history.set_ylim(bottom=-1)
        last = 100 * np.nan_to_num(self._digest.last.weight[0, self.drawn])
        shown = np.sort(np.argsort(-last, kind="stable")[:_NAMED_CLOCKS])
        bars = latest.barh(range(len(shown)), last[shown], color=[self._colours[n] for n in shown])
        latest.bar_label(bars, fmt="%.3g", padding=2)
        latest.set_yticks(range(len(shown)), [self._name(n) for n in shown], parse_math=False)
        latest.invert_yaxis()
        latest.set(title="Weights in the last cycle", xlabel="weight (%)")
        return self._finish(figure)

    @png
    def stability(self, kind: str = "hdev") -> Figure:
        figure, (free, steered) = pair(self._narrow, sharex=True, sharey=True, height=4.6)
        measured, size, design = self._digest.deviations(), len(self._digest.clocks), self._design
        taus, values = measured.taus, np.where(measured.values > 0, measured.values, np.nan)
        low, high = confidence_interval(values, measured.freedom)
        bars = np.abs([values - low, high - values])
        for axes, title, first in ((free, "Free-running clocks", 1), (steered, "Steered clocks", 1 + size)):
            for colour, series in zip(self._colours, first + self.drawn, strict=True):
                axes.errorbar(
                    taus, values[:, series], bars[:, :, series], color=colour, alpha=0.7, elinewidth=0.5
                )
            if design:
                axes.errorbar(taus, values[:, 0], bars[:, :, 0], fmt="o", ms=3, capsize=2, **_SCALE)
                self._predictions(axes, design, taus[-1], alternatives=axes is free)
            axes.set(title=title, xlabel="averaging time (s)", xscale="log", yscale="log")
        free.set_ylabel("overlapping Hadamard deviation")
        return self._finish(figure)

    @png
    def utc(self, rows: Rows, hindsight: Hindsight | None = None) -> Figure:
        """Only for rows that have the extra column `utc`."""
        return utc_figure(rows, hindsight, self._narrow)

    def _predictions(self, axes: Axes, design: Design, longest: float, alternatives: bool) -> None:
        shown = design.taus <= longest
        taus = design.taus[shown]
        limit = stability.limit_deviation(design.model.levels, taus)
        axes.plot(taus, design.scale_deviation()[shown], color="black", label="predicted", zorder=4)
        axes.plot(taus, limit, ":", color="black", linewidth=1.4, label="limit", zorder=4)
        for mode, (_, colour) in _MEANS.items() if alternatives else ():
            axes.plot(
                taus, design.mode_deviation(mode)[shown], "--", color=colour, label=f"{mode}, predicted"
            )

    def _against_time(self, axes: Axes, rows: Rows, values: Array, title: str, label: str) -> Array:
        size, unit = time_unit(rows.t[-1] - rows.t[0])
        times = rows.t / size
        for colour, clock in zip(self._colours, self.drawn, strict=True):
            axes.plot(times, values[:, clock], color=colour, alpha=0.85, marker="." if len(rows) < 30 else "")
        marks = [
            event.t / size
            for event in self._digest.events
            if event.kind not in ROUTINE_KINDS and rows.t[0] <= event.t <= rows.t[-1]
        ]
        if marks:
            style: dict[str, Any] = {"color": "#c62828", "transform": axes.get_xaxis_transform()}
            axes.vlines(marks, 0, 1, alpha=max(0.04, 0.4 / len(marks) ** 0.5), zorder=0, **style)
            axes.plot(marks, [0.985] * len(marks), "v", markersize=4, label="event", **style)
        # A pull-in or a jump would flatten all the rest.
        drawn = values[:, self.drawn]
        if np.abs(np.nan_to_num(drawn)).max() > 50 * (usual := _usual(drawn)) > 0:
            linear = 10 ** np.ceil(np.log10(usual))
            axes.set_yscale("symlog", linthresh=linear, linscale=3)
            decades = linear * 10.0 ** np.arange(20)
            axes.yaxis.set_major_locator(
                FixedLocator(np.concatenate([-decades[::-1], [0], decades]).tolist())
            )
            label += f", logarithmic beyond {linear:g}"
        axes.set(title=title, xlabel=f"time ({unit})", ylabel=label)
        return times

    def _level(self, times: Array, phases: Array, guide: Array | None = None) -> Array:
        """Less the straight line of `guide`, or each less its own."""
        if not self._detrend:
            return phases
        level = phases.copy()
        for column in level.T:
            fitted = column if guide is None else guide
            if (known := np.isfinite(fitted)).sum() > 2:
                column -= np.polynomial.Polynomial.fit(times[known], fitted[known], 1)(times)
        return level

    def _name(self, position: int) -> str:
        name: str = self._digest.clocks[self.drawn[position]]
        return name if len(name) <= 20 else name[:19] + "…"

    def _finish(self, figure: Figure) -> Figure:
        handles, labels = figure.axes[0].get_legend_handles_labels()
        if len(self.drawn) <= _NAMED_CLOCKS:
            handles += [Line2D([], [], color=colour, linewidth=2) for colour in self._colours]
            labels += map(self._name, range(len(self.drawn)))
        add_legend(figure, handles, labels, self._narrow)
        return figure


def _usual(values: Array) -> float:
    """A size that most clocks stay within for most of the time."""
    return float(
        3 * np.quantile(np.quantile(np.abs(np.nan_to_num(values)), 0.7, axis=0), 0.8, method="higher")
    )
