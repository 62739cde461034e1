"""Which clocks the series compare, and each clock's phase against one reference."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import Floats, check_size, quoted
from steer.records.names import describe_absent, folded, listed, match_names, matcher, select
from steer.records.pairs import find_pairs, groups, title
from steer.records.record import REFERENCE
from steer.records.sheet import UNNAMED, Pair, Placed, Sheet, all_pairs, pair_of


@dataclass(frozen=True)
class Network:
    clocks: tuple[str, ...]
    reference: str
    """It may be one of the clocks, or `UNNAMED`."""
    unused: tuple[str, ...]

    def solve(self, where: str, placed: Placed, notes: list[str]) -> Floats:
        """The clocks less the reference, as [epoch, clock]."""
        if placed.pairs == [(clock, self.reference) for clock in self.clocks]:
            return placed.values
        names = list(dict.fromkeys([*self.clocks, *(side for pair in placed.pairs for side in pair)]))
        check_size(where, len(placed.cycles), len(names) - 1)
        phases = np.full((len(placed.cycles), len(names)), np.nan)
        columns = dict(zip(names, phases.T, strict=True))
        readings = dict(zip(placed.pairs, placed.values.T, strict=True))
        degrees = _degrees(placed.pairs)
        for root in sorted(names, key=lambda name: (name != self.reference, -degrees[name])):
            # Where the reference is cut off from all the rest, another clock stands in for it.
            linked = [np.isfinite(values) for pair, values in readings.items() if root in pair]
            if (rows := np.any(linked, axis=0) & np.isnan(phases).all(axis=1)).any():
                known = np.isfinite(column := columns[root])
                cycles = placed.cycles
                column[rows] = np.interp(cycles[rows], cycles[known], column[known]) if known.any() else 0.0
                _spread(root, readings, columns)
            if (np.isfinite(phases).any(axis=1) | np.isnan(placed.values).all(axis=1)).all():
                break
        if len(placed.pairs) >= len(names):
            notes.append(
                f"{where}: some pairs close a loop; used those nearest to {self.reference or 'the reference'}"
                ", and the others where those have gaps"
            )
        return np.ascontiguousarray(phases[:, : len(self.clocks)])


def _spread(root: str, readings: dict[Pair, Floats], phases: dict[str, Floats]) -> None:
    """Fill in the phases that follow from those that are known."""
    nearness = {name: n for n, name in enumerate(groups([(root, root), *readings])[0])}
    pairs = sorted(readings, key=lambda pair: sorted(nearness[side] for side in pair))
    changed = True
    while changed:
        changed = False
        for pair in pairs:
            plus, minus, values = phases[pair[0]], phases[pair[1]], readings[pair]
            if (rows := np.isfinite(values) & (np.isnan(plus) != np.isnan(minus))).any():
                # The cables of a loop do not add up to zero, and a change of path must not be a step.
                misfits = plus - minus - values
                misfits = misfits[np.isfinite(misfits)]
                values = values + (np.median(misfits) if len(misfits) else 0.0)
                np.copyto(plus, minus + values, where=rows & np.isnan(plus))
                np.copyto(minus, plus - values, where=rows & np.isnan(minus))
                changed = True


def connect(
    where: str,
    sheets: list[Sheet],
    asked: Sequence[str] | None,
    reference: str | None,
    offered: Iterable[str],
    notes: list[str],
) -> tuple[list[Sheet], Network]:
    """The series that are needed, each named by its two sides, in the spelling that was asked for."""
    written = [series for sheet in sheets for series in sheet.series]
    between_scales = all(series.against for series in written)
    if reference is None and REFERENCE not in {folded(series.name) for series in written}:
        reference = next((name for name in asked or () if folded(name) == REFERENCE), None)
    sheets = _spelt_alike(_with_sides(where, sheets, asked, reference, notes), asked)
    pairs = [pair for pair in all_pairs(sorted(sheets, key=_start)) if pair[0] != pair[1]]
    names = list(dict.fromkeys(side for pair in pairs for side in pair if side != UNNAMED))
    if absent := [name for name in asked or () if name not in names]:
        advice = "; if it is the reference of the others, give --reference" * (
            len(absent) == 1 and len(names) > 0
        )
        known = [*offered, *(series.against for series in written if series.against)]
        raise InputError(f"{where}: {describe_absent(absent, known)}{advice}")
    if not pairs:
        raise InputError(f"{where}: there is no reading of a clock")

    pairs = _linked(where, pairs, asked or names)
    root = _hub(pairs, asked or ())
    if asked is not None:
        clocks, pairs = list(asked), _without_dead_ends(pairs, {root, *asked})
    else:
        is_scale = between_scales and all(root in pair for pair in pairs) and reference is None
        clocks = [root] * (root != UNNAMED and not is_scale) + [name for name in names if name != root]
    check_size(where, 0, len(clocks))

    needed = set(pairs)
    now = [pair_of(series) for sheet in sheets for series in sheet.series]
    used = {series.name for series, pair in zip(written, now, strict=True) if pair in needed}
    sheets = [sheet.holding(each for each in sheet.series if pair_of(each) in needed) for sheet in sheets]
    unused = tuple(name for name in offered if name not in used)
    return [sheet for sheet in sheets if sheet.series], Network(tuple(clocks), root, unused)


def _with_sides(
    where: str, sheets: list[Sheet], asked: Sequence[str] | None, reference: str | None, notes: list[str]
) -> list[Sheet]:
    written = all_pairs(sheets)
    pairs = find_pairs([name for name, against in written if against == UNNAMED], asked)

    if asked is None and (zeros := [name for name in pairs if _is_zero(name, sheets)]):
        notes.append(
            f"{where}: took no name for a pair, since {quoted(zeros[0])} is all zeros, as a reference is"
        )
        pairs = {}

    def sides(pair: Pair) -> Pair:
        return pair if pair[1] else pairs.get(pair[0], (pair[0], reference or UNNAMED))

    strays: list[Pair] = []
    if pairs and asked is None:
        found = groups((folded(plus), folded(minus)) for plus, minus in map(sides, written))
        linked = set(next(group for group in found if folded(next(iter(pairs.values()))[0]) in group))
        strays = [pair for pair in written if folded(sides(pair)[0]) not in linked]
        # A stray column of zeros is the reference of the others, which are then clocks.
        apart = (name in pairs or against or _is_zero(name, sheets) for name, against in strays)
        if any(apart) or len(strays) >= len(pairs):
            notes.append(
                f"{where}: took {listed(list(pairs), most=4)} for clocks, since as pairs they would not "
                "link every clock; to read pairs, name their clocks with --clocks"
            )
            pairs, strays = {}, []
        else:
            name, (plus, minus) = next(iter(pairs.items()))
            notes.append(
                f"{where}: took names such as {quoted(name)} for pairs, {quoted(plus)} less {quoted(minus)}; "
                "if they are clocks, name them with --clocks"
            )
    if strays:
        notes.append(f"{where}: left out what no pair links: {listed([name for name, _ in strays])}")
        # A clock less itself says nothing, and is passed over.
        pairs |= {name: (name, name) for name, _ in strays}
    return [_renamed(sheet, map(sides, sheet.pairs)) for sheet in sheets]


def _is_zero(name: str, sheets: list[Sheet]) -> bool:
    columns = [series.values for sheet in sheets for series in sheet.series if series.name == name]
    return all((each == 0).any() and not (np.abs(each) > 0).any() for each in columns)


def _start(sheet: Sheet) -> float:
    return float(sheet.times.min(initial=np.inf))


def _renamed(sheet: Sheet, pairs: Iterable[Pair]) -> Sheet:
    both = zip(sheet.series, pairs, strict=True)
    return sheet.holding(replace(series, name=plus, against=minus) for series, (plus, minus) in both)


def _spelt_alike(sheets: list[Sheet], asked: Sequence[str] | None) -> list[Sheet]:
    """Files may differ in letter case, and in the form of a station's name. The earliest prevails."""
    known, is_asked, renamed = list[str](), matcher(asked or ()), dict[int, Sheet]()
    for number in sorted(range(len(sheets)), key=lambda number: _start(sheets[number])):
        sheet = sheets[number]
        for pair, count in Counter(sheet.pairs).items():
            if count > 1 and (asked is None or any(map(is_asked, pair))):
                raise InputError(f"{sheet.path}: two columns hold {quoted(title(pair))}")
        names = list(dict.fromkeys(side for pair in sheet.pairs for side in pair if side != UNNAMED))
        spelling = {names[at]: name for name, at in select(sheet.path, asked or (), names).items()}
        matches = match_names(others := [name for name in names if name not in spelling], known)
        claims = Counter(positions[0] for positions in matches.values())
        for name in others:
            if len(positions := matches.get(name, [])) == 1 and claims[positions[0]] == 1:
                spelling[name] = known[positions[0]]
            else:
                known.append(name)
        pairs = [(spelling.get(plus, plus), spelling.get(minus, minus)) for plus, minus in sheet.pairs]
        renamed[number] = _renamed(sheet, pairs)
    return [renamed[number] for number in range(len(sheets))]


