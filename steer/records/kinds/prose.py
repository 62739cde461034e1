"""What a title or a comment above the readings says of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from steer.formats.header import SECONDS_IN
from steer.records.values import FRACTIONAL, known_unit

_LONGEST_LINE = 300
_FREQUENCY = re.compile(
    r"\b(?:fractional|relative|normali[sz]ed)[ _-]freq|\bfrequency data\b"
    r"|\b[d\u03b4]f ?/ ?f|\btype ?[:=] ?freq"
)
_PHASE = re.compile(
    r"\bphases?\b(?![ -](?:noise|lock|comparator|meter|detector|stepper))"
    r"|\btime differences?\b"
)
_UNIT = re.compile(
    r"\b(?:phases?|values?|data|readings?|differences?|frequenc(?:y|ies))(?: are| is|,)?(?: given)?"
    r"(?: in | ?[(\[])([\w/]+)|\bunits? ?(?:[:=]|is|are) ?([\w/]+)"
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


def read_prose(lines: Iterable[str]) -> Said:
    plain = [" ".join(line.split()) for line in lines if len(line) <= _LONGEST_LINE]
    text = "\n".join(plain).lower()
    frequency, phase = _FREQUENCY.search(text), _PHASE.search(text)
    units = {unit for match in _UNIT.findall(text) if (unit := known_unit("".join(match)))}
    if frequency and not phase:
        unit = next(iter(units & {"ppm", "ppb"}), FRACTIONAL)
    else:
        unit = units.pop() if len(units) == 1 else "s" if phase and not frequency and not units else None
    listing = next(filter(None, map(_COLUMNS.search, plain)), None)
    columns = tuple(each.strip(" .") for each in re.split("[,;]", listing[1])) if listing else ()
    doubtful = not unit and bool(
        frequency or re.search(r"(?<!and )(?<!& )\bfrequenc(?!y (?:standard|lab))", text)
    )
    return Said(unit, doubtful, _duration(_INTERVAL, text), _duration(_GATE, text), columns)


def _duration(pattern: re.Pattern[str], text: str) -> float | None:
    """None unless all that are given agree."""
    given = [[part for part in match if part] for match in pattern.findall(text)]
    found = {float(number) * SECONDS_IN[unit] for number, unit in given if unit in SECONDS_IN}
    return found.pop() if len(found) == 1 and 1e-3 <= min(found) <= 1e9 else None
