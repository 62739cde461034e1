"""RINEX clock files, versions 2.00 to 3.04. Fields are split at white space, which suits them all."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import check_size, counted, quoted
from steer.plugin import RecordFile, RecordFormat, Series

_FIRST_LABEL = "RINEX VERSION / TYPE"
_LAST_LABEL = "END OF HEADER"
_CLOCK_TYPES = ("AR", "AS")
_OTHER_TYPES = ("CR", "DR", "MS")
_MAX_NAMES = 20_000
_HEADER_WITHIN_LINES = 20
_TIME_SCALES = ("GPST", "GLOT", "GALT", "BDST", "QZST", "IGST", "IGRT", "GST", "BDT", "UTC", "TAI")
# Two exponent digits are required: without them a number may have been cut off.
_NUMBER = r"[-+]?(?:\d+\.\d*|\.\d+)[ED][-+]\d\d\d?"
_RECORD = re.compile(
    rf"\s*([A-Z]{{2}})\s+(\S+)\s+(\d{{4}}(?:\s+\d\d?){{4}}\s+\d\d?(?:\.\d*)?)\s+([1-6])"
    rf"\s*({_NUMBER})(?:\s*({_NUMBER}))?\s*",
    re.ASCII | re.IGNORECASE,
)
_CONTINUATION = re.compile(rf"(?:\s*{_NUMBER}){{1,4}}\s*", re.ASCII | re.IGNORECASE)

Lines = Iterator[tuple[int, str]]


class Rinex(RecordFormat):
    name = "RINEX clock"

    def recognises(self, file: RecordFile) -> bool:
        return any(map(_starts_header, file.head[:_HEADER_WITHIN_LINES]))

    def read(self, file: RecordFile) -> Iterable[Series]:
        names: dict[str, int] = {}
        epochs: dict[str, int] = {}
        times, first_lines, remarks = array("d"), array("q"), list[str]()
        rows, places, biases, numbers = array("q"), array("q"), array("d"), array("q")
        lines = itertools.dropwhile(lambda each: not _starts_header(each[1]), file.lines)
        for number, name, epoch, bias in _clock_records(file.path, lines, remarks):
            if epoch not in epochs:
                epochs[epoch] = len(times)
                times.append(_posix_time(f"{file.path}:{number}", epoch))
                first_lines.append(number)
            rows.append(epochs[epoch])
            places.append(names.setdefault(name, len(names)))
            biases.append(bias)
            numbers.append(number)
            if len(names) > _MAX_NAMES:
                raise file.refusal(f"more than the limit of {_MAX_NAMES} names in one file", number)
        if not names:
            cause = (
                "; ".join(each.removeprefix(f"{file.path}:").strip() for each in remarks) or "only a header"
            )
            raise file.refusal(f"the file has no station or satellite clock (AR or AS) records: {cause}")
        file.notes.extend(remarks)

        chosen = _chosen(file, list(names))
        target = np.full(len(names), -1)
        target[[names[name] for name in chosen]] = np.arange(len(chosen))
        column = target[np.asarray(places)]
        wanted = column >= 0
        # Only the epochs of the chosen clocks count: stations and satellites may differ in interval.
        used, row = np.unique(np.asarray(rows)[wanted], return_inverse=True)
        column, values = column[wanted], np.asarray(biases)[wanted]
        check_size(file.path, len(used), len(chosen))
        phases = np.full((len(chosen), len(used)), np.nan)
        phases[column, row] = values
        if len(clash := np.flatnonzero(phases[column, row] != values)):
            same = (row == row[clash[0]]) & (column == column[clash[0]])
            first, *_, last = np.asarray(numbers)[wanted][same]
            name = chosen[column[clash[0]]]
            raise file.refusal(f"{name!r} has another value for the same epoch on line {first}", last)
        tags, at = np.asarray(times)[used], np.asarray(first_lines)[used]
        for name, own in zip(chosen, phases, strict=True):
            yield Series(name, tags, own, dated=True, lines=at, daily=True)


def _starts_header(line: str) -> bool:
    return _FIRST_LABEL in line.upper() and not line.startswith("#")


def _chosen(file: RecordFile, names: list[str]) -> list[str]:
    wanted = [name for name in names if file.wants(name)]
    if file.clocks is None and (scales := [name for name in wanted if name.upper() in _TIME_SCALES]):
        file.note(f"left out {', '.join(scales)}: a time scale, and no clock; --clocks overrules")
        return [name for name in wanted if name not in scales]
    return wanted


def _clock_records(path: Path, lines: Lines, notes: list[str]) -> Iterator[tuple[int, str, str, float]]:
    """Line number, name, epoch as written, and bias."""
    others, continued = 0, False
    for number, line in lines:
        match = _RECORD.fullmatch(line)
        if match and (match[4] == "1" or match[6]):
            kind, continued = match[1].upper(), match[4] > "2"
            if kind in _CLOCK_TYPES:
                yield number, match[2], match[3], float(match[5].upper().replace("D", "E"))
            elif kind in _OTHER_TYPES:
                others += 1
            else:
                raise InputError(f"{path}:{number}: {kind!r} is not a type of RINEX clock record")
        elif _FIRST_LABEL in line.upper():
            _skip_header(path, number, line, lines)
        elif continued and _CONTINUATION.fullmatch(line):
            continued = False
        elif line.strip() and not line.lstrip().startswith("#"):
            if any(later.strip() for _, later in lines):
                raise InputError(
                    f"{path}:{number}: {quoted(line)} is not a whole clock record: expected type, name, "
                    "epoch, number of values, and that many values, each with its exponent"
                )
            notes.append(f"{path}:{number}: the file is cut off; dropped its unfinished last line")
    if others:
        notes.append(f"{path}: skipped {counted(others, 'calibration, discontinuity or monitor record')}")


def _skip_header(path: Path, number: int, first: str, lines: Lines) -> None:
    version, kind, *_ = first.upper().split()
    if not kind.startswith("C"):
        content = quoted(" ".join(first[: first.upper().index(_FIRST_LABEL)].split()))
        raise InputError(f"{path}:{number}: this is a RINEX file, but not of clock data: {content}")
    if not re.fullmatch(r"[23](\.\d*)?", version):
        raise InputError(f"{path}:{number}: RINEX clock version {quoted(version)} is not known; 2 and 3 are")
    if not any(line.upper().rstrip().endswith(_LAST_LABEL) for _, line in lines):
        raise InputError(f"{path}: the file ends before {_LAST_LABEL}; it may be cut off")


def _posix_time(where: str, epoch: str) -> float:
    *fields, seconds = epoch.split()
    year, month, day, hour, minute = map(int, fields)
    try:
        # Some producers write the closing midnight as hour 24, or round up to second 60.
        if (hour, minute) > (24, 0) or minute > 59 or float(seconds) >= 61:
            raise ValueError("no such time of day")
        start = datetime(year, month, day, tzinfo=UTC) + timedelta(hours=hour, minutes=minute)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: {quoted(epoch)} is not an epoch: {error}") from None
    return start.timestamp() + float(seconds)