def _linked(where: str, pairs: list[Pair], clocks: Sequence[str]) -> list[Pair]:
    """The pairs of the one group that has the clocks."""
    wanted = set(clocks)
    found = [group for group in groups(pairs) if wanted.intersection(group)]
    if len(found) > 1:
        one, other = (listed([name or "an unnamed reference" for name in each], 5) for each in found[:2])
        advice = "add a file that compares the two sets, or ask only for clocks of one"
        if any(UNNAMED in group for group in found):
            advice = f"name that reference with --reference, {advice}"
        raise InputError(f"{where}: nothing compares ({one}) with ({other}); {advice}")
    members = set(found[0])
    return [pair for pair in pairs if pair[0] in members]


def _degrees(pairs: Iterable[Pair]) -> Counter[str]:
    return Counter(side for pair in pairs for side in pair)


def _hub(pairs: list[Pair], asked: Sequence[str]) -> str:
    """The reference: the files' own if they have one, or else what most is compared with."""
    degrees, subtracted = _degrees(pairs), Counter(minus for _, minus in pairs)
    return max(
        degrees, key=lambda name: (name == UNNAMED, degrees[name], name not in asked, subtracted[name])
    )


def _without_dead_ends(pairs: list[Pair], needed: set[str]) -> list[Pair]:
    while True:
        degrees = _degrees(pairs)
        kept = [pair for pair in pairs if all(side in needed or degrees[side] > 1 for side in pair)]
        if len(kept) == len(pairs):
            return kept
        pairs = kept
