"""The file in which a laboratory reports its clocks to the BIPM."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from steer.units import date_from_mjd, mjd_from_date

_CLOCKS_A_LINE, _WIDTH = 5, 9


@dataclass(frozen=True, order=True)
class Step:
    """The clock's own: positive when it jumped ahead or sped up, which lowers UTC(k) - clock."""

    mjd: float
    code: int
    phase: float
    frequency: float


def standard_dates(month: date) -> list[int]:
    """The month's MJDs that end in 4 or 9."""
    first = mjd_from_date(month.replace(day=1))
    return [
        mjd for mjd in range(first, first + 31) if mjd % 5 == 4 and date_from_mjd(mjd).month == month.month
    ]


def monthly_name(letters: str, month: date) -> str:
    return f"CD{letters}__{month:%y.%m}_"


def daily_name(letters: str, mjd: int) -> str:
    return f"CD{letters}__{mjd // 1000:02d}.{mjd % 1000:03d}"


def render(
    lab: str, lab_code: int, readings: Mapping[int, Mapping[int, float]], steps: Sequence[Step]
) -> tuple[str, list[str]]:
    """The text, and what did not fit. `readings` are UTC(k) - clock in seconds, by MJD and code."""
    lines, left_out = [], []
    for mjd in sorted(readings):
        fields = []
        for code, seconds in sorted(readings[mjd].items()):
            if value := _fixed(seconds * 1e9, 1):
                fields.append(f" {code:07d} {value}")
            else:
                left_out.append(f"clock {code} on MJD {mjd}: {seconds * 1e9:.1f} ns does not fit the columns")
        for first in range(0, len(fields), _CLOCKS_A_LINE):
            lines.append(f"{mjd:5d} {lab_code:05d}{''.join(fields[first : first + _CLOCKS_A_LINE])}")
    for step in sorted(steps):
        phase, frequency = _fixed(step.phase * 1e9, 1), _fixed(step.frequency * 86400e9, 3)
        # Rounding must not carry a step across the reading at 0 h.
        day = math.ceil(step.mjd) - 1
        when = day + min(max(step.mjd - day, 0.01), 0.99)
        if not (phase and frequency):
            left_out.append(f"clock {step.code} on MJD {when:.2f}: its step does not fit the columns")
        elif float(phase) or float(frequency):
            lines.append(f"{when:8.2f} {step.code:07d} {phase} {frequency}    {lab:<4} {lab_code:05d}")
    return "".join(f"{line}\n" for line in lines), left_out


def _fixed(value: float, decimals: int) -> str | None:
    text = f"{value:z{_WIDTH}.{decimals}f}"
    return text if len(text) == _WIDTH else None
