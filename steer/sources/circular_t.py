"""UTC itself: every fifth day, a month at a time."""

from datetime import date

from steer.sources.bipm import BipmSource
from steer.units import date_from_mjd, mjd_from_date


class CircularT(BipmSource):
    name, scale = "circular-t", "UTC"
    summary = "UTC - UTC(k), from the BIPM's monthly Circular T"
    rank, sigma, bias = 10, 3e-10, 1e-8
    spacing, period = (5.0, 4.0), 31.0

    def publication(self, mjd: float) -> float:
        """Noon on the 10th of the next month."""
        day = date_from_mjd(mjd)
        return mjd_from_date(date(day.year + day.month // 12, day.month % 12 + 1, 10)) + 0.5
