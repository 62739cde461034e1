"""Rapid UTC: every day, a week at a time."""

from steer.sources.bipm import BipmSource


class Utcr(BipmSource):
    name, scale = "utcr", "UTCr"
    summary = "UTCr - UTC(k), from the BIPM's weekly rapid solution"
    rank, sigma, bias, wander = 20, 5e-10, 1e-9, (5e-10, 15.0)
    period = 7.0

    def publication(self, mjd: float) -> float:
        """Noon on the Wednesday after the week, which ends on Sunday."""
        monday = int(mjd) - (int(mjd) + 2) % 7
        return monday + 9.5
