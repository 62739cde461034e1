"""chrony's `refclocks.log`: each source less the computer's clock, a row for each sample."""

import re
from array import array
from collections.abc import Iterable

import numpy as np

from steer.formats.cells import to_number
from steer.formats.dates import DateReader
from steer.formats.header import MAX_COLUMNS
from steer.formats.sheet import quoted
from steer.plugin import RecordFile, RecordFormat, Series

_TITLES = re.compile(r"\s*Date \(UTC\)\s+Time\s+Refid\s+DP\b", re.IGNORECASE)
# Date and time, source, poll number, leap status, PPS flag; raw offset, cooked offset, dispersion.
_ROW = re.compile(r"\s*(\S+\s+\d\d:\d\d:\S+)\s+(\S+)\s+(?:\d+|-)\s+[N+?-]\s+[01-]\s+(\S+)\s+\S+\s+\S+\s*")


class Chrony(RecordFormat):
    name = "chrony's refclocks.log"

    def recognises(self, file: RecordFile) -> bool:
        return any(map(_TITLES.match, file.head[:50])) or all(map(_ROW.fullmatch, file.head[:3] or [""]))

    def read(self, file: RecordFile) -> Iterable[Series]:
        dates, values, lines = DateReader(file.path), array("d"), array("q")
        sources: dict[str, list[int]] = {}
        for number, line in file.lines:
            row = _ROW.fullmatch(line)
            if row and (value := to_number(row[3])) is not None:
                sources.setdefault(row[2], []).append(len(lines))
                dates.add(" ".join(row[1].split()), number)
                values.append(value)
                lines.append(number)
            elif not line.lstrip()[:1].isdigit() or (row and row[3] == "-"):
                continue  # the banner, or a filtered value
            elif line.endswith("\n"):
                raise file.refusal(
                    f"{quoted(line)} is not a row of refclocks.log, which has nine cells", number
                )
            else:
                file.note("the file is cut off; dropped its unfinished last line", number)
        if not 0 < len(sources) <= MAX_COLUMNS:
            raise file.refusal("the log has too many sources" if sources else "the log has no raw sample")
        times, offsets, numbers = dates.times(), np.array(values), np.array(lines)
        for name, rows in sources.items():
            yield Series(name, times[rows], offsets[rows], dated=True, lines=numbers[rows])
