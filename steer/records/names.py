"""Finding the clocks that were asked for among the names in a file."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

from steer.errors import InputError

_LONG_STATION = re.compile(r"[a-z0-9]{4}\d\d[a-z]{3}")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _station(name: str) -> str:
    """A nine-character RINEX name starts with the station's four-character one."""
    plain = folded(name)
    return plain[:4] if _LONG_STATION.fullmatch(plain) else plain


def matcher(asked: Sequence[str]) -> Callable[[str], bool]:
    """A test of whether a name fits any that is asked for."""
    whole, stations = set(map(folded, asked)), set(map(_station, asked))
    either = whole | stations
    return lambda name: folded(name) in either or _station(name) in whole


def match_names(asked: Sequence[str], offered: Sequence[str]) -> dict[str, list[int]]:
    """For each asked name that is there, the positions in `offered` that fit it best.

    An exact match comes first, then one in any case, then a station's other form. A position that one
    name has taken is not offered to a name that fits it less well.
    """
    matches: dict[str, list[int]] = {}
    keys: tuple[Callable[[str], str], ...] = (str, folded, _station)
    for key in keys:
        taken = {position for positions in matches.values() for position in positions}
        free = defaultdict(list)
        for position, name in enumerate(offered):
            if position not in taken:
                free[key(name)].append(position)
        for name in asked:
            # Two long names that differ are two receivers, even at one station.
            fits = [
                position
                for position in free.get(key(name), [])
                if key is not _station or key(name) in (folded(name), folded(offered[position]))
            ]
            if fits and name not in matches:
                matches[name] = fits
    return matches


def select(where: object, asked: Sequence[str], offered: Sequence[str]) -> dict[str, int]:
    """The position of each asked name that is there, refusing any that could be taken two ways."""
    owners: dict[int, str] = {}
    for name, (position, *others) in match_names(asked, offered).items():
        if others:
            rivals = " or ".join(repr(offered[index]) for index in (position, *others[:5]))
            raise InputError(f"{where}: clock {name!r} is there more than once: it could be {rivals}")
        if owners.setdefault(position, name) != name:
            raise InputError(f"{where}: {owners[position]!r} and {name!r} both match {offered[position]!r}")
    return {name: position for position, name in owners.items()}


def describe_absent(absent: Sequence[str], offered: Sequence[str]) -> str:
    """Which clocks are not there, and what may have been meant."""
    by_folded = {folded(name): name for name in offered}
    parts = []
    for name in absent[:10]:
        longer = [key for key in by_folded if key.startswith(folded(name))]
        near = list(dict.fromkeys(longer + difflib.get_close_matches(folded(name), by_folded)))[:3]
        hint = f" (did you mean {' or '.join(repr(by_folded[key]) for key in near)}?)" if near else ""
        parts.append(f"{name!r}{hint}")
    more = f" and {len(absent) - 10} more" if len(absent) > 10 else ""
    return f"no clock {', '.join(parts)}{more}; the record has {listed(list(dict.fromkeys(offered)))}"


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
