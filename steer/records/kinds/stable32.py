"""Files that Stable32 has saved: `Key: value` lines up to `# Header End`, then the values."""

import itertools
import re
from collections.abc import Iterable

from steer.formats.cells import to_number
from steer.formats.header import whole_rows
from steer.formats.sheet import quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.bare import header_for, split_at_numbers
from steer.records.kinds.table import NO_TIME, chosen_unit, read_rows
from steer.records.values import FRACTIONAL

_END = re.compile(r"\W{0,9}Header\s+End\b", re.IGNORECASE)
_UNITS = {"phas": "s", "freq": FRACTIONAL}


class Stable32(RecordFormat):
    name = "Stable32"

    def recognises(self, file: RecordFile) -> bool:
        head = file.head[:50]
        return any(map(_END.match, head)) and any(line.lower().lstrip().startswith("type") for line in head)

    def read(self, file: RecordFile) -> Iterable[Series]:
        fields = {}
        for _, line in itertools.takewhile(lambda each: not _END.match(each[1]), file.lines):
            key, _, value = line.partition(":")
            fields[" ".join(key.lower().split())] = value.strip()
        kind = fields.get("type", "")
        if not (unit := chosen_unit(file, _UNITS.get(kind[:4].lower()))):
            raise file.refusal(f"its Type, {quoted(kind)}, is neither phase nor frequency; give --quantity")
        _, first, rows = split_at_numbers(file, whole_rows(file.lines))
        names = list(file.columns)
        if len(cells := first.split()) == 2 and len(names) < 2:
            # Tags that are not MJDs have a scale and an offset of their own, and Tau does as well.
            names = ["mjd" if (to_number(cells[0]) or 0) > 15020 else "-", "value"]
        header = header_for(file, first, names)
        tau = file.options.tau or to_number(fields.get("tau", "")) or 0.0
        if header.time == NO_TIME and not 1e-4 <= tau <= 1e9:
            raise file.refusal("its header has no usable Tau; give --tau")
        if (to_number(fields.get("addend", "0")), to_number(fields.get("multiplier", "1"))) != (0, 1):
            file.note("took the values as written, without the header's Addend and Multiplier")
        for series in read_rows(file, header, rows, unit, tau):
            if (points := to_number(fields.get("points", ""))) not in (None, len(series.values)):
                file.note(f"the header announces {points:.0f} points, and the file has {len(series.values)}")
            yield series
