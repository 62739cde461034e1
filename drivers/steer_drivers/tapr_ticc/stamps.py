"""Inputs and timestamps. These are whole picoseconds: a float would lose half a nanosecond in a month."""

import math
import re

SECOND = 10**12
OVERFLOW = 2**63
"""Where the count of the firmwares before 2025 turns negative: after 106.75 days."""


def inputs(channel: str | None) -> tuple[str, str]:
    match = re.fullmatch(r"([A-Za-z])-([A-Za-z])", "A-B" if channel is None else channel)
    if not match or match[1].upper() == match[2].upper():
        raise ValueError(f"channel {channel!r} is not two inputs, start then stop, such as A-B")
    return match[1].upper(), match[2].upper()


def between(start: int, stop: int) -> int:
    """`stop` less `start`, where the seconds may have wrapped at a power of ten."""
    difference = stop - start
    if abs(difference) > 5 * SECOND:
        wrap: int = 10 ** round(math.log10(abs(difference)))
        if abs(abs(difference) - wrap) < 2.5 * SECOND:
            return difference - wrap if difference > 0 else difference + wrap
    return difference
