"""A GNSS receiver: one value a day."""

import math
import time
from pathlib import Path
from typing import Literal

from pydantic import Field

from steer.errors import InputError
from steer.formats import cggtts
from steer.formats.sheet import counted
from steer.plugin import UtcFile, UtcSource, UtcValue
from steer.sources.source import MAX_BYTES
from steer.text import read_text
from steer.units import mjd_from_unix

# Of a day's 89 epochs. Two hours make a value, and under half a day makes it noisier.
_FEWEST_EPOCHS, _ENOUGH_EPOCHS = 8, 44
# In days. The last track ends after midnight, and has yet to be written then.
_GRACE = 1 / 24


class Cggtts(UtcSource):
    name = "cggtts"
    summary = "the clock less GNSS time, from a receiver's daily CGGTTS files"
    rank, sigma, wander = 40, 2e-9, (1.7e-9, 10.0)
    spacing = 1.0, 0.5

    class Options(UtcSource.Options):
        signal: str | None = Field(
            None, min_length=1, max_length=3, description="the FRC to use, such as L3P"
        )
        constellation: Literal["G", "E", "C", "R", "J", "I"] | None = Field(None, description="its letter")

    options: Options

    def publication(self, mjd: float) -> float:
        return int(mjd) + 1.0

    def read(self, path: Path) -> UtcFile:
        file = cggtts.parse(read_text(path, MAX_BYTES))
        tracks, series = self._choose(file.tracks)
        last = max(file.tracks, key=lambda track: (track.day, track.start))
        due = last.day + 1 + _GRACE
        growing = last.start / 86400 + cggtts.TRACK_SPACING < 1 and mjd_from_unix(time.time()) < due
        found = UtcFile([], series=series, calibration=file.delays, due=due if growing else None)
        for day in sorted({track.day for track in tracks}):
            of_day = [track for track in tracks if track.day == day]
            unfinished = day == last.day and (growing or file.cut_off)
            if (epochs := len({track.start for track in of_day})) >= _FEWEST_EPOCHS:
                mjd, phase = cggtts.mean(of_day)
                sigma = (self.sigma or 0) * math.sqrt(max(_ENOUGH_EPOCHS / epochs, 1))
                (found.unfinished if unfinished else found.values).append(UtcValue(mjd, phase, sigma=sigma))
            elif not (unfinished and growing):
                found.set_aside.append(
                    f"MJD {day} is a stub: it has usable tracks at {counted(epochs, 'epoch')}, "
                    f"and a value takes {_FEWEST_EPOCHS}"
                )
        if file.damaged:
            found.set_aside.append(
                f"{counted(len(file.damaged), 'track')} with a wrong checksum or overflowing columns, "
                f"from line {file.damaged[0]}"
            )
        if not file.header_sound:
            found.remarks.append("the header's checksum is wrong, as many receivers' is; the tracks are used")
        return found

    def _choose(self, tracks: list[cggtts.Track]) -> tuple[list[cggtts.Track], str]:
        """The usable tracks of one signal, and its name. Signals can be tens of nanoseconds apart."""
        if not tracks:
            raise InputError("it has no sound track")
        signal, constellation = self.options.signal, self.options.constellation
        asked = [
            track
            for track in tracks
            if constellation in (None, track.constellation)
            and (signal is None or signal.upper() == track.signal.upper())
        ]
        if not asked:
            held = ", ".join(sorted({_title(track.constellation, track.signal) for track in tracks}))
            raise InputError(
                f"it has no track of {_title(constellation or '', signal or '')}, only of {held}"
            )
        if not (usable := [track for track in asked if track.usable]):
            raise InputError("every track is short, low, noisy or without a value")
        best = cggtts.best_series(usable)
        return [track for track in usable if (track.constellation, track.signal) == best], _title(*best)


def _title(constellation: str, signal: str) -> str:
    return f"{cggtts.CONSTELLATIONS.get(constellation, constellation)} {signal}".strip()
