"""What the BIPM's two kinds share."""

from pathlib import Path
from typing import ClassVar

from steer.errors import InputError
from steer.formats import bipm
from steer.plugin import UtcFile, UtcSource, UtcValue
from steer.sources.source import MAX_BYTES
from steer.text import read_text


class BipmSource(UtcSource):
    scale: ClassVar[str]
    needs_lab = presumes_dates = True

    @property
    def acronym(self) -> str:
        return (self.lab or "").strip().upper()

    @property
    def series_name(self) -> str:
        return f"{self.scale}-UTC({self.acronym})"

    def read(self, path: Path) -> UtcFile:
        ours = self.select(bipm.parse(read_text(path, MAX_BYTES)))
        values = [
            UtcValue(mjd, 0.0 - nanoseconds / 1e9, series.issued, statistical and statistical / 1e9)
            for series in ours
            for mjd, nanoseconds, statistical in series.points
        ]
        problems = [problem for series in ours for problem in series.problems]
        if not values and not problems:
            problems = [f"it has no value of {self.series_name}"]
        return UtcFile(values, problems, remarks=[note for series in ours for note in series.notes])

    def select(self, found: list[bipm.Series]) -> list[bipm.Series]:
        if ours := [series for series in found if series.name == self.series_name]:
            return ours
        if len({series.lab for series in found}) == 1:
            names = " and ".join(dict.fromkeys(series.name for series in found))
            raise InputError(f"it holds {names}, not {self.series_name}")
        if all(series.scale != self.scale for series in found):
            raise InputError(f"it holds {found[0].scale}, not {self.scale}")
        raise InputError(f"it has no row for the laboratory {self.lab}")
