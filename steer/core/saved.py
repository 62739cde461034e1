"""What a part of the loop saved, as that part is given it back under a site that may have changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Indices, Mask

Data = dict[str, Any]
"""Arrays, and whatever JSON holds. The keys are the stored format. Arrays keep their shapes from one cycle
to the next, so that storing them never needs more room."""


@dataclass(frozen=True, eq=False)
class Match:
    """The places of the names that were saved and are still in use."""

    here: Indices
    there: Indices

    @classmethod
    def of(cls, now: Sequence[Any], before: Sequence[Any]) -> "Match":
        place = {name: position for position, name in enumerate(before)}
        here = [position for position, name in enumerate(now) if name in place]
        return cls(np.array(here, dtype=np.intp), np.array([place[now[n]] for n in here], dtype=np.intp))

    def where(self, chosen: Mask) -> "Match":
        """`chosen` goes by the places in use now."""
        return Match(self.here[chosen[self.here]], self.there[chosen[self.here]])

    def mask(self, size: int) -> Mask:
        return np.isin(np.arange(size), self.here)


@dataclass(frozen=True, eq=False)
class Saved:
    data: Mapping[str, Any]
    clocks: Match
    alike: Match
    """Those of the clocks whose noise is nearly what it was, at the same interval."""
    measurements: Match
    same_model: bool
    """The clocks, their order and levels, the measurements and the interval are all what they were."""

    def __getitem__(self, key: str) -> Any:
        return self.data[key]

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def fill(self, arrays: Mapping[str, NDArray[Any]], match: Match | None = None) -> None:
        """Copy into a part's own arrays, whose last axis is the clocks unless `match` says otherwise.

        A key that an older format lacked leaves its array as it starts out.
        """
        match = match or self.clocks
        for key, array in arrays.items():
            if key in self.data:
                array[..., match.here] = np.asarray(self.data[key], dtype=array.dtype)[..., match.there]


class Part(Protocol):
    def save(self) -> Data:
        """The arrays may be the part's own: store or restore them before its next cycle."""

    def restore(self, saved: Saved) -> None:
        """Into a new part, which judges for itself what still holds under its site."""
