"""TEMPO's `time.dat`: an MJD, the observatory's clock and the standard against a go-between in us, a site."""

import re
from collections.abc import Iterable

import numpy as np

from steer.formats.sheet import counted, quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.tempo2 import BRIDGE
from steer.units import mjd_from_unix

_TITLES = re.compile(r"[#\s]*MJD\s+EECO-REF\s+NIST-REF\b", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+)"
_ROW = re.compile(rf"\s*({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})\s+(\w)(?!\w)")
# TEMPO takes the delay of a Loran chain off a first value that is this large.
_LORAN_FROM, _LORAN_DELAY = 800.0, 818.8


class Tempo(RecordFormat):
    name = "TEMPO"

    def recognises(self, file: RecordFile) -> bool:
        return any(map(_TITLES.match, file.head[:200]))

    def read(self, file: RecordFile) -> Iterable[Series]:
        sites: dict[str, list[tuple[float, float, int]]] = {}
        others = []
        for number, line in file.lines:
            if row := _ROW.match(line):
                clock, standard = float(row[2]), float(row[3])
                clock -= _LORAN_DELAY * (clock > _LORAN_FROM)
                sites.setdefault(row[4].lower(), []).append((float(row[1]), clock - standard, number))
            elif line.strip() and not (_TITLES.match(line) or line.lstrip().startswith(("#", "="))):
                others.append((number, line))
        if not sites:
            raise file.refusal("no row has an MJD, two values in microseconds and a site's code")
        if others:
            file.note(
                f"skipped {counted(len(others), 'line')} without an MJD, two values and a site's code, such "
                f"as {quoted(others[0][1])}",
                others[0][0],
            )
        for site, rows in sites.items():
            days, values, lines = np.transpose(rows)
            name = file.name if len(sites) == 1 else f"{file.name}_{site}"
            times = (days - mjd_from_unix(0)) * 86400
            yield Series(
                name, times, values, "us", True, lines=lines.astype(int), zero_gaps=True, bridge=BRIDGE
            )
