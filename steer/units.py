"""Durations and dates as people write and read them."""

import math
import re

_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(ms|s|min|m|h|d)?", re.ASCII)
_PREFIXES = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps"), (1e-15, "fs"))
_UNIX_EPOCH_MJD = 40587


def parse_duration(text: str) -> float:
    """Seconds in `90`, `90s`, `10m`, `6h` or `30d`."""
    match = _DURATION.fullmatch(text.strip().lower())
    seconds = float(match[1]) * _SECONDS[match[2] or "s"] if match else math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"{text!r} is not a duration; write seconds, or 90s, 10m, 6h, 30d")
    return seconds


def format_duration(seconds: float) -> str:
    """A span in the largest unit that leaves at least two of it."""
    unit = next((unit for unit in ("d", "h", "min") if abs(seconds) >= 2 * _SECONDS[unit]), "s")
    return f"{float(f'{seconds / _SECONDS[unit]:.3g}'):g} {unit}"


def format_phase(seconds: float) -> str:
    """A phase to three digits, with its SI prefix."""
    size, unit = next((prefix for prefix in _PREFIXES if abs(seconds) >= 0.9995 * prefix[0]), _PREFIXES[-1])
    return f"{seconds / size:.3g} {unit}" if seconds else "0 s"


def mjd_from_unix(seconds: float) -> float:
    """The modified Julian date of a POSIX time."""
    return _UNIX_EPOCH_MJD + seconds / 86400
