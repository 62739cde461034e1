from types import SimpleNamespace

import numpy as np

from steer.report.utc import utc_figure


def test_an_error_beyond_the_plots_range_is_marked_at_its_edge():
    days = np.arange(200.0)
    extras = {"utc": 0 * days, "utc.uncertainty": 0 * days + 1e-9, "utc.offset": 0 * days}
    errors = np.where(days == 150, -9e-7, 1e-9)
    hindsight = SimpleNamespace(marks=SimpleNamespace(mjd=days, name="UTC"), errors=errors)
    axes = utc_figure(SimpleNamespace(t=86400 * days, mjd=days, extras=extras), hindsight, False).axes[0]
    (marks,) = [line for line in axes.lines if "900 ns" in line.get_label()]
    ((time, height),) = marks.get_xydata()
    assert time == axes.lines[0].get_xdata()[150] and axes.get_ylim()[0] < height < 0
