"""Telling the name of a pair, as in `hm2-hm1`, from that of a clock, as in `hm-2`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from steer.records.names import folded, matcher
from steer.records.sheet import UNNAMED, Pair

_MINUS = re.compile(r"[-\u2212\u2013](?![^(]*\))|[ _](?:minus|vs\.?)[ _]", re.IGNORECASE)
# A bare number ends a clock's name, and these words a file's, as in maser-phase.dat.
_NO_SIDE = re.compile(
    r"[\d.]+(?: ?[-\u2212\u2013].*|[ _](?:minus|vs).*)?|phase|data|log|raw", re.IGNORECASE | re.DOTALL
)
_BRACKETED = re.compile(r"\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)")
_LONGEST_NAME = 200


def splits(name: str, is_asked: Callable[[str], bool] = lambda name: False) -> list[Pair]:
    """The ways to read `name` as one clock less another."""
    if bracketed := _BRACKETED.fullmatch(name):
        name = bracketed[1] or bracketed[2]
    cuts = _MINUS.finditer(name) if len(name) <= _LONGEST_NAME else ()
    found = [(name[: cut.start()].strip(), name[cut.end() :].strip()) for cut in cuts]
    return [
        pair
        for pair in found
        if all(side and (is_asked(side) or not _NO_SIDE.fullmatch(side)) for side in pair)
        and folded(pair[0]) != folded(pair[1])
    ]


def find_pairs(names: Sequence[str], asked: Sequence[str] | None) -> dict[str, Pair]:
    """Those of `names` that can be pairs. Each clock has one spelling in them."""
    is_asked = matcher(asked or ())
    ways = {name: splits(name, is_asked) for name in names if not is_asked(name)}
    uses = Counter(folded(side) for found in ways.values() for pair in found for side in pair)
    uses.update(map(folded, names))
    spellings = {folded(name): name for name in names}

    def merit(pair: Pair) -> tuple[int, int]:
        return sum(map(is_asked, pair)), sum(uses[folded(side)] for side in pair)

    pairs = {}
    for name, found in ways.items():
        best = max(map(merit, found), default=None)
        if len(found := [pair for pair in found if merit(pair) == best]) == 1:
            plus, minus = (spellings.setdefault(folded(side), side) for side in found[0])
            pairs[name] = plus, minus
    return pairs


def groups(pairs: Iterable[Pair]) -> list[list[str]]:
    """The sets of clocks that the pairs link, each in order of distance from its first."""
    neighbours: dict[str, list[str]] = {}
    for plus, minus in pairs:
        neighbours.setdefault(plus, []).append(minus)
        neighbours.setdefault(minus, []).append(plus)
    found, seen = [], set()
    for first in neighbours:
        if first not in seen:
            seen.add(first)
            found.append(group := [first])
            for clock in group:
                group += (fresh := [each for each in dict.fromkeys(neighbours[clock]) if each not in seen])
                seen.update(fresh)
    return found


def title(pair: Pair) -> str:
    return pair[0] if pair[1] == UNNAMED else "-".join(pair)
