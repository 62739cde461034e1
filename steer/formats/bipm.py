"""What the BIPM publishes: issues of Circular T and UTCr, tables for one laboratory, and its API's JSON."""

import json
import math
import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from steer.errors import InputError
from steer.formats.sheet import quoted
from steer.units import mjd_from_date

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TITLE = re.compile(r"\s*(?:(CIRCULAR\s+T)\s+\d|UTCr_\d)", re.IGNORECASE)
_ISSUED = re.compile(r"\s*(\d{4})\s+([A-Z]{3})[A-Z]*\s+(\d\d?)\b(?:,?\s*(\d\d?)\s*h)?", re.IGNORECASE)
_NAME = re.compile(r"\bUTC(r?)\s*-\s*UTC\s*\(\s*([^\s()]+)\s*\)", re.IGNORECASE)
_DATES = re.compile(r"\s*MJD((?:\s+\d{5})+)(.*)")
_SECTION = re.compile(r"\s?(\d) - ")
_ROW = re.compile(r"\s*([A-Za-z][\w-]*)\s*\([^)]*\)")
_NOTE = re.compile(r"\s*\(\d+\)\s*(\w+)\s*:\s*(.*\bstep\b.*)", re.IGNORECASE)
_NOTE_MARKS = re.compile(r"\([\d,\s]*\)")
# A value that fills its nine columns touches the one before it.
_FIELD = re.compile(r"-?\d+\.\d(?=-\d|\d{7}\.)|-(?=-\d)|\S+")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")
_DATED = re.compile(r"\s*(\d{5})(?:\.0*)?(\s*[,;]\s*|\s+)(.*)")
_DASHES = str.maketrans("\u2212\u2013\xa0", "-- ")


class Point(NamedTuple):
    mjd: int
    nanoseconds: float
    """UTC less UTC(k): positive when the laboratory is late."""
    statistical: float | None = None
    """The uncertainty uA, in ns."""


