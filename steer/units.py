"""Durations and dates as people write and read them."""

import math
import re
from datetime import date, timedelta

_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(ms|s|min|m|h|d)?", re.ASCII)
_PREFIXES = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps"), (1e-15, "fs"))
_UNIX_EPOCH_MJD = 40587
_FIRST_DAY = date(1858, 11, 17)


def parse_duration(text: str) -> float:
    """Seconds in `90`, `90s`, `10m`, `6h` or `30d`."""
    match = _DURATION.fullmatch(text.strip().lower())
    seconds = float(match[1]) * _SECONDS[match[2] or "s"] if match else math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"{text!r} is not a duration; write seconds, or 90s, 10m, 6h, 30d")
    return seconds


def time_unit(seconds: float) -> tuple[float, str]:
    """The largest unit of which a span holds at least two: its size and its symbol."""
    unit = next((unit for unit in ("d", "h", "min") if abs(seconds) >= 2 * _SECONDS[unit]), "s")
    return _SECONDS[unit], unit


def phase_unit(seconds: float) -> tuple[float, str]:
    """The SI multiple of the second that suits a phase: its size and its symbol."""
    return next((prefix for prefix in _PREFIXES if abs(seconds) >= 0.9995 * prefix[0]), _PREFIXES[-1])


def format_duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    size, unit = time_unit(seconds)
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def format_phase(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    size, unit = phase_unit(seconds)
    return f"{seconds / size:.3g} {unit}" if seconds else "0 s"


def format_rate(frequency: float | None) -> str:
    """A fractional frequency, as the phase that it adds."""
    return "-" if frequency is None else f"{frequency * 86400e9 + 0:+.3g} ns a day"


def format_number(value: float | None, form: str = ".2e") -> str:
    return "-" if value is None else format(value, form)


def format_estimate(value: float | None, sigma: float | None) -> str:
    """As (-3.2 ± 9.1)e-14, with no digit that the standard uncertainty `sigma` does not bear out."""
    if value is None or not sigma:
        return "0" if value == 0 else format_number(value, "+.3e")
    power = math.floor(math.log10(max(abs(value), sigma)))
    decimals = min(power - math.floor(math.log10(sigma)) + 1, 6)
    size, least = 10.0**power, 10.0**-decimals
    digits, spread = round(value / size, decimals) + 0, max(sigma / size, least)
    return f"({digits:+.{decimals}f} ± {spread:.{decimals}f})e{power}"


def mjd_from_unix(seconds: float) -> float:
    """The modified Julian date of a POSIX time."""
    return _UNIX_EPOCH_MJD + seconds / 86400


def unix_from_mjd(mjd: float) -> float:
    return (mjd - _UNIX_EPOCH_MJD) * 86400


def mjd_from_date(day: date) -> int:
    return (day - _FIRST_DAY).days


def date_from_mjd(mjd: float) -> date:
    return _FIRST_DAY + timedelta(math.floor(mjd))
