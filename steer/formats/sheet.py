"""The limits on what a file may hold, and words for messages about it."""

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