@dataclass
class Series:
    scale: str
    """UTC or UTCr."""
    lab: str
    """In capitals."""
    issued: float | None = None
    """The MJD of the issue that it is from."""
    points: list[Point] = field(default_factory=list)
    """As in the file, where a date may come again with another value."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """The steps that the issue announces."""

    @property
    def name(self) -> str:
        return f"{self.scale}-UTC({self.lab})"


def is_issue(line: str) -> bool:
    """Whether the line is the title of a Circular T or a UTCr."""
    return _TITLE.match(line) is not None


def parse(text: str) -> list[Series]:
    """Every series in a file of any of the layouts. `text` has LF line ends. Raises `InputError`."""
    if text.lstrip().startswith("{") or re.search(r'"data"\s*:', text):
        return _reply(text)
    lines = text.translate(_DASHES).split("\n")
    series = _issues(lines) if any(map(_DATES.match, lines)) else _tables(lines)
    if series:
        return series
    if any(map(_TITLE.match, lines)):
        raise InputError("the issue ends before any laboratory's row; it may be cut off")
    raise InputError(
        "neither an issue of Circular T or UTCr, nor a table whose header names its series, "
        "as in 'MJD [UTC-UTC(PTB)]/ns', nor a reply of the BIPM's API"
    )


def _named(match: re.Match[str]) -> Series:
    return Series("UTCr" if match[1] else "UTC", match[2].upper())


def _issues(lines: list[str]) -> list[Series]:
    found: list[Series] = []
    scale, issued, dates, section = "", None, None, "1"
    for number, line in enumerate(lines, 1):
        if title := _TITLE.match(line):
            scale, issued, dates, section = "UTC" if title[1] else "UTCr", None, None, "1"
        elif heading := _SECTION.match(line):
            section = heading[1]
        elif section != "1":
            continue
        elif not dates and not issued and (stamp := _ISSUED.match(line)):
            issued = _time_of_issue(stamp)
        elif header := _DATES.match(line):
            dates = header
        elif note := _NOTE.match(line):
            for series in found:
                if (series.lab, series.issued) == (note[1].upper(), issued) and number < len(lines):
                    series.notes.append(note[2].strip())
        elif (name := _NAME.search(line)) and name[2] == "k":
            scale = scale or _named(name).scale
        elif scale and dates and (row := _ROW.match(line)):
            found.append(series := Series(scale, row[1].upper(), issued))
            try:
                series.points = _row(line, row.end(), dates, ended=number < len(lines))
            except ValueError as error:
                series.problems.append(f"line {number}: {error}")
    return found


def _time_of_issue(stamp: re.Match[str]) -> float | None:
    try:
        day = date(int(stamp[1]), _MONTHS.index(stamp[2].upper()) + 1, int(stamp[3]))
    except ValueError:
        return None
    return mjd_from_date(day) + int(stamp[4] or 24) / 24


def _row(line: str, start: int, header: re.Match[str], ended: bool) -> list[Point]:
    dates = [int(word) for word in header[1].split()]
    titles = [word for word in header[2].split() if word in ("uA", "uB", "u")]
    matches = list(_FIELD.finditer(_NOTE_MARKS.sub("", line[start:])))
    fields, count = [match[0] for match in matches], len(dates)
    if not ended and (len(fields) < count + len(titles) or not re.search(r"\.\d\s*$|\)\s*$", line)):
        raise ValueError("the row is cut off")
    # In a row that is a value short, an uncertainty must not pass for the last value.
    aligned = len(fields) >= count and abs(start + matches[count - 1].end() - header.end(1)) <= 1
    if len(fields) != count + len(titles) and not (aligned and (titles or len(fields) == count)):
        raise ValueError(f"the row has {len(fields)} fields for {count} dates")
    if wrong := [each for each in fields[:count] if each != "-" and not _NUMBER.fullmatch(each)]:
        raise ValueError(f"{quoted(wrong[0])} is not a number")
    statistical = _uncertainty(fields[count : count + 1]) if "uA" in titles else None
    return [
        Point(mjd, float(each), statistical) for mjd, each in zip(dates, fields, strict=False) if each != "-"
    ]


def _uncertainty(fields: list[str]) -> float | None:
    return float(fields[0]) if fields and _NUMBER.fullmatch(fields[0]) and float(fields[0]) > 0 else None


def _tables(lines: list[str]) -> list[Series]:
    found: list[Series] = []
    has_statistical, decimals = False, 1
    for number, line in enumerate(lines, 1):
        if not (row := _DATED.match(line.replace('"', ""))):
            if (name := _NAME.search(line)) and name[2] != "k":
                found.append(_named(name))
                has_statistical = "uA" in line
            elif found and line.lstrip()[:1].isdigit():
                found[-1].problems.append(f"line {number}: {quoted(line)} is not an MJD and a value")
            continue
        if not found:
            continue
        rest = row[3] if "," in row[2] else row[3].replace(",", ".")
        value, *others = re.split(r"\s*[,;]\s*|\s+", rest)
        places = len(value.partition(".")[2])
        if number == len(lines) and not others and places < decimals:
            found[-1].problems.append(f"line {number}: the row is cut off")
        elif _NUMBER.fullmatch(value):
            # An uncertainty at the very end of the file may have lost digits.
            whole = others if number < len(lines) else others[:-1]
            statistical = _uncertainty(whole) if has_statistical else None
            found[-1].points.append(Point(int(row[1]), float(value), statistical))
            decimals = max(decimals, places)
        elif value not in ("-", ""):
            found[-1].problems.append(f"line {number}: {quoted(value)} is not a number")
    return found


def _reply(text: str) -> list[Series]:
    """`unc` is left alone: it is mostly a calibration's bias, which is not the noise of a value."""
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is cut off or damaged: {error}") from None
    if not isinstance(reply, dict):
        raise InputError("the JSON is not one reply of the BIPM's API")
    if reply.get("success") is False or reply.get("errorcode") not in (0, "0", None):
        raise InputError(f"the BIPM's API reported a failure: {quoted(str(reply.get('message')))}")
    found = []
    for entry in reply["data"] if isinstance(reply.get("data"), list) else ():
        if not (isinstance(entry, dict) and (name := _NAME.search(str(entry.get("name"))))):
            continue
        found.append(series := _named(name))
        dates, values = entry.get("x"), entry.get("y")
        if not (isinstance(dates, list) and isinstance(values, list) and len(dates) == len(values)):
            series.problems.append("x and y are not two lists of one length")
            continue
        for x, y in zip(dates, values, strict=True):
            if (mjd := _number(x)).is_integer() and math.isfinite(value := _number(y)):
                series.points.append(Point(int(mjd), value))
            elif y not in (None, "-", ""):
                series.problems.append(f"{quoted(str(x))} and {quoted(str(y))} are not an MJD and a value")
    if not found:
        raise InputError("the JSON has no series named like UTC-UTC(PTB) under 'data'")
    return found


def _number(value: Any) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan
