"""The kinds of source that are installed."""

from pathlib import Path

from steer.plugin import UtcFile, UtcSource


class _Unread(UtcSource):
    def read(self, path: Path) -> UtcFile:
        raise NotImplementedError


class CircularT(_Unread):
    name, summary, rank, sigma, needs_lab = "circular-t", "", 10, 3e-10, True
    spacing, period, bias = (5.0, 4.0), 31.0, 1e-8

    def publication(self, mjd: float) -> float:
        from datetime import date, timedelta

        day = date(1858, 11, 17) + timedelta(int(mjd))
        return (date(day.year + day.month // 12, day.month % 12 + 1, 10) - date(1858, 11, 17)).days + 0.5


class Utcr(_Unread):
    name, summary, rank, sigma, needs_lab = "utcr", "", 20, 5e-10, True
    period, bias, wander = 7.0, 1e-9, (5e-10, 15.0)

    def publication(self, mjd: float) -> float:
        return int(mjd) - (int(mjd) + 2) % 7 + 9.5


class Cggtts(_Unread):
    name, summary, rank, sigma = "cggtts", "", 40, 2e-9
    spacing, wander = (1.0, 0.5), (1.7e-9, 10.0)

    def publication(self, mjd: float) -> float:
        return int(mjd) + 1.0


class Table(_Unread):
    name, summary, sigma = "table", "", 1e-9


def installed() -> dict[str, type[UtcSource]]:
    return {kind.name: kind for kind in (CircularT, Utcr, Cggtts, Table)}
