"""A format of clock records, for `fit` and `replay`. It says what a file holds, and steer does the rest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from steer.errors import InputError
from steer.plugin.rack import Array


@dataclass(frozen=True)
class Series:
    """Readings of one clock or pair, in the file's order. Series that share tags should share one array."""

    name: str
    """A clock, or `A-B` for A less B."""
    times: Array
    """Seconds: POSIX if `dated`, else on the file's own count."""
    values: Array
    """Larger for a clock that is ahead, or fast. NaN where missing."""
    unit: str = "s"
    """Of phase: `s`, `ms`, `us`, `ns`, `ps`, `fs`. Of frequency: `s/s`, `ppm`, `ppb`, `Hz`, `kHz`, `MHz`."""
    dated: bool = False
    against: str | None = None
    """The time scale that has been subtracted, if the file names it."""
    lines: NDArray[np.int64] | None = None
    """Each reading's line, for messages."""
    wraps: bool = False
    """The readings may be of 1PPS, and so modulo one second."""
    zero_gaps: bool = False
    """A zero may stand for a missing reading."""
    daily: bool = False
    """Each day is a solution of its own, which steps at midnight."""
    bridge: float | None = None
    """For tags that are on no grid: interpolate between readings at most this many intervals apart."""


@dataclass(frozen=True)
class RecordOptions:
    """What the user says where a file does not: the options of `fit` and `replay` with these names."""

    columns: Sequence[str] = ()
    """Each is a list with commas. One serves all the files; otherwise there is one for each."""
    tau: float | None = None
    quantity: Literal["phase", "frequency"] | None = None
    unit: str | None = None
    nominal: float | None = None
    reference: str | None = None


@dataclass(frozen=True)
class RecordFile:
    """A file, unpacked and decoded."""

    path: Path
    head: Sequence[str]
    """Its first lines that are not blank: 2500, or 1 MiB."""
    lines: Iterator[tuple[int, str]]
    """Every line with its number, once. Each ends in LF, but perhaps for the last."""
    name: str
    """For readings that the content does not name: from `--columns`, or the file's less its extension."""
    columns: Sequence[str]
    """From `--columns`."""
    options: RecordOptions
    clocks: Sequence[str] | None
    """Those that the site file or `--clocks` asks for."""
    interval: float | None
    """The site's."""
    wants: Callable[[str], bool]
    """Whether a series of this name may be needed. A format that gains by skipping the rest can ask."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str, line: int | None = None) -> None:
        """Tell the user what was assumed or left out."""
        self.notes.append(self._at(line, text))

    def refusal(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._at(line, cause))

    def _at(self, line: int | None, text: str) -> str:
        return f"{self.path}:{line}: {text}" if line else f"{self.path}: {text}"


class RecordFormat(ABC):
    name: ClassVar[str]
    """As in "read 3 files as ..."."""

    @abstractmethod
    def recognises(self, file: RecordFile) -> bool:
        """Judge by `file.head`, and leave `file.lines` alone."""

    @abstractmethod
    def read(self, file: RecordFile) -> Iterable[Series]:
        """Raise `file.refusal(...)` for what cannot be read without guessing."""
