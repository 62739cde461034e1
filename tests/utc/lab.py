"""Hindcasts of the independent clocks of tests/spectral.py, against ideal time as UTC."""

from types import SimpleNamespace

import numpy as np

from steer.api import _collect
from steer.runs import recorded_run
from tests.learn.lab import TYPES_ONLY
from tests.spectral import DAY, LAB, LEVELS, Draw, hadamard, with_courses
from tests.support import only, site_of
from tests.utc import yardstick
from tests.utc.yardstick import LINK, START

SCHEDULES = {"weekly": yardstick.weekly, "monthly": yardstick.monthly}
SETTLING = 180
"""Days that are passed over: the scale starts 30 ns and 5 ns a day from UTC."""


def write_table(path, epochs, phases, published):
    rows = np.column_stack([START + np.asarray(epochs), phases, START + np.asarray(published)])
    path.write_text(
        "mjd,phase,published\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())
    )
    return {"kind": "table", "files": str(path), "clock": "hm1", "sigma": LINK * 1e-9}


def hindcast(content, phases, *sources, **utc):
    record = SimpleNamespace(
        cycles=np.arange(len(phases)), phases=phases, start_mjd=float(START), reference=None
    )
    return _collect(recorded_run(site_of(content | {"utc": {"sources": list(sources), **utc}}), record))


class Trial:
    """One draw of the laboratory, or of its hm1 alone, with a table of hm1 less UTC."""

    def __init__(self, seed, days, schedule="weekly", alone=False, hours=1):
        self.per_day, self._alone, self._hours = 24 // hours, alone, hours
        self._levels = LEVELS[:, :1] if alone else LEVELS
        self._draw = Draw(seed, days * self.per_day, self._levels, hours * 3600.0)
        self.phases = with_courses(self._draw.phases, hours * 3600.0)
        self.epochs, self.published = SCHEDULES[schedule](days)
        self.link = 1e-9 * LINK * self._draw.rng.standard_normal(len(self.epochs))

    @property
    def values(self):
        return self.phases[self.epochs * self.per_day, 0] + self.link

    def content(self, learn=False):
        content = (TYPES_ONLY if learn else LAB) | {"interval": 3600 * self._hours, "simulation": {}}
        return only(content, "hm1") if self._alone else content

    def run(self, folder, values=None, learn=False, **utc):
        table = write_table(
            folder / "link.csv", self.epochs, self.values if values is None else values, self.published
        )
        return hindcast(self.content(learn), self.phases, table, **utc)

    def yardstick(self):
        """Daily, in seconds. Its free scale is the ideal one, which knows the future."""
        free = 1e9 * self._draw.ideal()[:: self.per_day]
        values, levels = free[self.epochs] + 1e9 * self.link, yardstick.blend_levels(self._levels)
        return 1e-9 * yardstick.kalman_steered(free, values, self.epochs, self.published, levels)

    def figures(self, result):
        """RMS error in ns and Hadamard deviation at a day, each with the yardstick's; and the coverage."""
        settled = slice(SETTLING * self.per_day, None, self.per_day)
        series = np.column_stack([result.scale[settled], self.yardstick()[SETTLING:]])
        covered = np.abs(result.scale - result.utc["utc"]) <= result.utc["utc.uncertainty"]
        rms = 1e9 * np.sqrt((series**2).mean(axis=0))
        return np.array([*rms, *hadamard(series, [1], DAY)[0], covered[settled.start :].mean()])
