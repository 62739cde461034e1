"""What one file holds, whatever its format, and the limits on that."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from steer.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_BYTES = 2**32
MAX_CLOCKS = 1000
MAX_CELLS = 2 * 10**8
MAX_CYCLES = 10**9
# Instruments say "no reading" with numbers such as 9.91e37; no clock is 30 years out.
LARGEST_PHASE = 1e9


@dataclass(frozen=True)
class Sheet:
    """Rows in the file's order. `times` are seconds: POSIX if `dated`, else on the file's own count."""

    path: Path
    dated: bool
    times: Floats
    lines: Integers
    clocks: tuple[str, ...]
    phases: Floats
    offered: tuple[str, ...]
    """Every name in the file, asked for or not."""
    notes: list[str]


def check_size(where: object, epochs: int, clocks: int) -> None:
    if clocks > MAX_CLOCKS:
        raise InputError(f"{where}: {clocks} clocks are more than the limit of {MAX_CLOCKS}; select some")
    if epochs * clocks > MAX_CELLS:
        raise InputError(
            f"{where}: {epochs} epochs of {clocks} clocks are more than the limit of {MAX_CELLS:,} readings"
        )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A piece of a file, safe and short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 70 else text[:67] + "...")
