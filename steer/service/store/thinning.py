"""Which cycles outlive the retention, and for how long.

A span is seen through every 10^k-th cycle. Those are single phases, evenly spaced and not averaged, so their
Allan and Hadamard deviations are those of all the cycles, at any multiple of the spacing.
"""

import math

SPANS = {"hour": 3600.0, "day": 86400.0, "month": 31 * 86400.0, "year": 366 * 86400.0}
MOST_ROWS = 4000
"""Of one span, whatever the interval."""
KEPT = {SPANS["day"]: SPANS["day"], SPANS["month"]: SPANS["month"], SPANS["year"]: math.inf}
"""For how long each span's cycles are kept. An hour's are left to the retention."""
MARK_SPACING = 3600.0
EARLY = 0.01
"""Cycle n is the one from n - EARLY intervals on. After a change of interval, `t` is no multiple of it."""

# Enough that a sound reading is left on each side of 0 h when the nearest are rejected.
_CYCLES_ABOUT_MIDNIGHT = 4


def stride(span: float, interval: float) -> int:
    cycles = 1
    while span > MOST_ROWS * cycles * interval:
        cycles *= 10
    return cycles


def lifetime(t: float, interval: float) -> float:
    """In seconds; 0 for a cycle that no span needs."""
    number = math.floor(t / interval + EARLY)
    return max((life for span, life in KEPT.items() if number % stride(span, interval) == 0), default=0.0)


def is_mark(mjd: float, interval: float, last: float | None) -> bool:
    """The BIPM's file needs each hour's first cycle, and those about 0 h. `last` dates the cycle before."""
    if last is None or mjd * 86400 // MARK_SPACING != last * 86400 // MARK_SPACING:
        return True
    return abs(mjd - round(mjd)) * 86400 <= _CYCLES_ABOUT_MIDNIGHT * interval
