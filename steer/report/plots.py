"""The figures of the report and of the live page. Each public method gives a PNG."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from steer.core import stability
from steer.core.arrays import Array, medians
from steer.core.weights import long_weights, short_weights
from steer.events import ROUTINE_KINDS
from steer.loop.design import Design
from steer.report.axes import compress, log_axes, time_axis
from steer.report.canvas import add_legend, pair, png
from steer.report.utc import utc_figure
from steer.results.curves import Curves
from steer.results.digest import Digest
from steer.results.hindsight import Hindsight
from steer.results.rows import Rows
from steer.units import format_duration, phase_unit

DEVIATIONS = {
    "hdev": "Overlapping Hadamard deviation",
    "adev": "Overlapping Allan deviation",
    "mdev": "Modified Allan deviation",
    "tdev": "Time deviation (s)",
}
_NAMED_CLOCKS = 18
_DRAWN_CLOCKS = 60
_FREQUENCY_POINTS = 150
# Clocks are solid lines in colour. Black and grey, and so every prediction, are no clock's.
_PALETTE = [mpl.colormaps["tab20"](n) for n in (*range(0, 20, 2), *range(1, 20, 2)) if n not in (14, 15)]
_SCALE: dict[str, Any] = {"color": "black", "linewidth": 1.6, "label": "scale", "zorder": 5}
_PREDICTED: dict[str, Any] = {"color": "0.78", "linewidth": 5, "label": "predicted", "zorder": 1}
_MEANS = {"short": (short_weights, "--"), "long": (long_weights, "-.")}
_FLOOR: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
_HOLLOW: dict[str, Any] = {"linestyle": "", "markersize": 5, "markerfacecolor": "white", "zorder": 4}


class Plots:
    def __init__(
        self, digest: Digest, design: Design | None = None, detrend: bool = False, narrow: bool = False
    ) -> None:
        """With `detrend`, each phase is drawn less its own straight line. `narrow` suits a phone."""
        self._digest, self._design, self._detrend, self._narrow = digest, design, detrend, narrow
        weights = np.nan_to_num(digest.trace.weight).mean(axis=0)
        self.drawn = np.sort(np.argsort(-weights, kind="stable")[:_DRAWN_CLOCKS])
        """The heaviest clocks; more would only blot the page."""
        self._colours = [_PALETTE[n % len(_PALETTE)] for n in range(len(self.drawn))]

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
            if axes is free and self._design and len(self.drawn) > 1 and np.isfinite(values).all():
                for mode, (weights, dashes) in _MEANS.items():
                    mean = values @ weights(self._design.model.levels) / size
                    axes.plot(times, mean, dashes, color="0.3", label=f"mean with {mode} weights", zorder=6)
        return self._finish(figure)

    @png
    def frequencies(self, rows: Rows) -> Figure:
        figure, (free, steered) = pair(self._narrow, sharex=True)
        ends = rows.take(slice(None, None, max(len(rows) // _FREQUENCY_POINTS, 1)))
        spans = np.diff(ends.t, prepend=np.nan)
        mean = f"mean over {format_duration(float(np.median(spans[1:])))}" if len(ends) > 1 else "mean"
        scale, own, outputs = (
            np.diff(phases, axis=0, prepend=np.nan) / spans[:, None]
            for phases in (ends.scale[:, None], ends.free, ends.phase)
        )
        self._blank_phase_jumps(ends.t, own)
        if self._detrend:
            scale, own, outputs = scale - medians(scale), own - medians(own), outputs - medians(scale)
        for axes, title, rates, less in (
            (free, "Free-running clocks", own, ", each less its median"),
            (steered, "Steered clocks", outputs, ", less the scale's median"),
        ):
            size, unit = _power_of_ten(_usual(rates[:, self.drawn]))
            label = f"frequency ({unit}), {mean}"
            times = self._against_time(axes, ends, rates / size, title + less * self._detrend, label)
            if not self._digest.basis.live:
                axes.plot(times, scale / size, **_SCALE)
        return self._finish(figure)

    @png
    def steering(self, rows: Rows) -> Figure:
        figure, (errors, offsets) = pair(self._narrow, sharex=True)
        apart = rows.phase - rows.scale[:, None]
        size, unit = phase_unit(_usual(apart[:, self.drawn]))
        self._against_time(errors, rows, apart / size, "Steered clocks less the scale", f"phase ({unit})")
        size, unit = _power_of_ten(_usual(rows.offset[:, self.drawn]))
        self._against_time(offsets, rows, rows.offset / size, "Commanded offsets", f"frequency ({unit})")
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
        latest.margins(x=0.1)
        latest.set(title="Weights in the last cycle", xlabel="weight (%)")
        return self._finish(figure)

    @png
    def stability(self, kind: str = "hdev") -> Figure:
        """`kind` is one of `DEVIATIONS`."""
        figure, (free, steered) = pair(self._narrow, sharex=True, sharey=True, height=4.6)
        curves, size, design = self._digest.deviations(kind), len(self._digest.clocks), self._design
        taus, values = curves.taus, np.where(curves.values > 0, curves.values, np.nan)
        # Where a clock may be anything lower, its marker says so.
        bars = np.abs([(values - curves.low) * ~curves.unresolved, curves.high - values])
        outputs = "Steered clocks" + " less the scale" * self._digest.basis.live
        for axes, title, first in ((free, "Free-running clocks", 1), (steered, outputs, 1 + size)):
            axes.set(title=title, xlabel="averaging time (s)")
            for colour, series in zip(self._colours, first + self.drawn, strict=True):
                axes.errorbar(taus, values[:, series], bars[:, :, series], color=colour, elinewidth=0.5)
                for marker, marked in (("v", curves.at_floor), ("o", curves.unresolved)):
                    where = marked[:, series]
                    axes.plot(taus[where], values[where, series], color=colour, marker=marker, **_HOLLOW)
            if np.isfinite(values[:, 0]).any():
                axes.errorbar(taus, values[:, 0], bars[:, :, 0], fmt="o", ms=3, capsize=2, **_SCALE)
            if design and kind == "hdev" and len(taus):
                self._predictions(axes, design, taus[-1], alternatives=axes is free and size > 1)
        if np.isfinite(values).any():
            log_axes(free, steered)
            self._floors(free, steered, curves)
        for axes in (free, steered) if self._narrow else (free,):
            axes.set_ylabel(DEVIATIONS[kind])
        return self._finish(figure)

    @png
    def utc(self, rows: Rows, hindsight: Hindsight | None = None) -> Figure:
        """Only for rows that have the extra column `utc`."""
        return utc_figure(rows, hindsight, self._narrow)

    def _predictions(self, axes: Axes, design: Design, longest: float, alternatives: bool) -> None:
        shown = design.taus <= longest
        taus = design.taus[shown]
        limit = stability.limit_deviation(design.model.levels, taus)
        axes.plot(taus, design.scale_deviation()[shown], **_PREDICTED)
        axes.plot(taus, limit, ":", color="black", linewidth=1.4, label="limit", zorder=4)
        for mode, (_, dashes) in _MEANS.items() if alternatives else ():
            axes.plot(
                taus, design.mode_deviation(mode)[shown], dashes, color="0.3", label=f"{mode}, predicted"
            )

    def _floors(self, free: Axes, steered: Axes, curves: Curves) -> None:
        """Once the axes are fixed, since a floor falls far below everything else."""
        for colour, series in zip(self._colours, 1 + self.drawn, strict=True):
            for axes in (free, steered):
                axes.plot(curves.taus, curves.floor[:, series], color=colour, **_FLOOR)
        for present, label, style in (
            (np.isfinite(curves.floor), "measurement floor", _FLOOR),
            (curves.at_floor, "mostly that floor", _HOLLOW | {"marker": "v"}),
            (curves.unresolved, "hidden by the others", _HOLLOW | {"marker": "o"}),
        ):
            if present.any():
                free.plot([], [], color="slateblue", label=label, **style)

    def _blank_phase_jumps(self, times: Array, rates: Array) -> None:
        """A step in phase is no frequency."""
        digest = self._digest
        for event in digest.events:
            if event.kind == "phase-jump" and event.clock in digest.clocks and times[0] < event.t:
                first, last = np.searchsorted(
                    times, [event.t if event.since is None else event.since, event.t]
                )
                rates[first : last + 1, digest.clocks.index(event.clock)] = np.nan

    def _against_time(self, axes: Axes, rows: Rows, values: Array, title: str, label: str) -> Array:
        place, drawn = time_axis(axes, rows, self._narrow), values[:, self.drawn]
        times = place(rows.t)
        # No line is drawn across a time when nothing ran.
        steps = np.diff(rows.t)
        gaps = 1 + np.flatnonzero(steps > 5 * (np.median(steps) if len(steps) else 0))
        for colour, line in zip(self._colours, np.insert(drawn, gaps, np.nan, axis=0).T, strict=True):
            marker = "." if len(rows) < 30 else ""
            axes.plot(np.insert(times, gaps, np.nan), line, color=colour, alpha=0.85, marker=marker)
        marks = [
            event.t
            for event in self._digest.events
            if event.kind not in ROUTINE_KINDS and rows.t[0] <= event.t <= rows.t[-1]
        ]
        if marks:
            style: dict[str, Any] = {"color": "0.35", "transform": axes.get_xaxis_transform()}
            places = place(np.array(marks))
            axes.vlines(places, 0, 1, alpha=max(0.04, 0.3 / len(marks) ** 0.5), zorder=0, **style)
            axes.plot(places, [0.985] * len(marks), "v", markersize=4, label="event", **style)
        # A pull-in or a jump would flatten all the rest.
        if (largest := np.abs(np.nan_to_num(drawn)).max()) > 20 * (usual := _usual(drawn)) > 0:
            label += f"\nlogarithmic beyond {compress(axes, usual, largest):g}"
        axes.set(title=title, ylabel=label)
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


def _power_of_ten(usual: float) -> tuple[float, str]:
    """A unit for fractional frequencies of this size, and its name."""
    power = int(np.floor(np.log10(usual or 1e-15)))
    return 10.0**power, f"1e{power}"
