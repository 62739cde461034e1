"""What a title or a comment above the readings says of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from steer.formats.header import SECONDS_IN
from steer.records.values import FRACTIONAL, known_unit

_LONGEST_LINE = 300
_FREQUENCY = re.compile(
    r"\b(?:fractional|relative|normali[sz]ed)[ _-]freq|\bfrequency data\b"
    r"|\b[d\u03b4]f ?/ ?f|\b(?:type|data|quantity) ?[:=] ?freq|\bhz ?/ ?hz\b"
)
# What the readings are not, or were made from; and the log of what was done to a clock.
_ASIDE = re.compile(
    r"\b(?:not|from(?: the)?) phases?\b|^.*\b(?:was|were) (?:adjust|chang|correct|steer|stepp|reset|set\b).*",
    re.MULTILINE,
)
_FACTOR = re.compile(
    r"\b(?:phases?|values?|offsets?|differences?|frequenc(?:y|ies))\W{0,3}(?:are )?"
    r"(?:x|\u00d7|\* ?|times|in(?: units of| parts in)?) ?"
    r"\d[\d.]*(?:e[-+]?\d+|\^[-+]?\d+| ?[munpf]s\b(?! (?:interval|step|bin)))"
    r"|\bphases? in (?:cycles|rad|deg)\w*"
)
_PHASE = re.compile(
    r"\bphases?\b(?![ -](?:noise|lock|comparator|meter|detector|stepper))"
    r"|\btime differences?\b"
)
# A unit with a number after it is a setting's, as in "time offset (ns): 12".
_IN = r"(?: are| is)?(?: given)?(?:,? in |,? ?[(\[]|, | ?/ ?)(?=([\w/]+)\b(?![)\]]? ?[:=] ?[-+.\d]))"
_PHASE_UNIT = re.compile(rf"\bphases?{_IN}")
_UNIT = re.compile(
    r"\b(?:phases?|values?|data|readings?|differences?|(?:clock|time|phase) (?:offset|error)s?"
    rf"|frequenc(?:y|ies)){_IN}|(?<!time )\bunits? ?(?:[:=]|is|are) ?([\w/]+)"
)
_DURATION = r"(\d+(?:\.\d*)?(?:e[-+]?\d\d?)?) ?([a-z]+)\b"
_INTERVAL = re.compile(
    rf"\b(?:(?:data|sample|sampling) (?:interval|period|time)|(?<!time[ -])interval|tau0?)"
    rf" ?(?:[:=]|is|of)? ?{_DURATION}"
)
_GATE = re.compile(rf"(?<![\w.,]){_DURATION} gate|\bgate(?: time)? ?[:=]? ?{_DURATION}")
_COLUMNS = re.compile(r"\bcolumns ?(?:are:?|:|=) ?(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Said:
    unit: str | None = None
    """Of the columns that state none. It tells phase from frequency."""
    doubtful: bool = False
    """Frequency is spoken of, but not so as to settle that the readings are one."""
    interval: float | None = None
    gate: float | None = None
    columns: tuple[str, ...] = ()
    scaled: str | None = None
    """Words that put the readings in a unit of their own, such as 0.1 ns."""


def read_prose(lines: Iterable[str]) -> Said:
    plain = [" ".join(line.split()) for line in lines if len(line) <= _LONGEST_LINE]
    text = _ASIDE.sub("", "\n".join(plain).lower())
    frequency, phase = _FREQUENCY.search(text), _PHASE.search(text)
    units = {unit for match in _UNIT.findall(text) if (unit := known_unit("".join(match)))}
    if len(units) > 1:
        units = {unit for match in _PHASE_UNIT.findall(text) if (unit := known_unit(match))} or units
    if frequency and not phase:
        unit = next(iter(units & {"ppm", "ppb"}), FRACTIONAL)
    else:
        unit = units.pop() if len(units) == 1 else "s" if phase and not frequency and not units else None
    listing = next(filter(None, map(_COLUMNS.search, plain)), None)
    columns = tuple(each.strip(" .") for each in re.split("[,;]", listing[1])) if listing else ()
    doubtful = not unit and bool(
        frequency or re.search(r"(?<!and )(?<!& )\bfrequenc(?!y (?:standard|lab))", text)
    )
    scaled = factor[0] if (factor := _FACTOR.search(text)) else None
    return Said(unit, doubtful, _duration(_INTERVAL, text), _duration(_GATE, text), columns, scaled)


def _duration(pattern: re.Pattern[str], text: str) -> float | None:
    """None unless all that are given agree."""
    given = [[part for part in match if part] for match in pattern.findall(text)]
    found = {float(number) * SECONDS_IN[unit] for number, unit in given if unit in SECONDS_IN}
    return found.pop() if len(found) == 1 and 1e-3 <= min(found) <= 1e9 else None
