"""TimeLab's `.tim` files: typed fields, then `TIC COUNT 1` and a phase in seconds on each line."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

from steer.formats.cells import to_number
from steer.formats.header import SPACES, Header, parse_title
from steer.formats.sheet import quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.table import NO_TIME, read_rows
from steer.records.names import matcher
from steer.records.pairs import splits
from steer.units import unix_from_mjd

_FIELD = re.compile(r'\s*[A-Z]\w\w\s+0x[0-9A-F]+\s+["\u201c]([^"\u201d]*)["\u201d](.*)', re.IGNORECASE)
_START = re.compile(r"\s*TIC\s+(\d{1,12})(?:\s+(\d{1,6}))?\s*", re.IGNORECASE)
_KEYWORD = re.compile(r"\s*(?!NAN|INF)[A-Z]{3}\b")


class TimeLab(RecordFormat):
    name = "TimeLab"

    def recognises(self, file: RecordFile) -> bool:
        return any(map(_FIELD.match, file.head[:50]))

    def read(self, file: RecordFile) -> Iterable[Series]:
        fields = {}
        for number, line in file.lines:
            if field := _FIELD.match(line):
                fields[" ".join(field[1].lower().split())] = field[2].strip().strip('"')
            elif start := _START.fullmatch(line):
                if int(start[2] or 1) != 1:
                    raise file.refusal(f"it has {start[2]} channels; save each to a file of its own", number)
                break
        else:
            raise file.refusal("no line starts the readings with TIC; the file may be cut off")
        tau = file.options.tau or to_number(fields.get("sample interval", "")) or 0.0
        if not 1e-4 <= tau <= 1e9:
            raise file.refusal("it has no usable Sample Interval; give --tau")
        if (factor := fields.get("scale factor")) and to_number(factor) != 1 and not file.options.unit:
            file.note(
                f"took the phases as seconds, without the Scale Factor {quoted(factor)}; --unit overrules"
            )
        mjd = to_number(fields.get("mjd", "")) or 0.0
        file.note(f"took {'MJD for the start, and ' if mjd else ''}a rising phase for a fast clock")

        rows = (each for each in file.lines if each[1].strip() and not each[1].lstrip().startswith(";"))
        rows_to_end = itertools.takewhile(lambda each: not _KEYWORD.match(each[1]), rows)
        named = replace(file, name=_name(file, fields.get("trace", "")))
        header = Header(0, SPACES, (parse_title("value"),), NO_TIME)
        for series in read_rows(named, header, rows_to_end, file.options.unit or "s", tau):
            if len(series.values) != int(start[1]):
                file.note(f"TIC announces {start[1]} readings, and the file has {len(series.values)}")
            yield replace(series, times=series.times + unix_from_mjd(mjd), dated=True) if mjd else series


def _name(file: RecordFile, trace: str) -> str:
    """The trace's caption is free text, so the file's name stands in if it says more."""
    is_asked = matcher(file.clocks or ())

    def merit(name: str) -> tuple[bool, bool, bool]:
        pairs = splits(name, is_asked)
        return (
            is_asked(name) or any(is_asked(side) for pair in pairs for side in pair),
            bool(pairs),
            " " not in name,
        )

    return max(trace, file.name, key=merit) if trace and not file.columns else file.name
