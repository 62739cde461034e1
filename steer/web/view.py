"""One span of the history, in the report's figures and words."""

import threading
from collections.abc import Callable

import numpy as np

from steer.report.plots import Plots
from steer.results import overview
from steer.results.digest import Digest
from steer.results.summary import summarise
from steer.service.store.spans import Span

FORMS = ("wide", "narrow")
# The modified deviations average over every cycle, so thinned ones would give them wrongly.
_DEVIATIONS = ("hdev", "adev")


class View:
    def __init__(self, span: Span, edition: str) -> None:
        self.extent, self.edition, rows = span.extent, edition, span.rows
        self.dates = float(rows.mjd[0]), float(rows.mjd[-1])
        self.thinned = span.extent.spacing > span.extent.interval
        self._digest = digest = Digest(span.clocks, span.extent.spacing, span.basis)
        digest.add_events(span.events)
        digest.add_rows(span.evenly_spaced())
        self.figures: dict[str, Callable[[Plots], bytes]] = {
            "utc": lambda plots: plots.utc(rows),
            "phase": lambda plots: plots.phases(rows),
            "stability": lambda plots: plots.stability(),
            "frequency": lambda plots: plots.frequencies(rows),
            "steering": lambda plots: plots.steering(rows),
            "weights": lambda plots: plots.weights(rows),
        }
        if not np.isfinite(rows.extras.get("utc", np.nan)).any():
            del self.figures["utc"]
        # A lone clock's only curve is the rounding of its commands, which would pass for its stability.
        if len(span.clocks) == 1 or not (digest.deviations().values > 0).any():
            del self.figures["stability"]
        summary = summarise(digest, None)
        if self.thinned:
            # Few of them fall on these rows, and the older ones are no longer counted.
            summary["left_out"]["outliers"] = {}
            # The mean over one cycle is as good as an instant here.
            summary["averaged"] = False
        self.notes = list(overview.stability_notes(summary, _DEVIATIONS))
        self.tables = [overview.deviation_table(summary, kind, span.clocks) for kind in _DEVIATIONS]
        self._images: dict[tuple[str, str], bytes] = {}
        self._drawing = threading.Lock()

    def undrawn(self, form: str) -> list[str]:
        return [figure for figure in self.figures if (figure, form) not in self._images]

    def image(self, figure: str, form: str) -> bytes:
        if (figure, form) not in self._images:
            with self._drawing:
                if (figure, form) not in self._images:
                    plots = Plots(self._digest, narrow=form == "narrow")
                    self._images[figure, form] = self.figures[figure](plots)
        return self._images[figure, form]
