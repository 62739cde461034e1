"""TEMPO2 clock files: `# FROM TO`, then rows of an MJD and TO less FROM in seconds."""

import re
from array import array
from collections import deque
from collections.abc import Iterable

import numpy as np

from steer.formats.cells import to_number
from steer.formats.header import parse_title
from steer.formats.sheet import counted, quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.body import is_cut_off
from steer.units import mjd_from_unix

BRIDGE = 2.0
_FIRST_LINE = re.compile(r"\s*#\s*([^\s#,;]+)\s+([^\s#,;]+)(?:\s+[-+\d.eE]+)?(?:\s+(.*))?", re.DOTALL)
_SCALE = re.compile(r"(?:UTC|TA|TT|GPS)\w*\(\S*\)\w*|UTC|UT1|TAI|GPST?", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+.]?\d")


class Tempo2(RecordFormat):
    name = "TEMPO2"

    def recognises(self, file: RecordFile) -> bool:
        if not (first := _FIRST_LINE.fullmatch(file.head[0] if file.head else "")):
            return False
        row = next((line.split() for line in file.head if not line.lstrip().startswith("#")), ["0", "0"])
        if parse_title(first[1]).time_kind or len(row) < 2 or to_number(row[0]) is None:
            return False
        # Any title may have two words, so something else must mark them as scales.
        marks = sum(bool(_SCALE.fullmatch(name)) for name in (first[1], first[2]))
        is_named_so = ".clk" in map(str.lower, file.path.suffixes)
        return marks == 2 or (not first[3] and (marks == 1 or is_named_so))

    def read(self, file: RecordFile) -> Iterable[Series]:
        first = _FIRST_LINE.fullmatch(file.head[0])
        assert first
        days, values, lines, words = array("d"), array("d"), array("q"), list[int]()
        recent: deque[list[str]] = deque(maxlen=20)
        for number, line in file.lines:
            if not (cells := line.partition("#")[0].split()):
                continue
            if not _NUMERIC.match(cells[0]):
                words.append(number)
            elif not line.endswith("\n") and "#" not in line and len(cells) < 3 and is_cut_off(cells, recent):
                file.note("the file seems cut off; dropped its unfinished last line", number)
            else:
                day, value = (to_number(cell) for cell in [*cells, ""][:2])
                if day is None or value is None:
                    raise file.refusal(f"{quoted(line)} is not an MJD and a value in seconds", number)
                days.append(day)
                values.append(value)
                lines.append(number)
                recent.append(cells[:2])
        if words:
            file.note(f"skipped {counted(len(words), 'line')} of text among the rows", words[0])
        if not lines:
            raise file.refusal("the file has only comments")
        times = (np.clip(days, -1e9, 1e9) - mjd_from_unix(0)) * 86400
        yield Series(
            first[1],
            times,
            0.0 - np.array(values),
            dated=True,
            against=first[2],
            lines=np.array(lines),
            zero_gaps=True,
            bridge=BRIDGE,
        )
