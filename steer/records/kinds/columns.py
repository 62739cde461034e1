"""What a column's title says: which clock or pair, in what unit, or that it holds something else."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from steer.formats.header import Column, parse_title, without_apostrophe
from steer.formats.sheet import quoted
from steer.plugin import RecordFile
from steer.records.names import folded, listed
from steer.records.values import FRACTIONAL, PER_SECOND, known_unit

_FREQUENCY = re.compile(r"(?:(.*\S)[_. ])?(?:freq|frequency)", re.IGNORECASE | re.DOTALL)
_NAMELESS = {"", "phase", "value", "values", "reading", "data", "offset", "time error", "phase difference"}
_NAMELESS |= {"diff", "difference", "delta", "dt", "ti", "tie", "time difference", "time offset"}
# Any of these words in a title marks something other than a clock.
_OTHER_THINGS = re.compile(
    r"sigma|std|stdev|stddev|rms|unc|uncert|uncertainty|variance|weight|flags?|status|valid|quality|alarms?|"
    r"locked|temp|temperature|degrees|degc|celsius|humidity|humid|rh|pressure|voltage|volts?|snr|nsats?|sats|"
    r"stderr|jitter|[ahmt]dev|qual"
)
# But for a maker of masers, and a standard.
_CLOCK_WORDS = re.compile(r"sigma[ _-]?tau|^(?:freq|cs|rb|ref)[ _-]?std", re.IGNORECASE)
# Only its readings tell a clock from a sensor.
_EITHER = re.compile(r"(?:temp|rh)[_-]?\d+", re.IGNORECASE)
# These do only alone, or after another column's name.
_OTHER_TITLES = {"index", "idx", "row", "sample", "count", "seq", "cycle", "sod", "doy", "year", "lock", "ok"}
_OTHER_TITLES |= {"err", "error", "errors", "state"}
_OF_ANOTHER = re.compile(
    r"(.+)[_. -](?:err|error|sig|std|sd|u|var|n|count|ok|lock|rate|drift)|(?:u|err|sig)_(.+)"
)


class Meaning(NamedTuple):
    name: str
    unit: str | None
    """None if it is neither a phase nor a frequency."""


def choose_columns(
    file: RecordFile,
    line: int,
    columns: Mapping[int, Column],
    wordy: Collection[int],
    unit: str | None,
    tiny: Collection[int] = (),
) -> dict[int, Meaning]:
    """The columns to read, by position. `wordy` ones hold text, and `unit` is for those that state none."""
    asked = {folded(name) for name in file.clocks or ()}
    columns = {at: _as_asked(column, file.clocks or ()) for at, column in columns.items()}
    meanings = {at: _meaning(column, asked, unit) for at, column in columns.items() if column.name}
    names = {folded(meaning.name) for meaning in meanings.values()}
    phases = {meaning.name for meaning in meanings.values() if meaning.unit in PER_SECOND}
    clocks = {}
    for at, meaning in meanings.items():
        if meaning.unit not in PER_SECOND and meaning.name in phases:
            continue
        is_other = _is_other(meaning.name, names) and not (at in tiny and _EITHER.fullmatch(meaning.name))
        if folded(meaning.name) in asked:
            if not meaning.unit:
                raise file.refusal(f"{quoted(columns[at].title)} is not a phase in a unit of time", line)
            clocks[at] = meaning
        elif meaning.unit and not (columns[at].time_kind or at in wordy or is_other):
            clocks[at] = meaning
    if all(folded(name) in _NAMELESS - asked for name, _ in clocks.values()):
        clocks = _named_by_file(file, clocks, asked)

    skipped = [
        column.title.strip() or f"column {at + 1}"
        for at, column in columns.items()
        if at not in clocks and (column.name or at in wordy)
    ]
    for at in meanings.keys() - clocks.keys():
        file.wants(columns[at].name)
    if file.clocks is None:
        if not clocks:
            raise file.refusal(f"no column holds phases as numbers: {listed(skipped)}", line)
        if skipped:
            file.note(f"left out what is not a clock's phase: {listed(skipped)}; --clocks overrules", line)
        seen = set()
        for name, _ in clocks.values():
            if name in seen:
                raise file.refusal(f"two columns are named {quoted(name)}", line)
            seen.add(name)
    return {at: meaning for at, meaning in clocks.items() if file.wants(meaning.name)}


def _as_asked(column: Column, names: Collection[str]) -> Column:
    """What looks like a unit is none if it is part of the name asked for."""
    for name in (column.title, without_apostrophe(column.title), column.title.strip()):
        if name in names:
            return column if name == column.name else Column(column.title, name)
    return column


def _meaning(column: Column, asked: Collection[str], usual: str | None) -> Meaning:
    stated = known_unit(column.unit)
    suffixed = None if folded(column.name) in asked else _FREQUENCY.fullmatch(column.name)
    of_frequencies = usual is not None and usual not in PER_SECOND
    name = (suffixed[1] or "") if suffixed else column.name
    if not column.unit:
        return Meaning(name, (usual if of_frequencies else FRACTIONAL) if suffixed else usual or "s")
    if stated in PER_SECOND:
        return Meaning(name, None if suffixed else stated)
    # Hertz alone could be any frequency, such as that of the mains.
    return Meaning(name, stated if suffixed or of_frequencies or stated == FRACTIONAL else None)


def _is_other(name: str, names: Collection[str]) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", _CLOCK_WORDS.sub("", name[:200]))
    if any(_OTHER_THINGS.fullmatch(word.lower()) for word in words) or folded(name) in _OTHER_TITLES:
        return True
    match = _OF_ANOTHER.fullmatch(folded(name)[:200])
    return bool(match and (match[1] or match[2]) in names)


def _named_by_file(
    file: RecordFile, clocks: dict[int, Meaning], asked: Collection[str]
) -> dict[int, Meaning]:
    """A lone column headed `phase`, or the like, is of the clock that the file is named after."""
    clocks = {at: each for at, each in clocks.items() if each.unit in PER_SECOND} or clocks
    if len(clocks) != 1:
        return {at: each for at, each in clocks.items() if each.name}
    ((at, (_, unit)),) = clocks.items()
    name, named_unit = _meaning(_as_asked(parse_title(file.name), file.clocks or ()), asked, unit)
    return {at: Meaning(name or file.name, named_unit if unit in ("s", FRACTIONAL) and named_unit else unit)}
