"""The BIPM's values of UTC - UTC(k): a laboratory's table, Circular T, UTCr, or a reply of its API."""

import re
from collections.abc import Iterable

import numpy as np

from steer.errors import InputError
from steer.formats import bipm
from steer.formats.sheet import counted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.units import mjd_from_unix

_NAME = r"UTCr?\s*[-\u2212\u2013]\s*UTC\s*\([^()]*\)"
# A table of one's own may have such a name too, but not this unit after it.
_TITLES = re.compile(rf"\W*MJD\W+{_NAME}(?:\]?\s*/\s*ns|\(ns\))(?!.*UTC)", re.IGNORECASE)
_STANDARD_SPACING = 5 * 86400


class Bipm(RecordFormat):
    name = "the BIPM's values"

    def recognises(self, file: RecordFile) -> bool:
        if any(bipm.is_issue(line) or _TITLES.match(line[:200]) for line in file.head[:50]):
            return True
        text = "".join(file.head)
        return text.lstrip().startswith("{") and bool(re.search(r'"(?:data|errorcode)"\s*:', text))

    def read(self, file: RecordFile) -> Iterable[Series]:
        text = "".join(line for _, line in file.lines)
        try:
            found = bipm.parse(text)
        except InputError as error:
            raise file.refusal(str(error)) from None
        if len({series.scale for series in found}) > 1:
            scale = "UTCr" if (file.interval or _STANDARD_SPACING) % _STANDARD_SPACING else "UTC"
            file.note(f"it has both UTC and UTCr, which differ; took {scale}, as suits the interval")
            found = [series for series in found if series.scale == scale]
        labs: dict[str, dict[int, set[float]]] = {}
        for series in found:
            if file.wants(name := f"UTC({series.lab})"):
                for remark in (*series.problems[:3], *series.notes):
                    file.note(f"{name}: {remark}")
                for point in series.points:
                    labs.setdefault(name, {}).setdefault(point.mjd, set()).add(point.nanoseconds)
        for name, dates in labs.items():
            sound = {mjd: min(values) for mjd, values in sorted(dates.items()) if len(values) == 1}
            if len(sound) < len(dates):
                file.note(f"{name}: dropped {counted(len(dates) - len(sound), 'date')} whose values disagree")
            times = (np.array([*map(float, sound)]).clip(-1e9, 1e9) - mjd_from_unix(0)) * 86400
            yield Series(name, times, 0.0 - np.array([*sound.values()]), "ns", True, found[0].scale)
