"""A GNSS receiver's CGGTTS file: its clock less system time, at the middle of each track."""

from collections.abc import Iterable

import numpy as np

from steer.errors import InputError
from steer.formats import cggtts
from steer.formats.sheet import counted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.units import mjd_from_unix

# The schedule has one step of 28 minutes a day. A track that is missing leaves 32, and stays missing.
_BRIDGE = 1.8


class Cggtts(RecordFormat):
    name = "CGGTTS"

    def recognises(self, file: RecordFile) -> bool:
        return any(map(cggtts.is_cggtts, file.head[:1]))

    def read(self, file: RecordFile) -> Iterable[Series]:
        text = "".join(line for _, line in file.lines)
        try:
            found = cggtts.parse(text)
        except InputError as error:
            raise file.refusal(str(error)) from None
        if found.damaged:
            tracks = counted(len(found.damaged), "track")
            file.note(f"dropped {tracks} with a wrong checksum or overflowing columns", found.damaged[0])
        if found.cut_off:
            file.note("the file is cut off; dropped its unfinished last line")
        if not found.header_sound:
            file.note("the header's checksum is wrong, as many receivers' is; the tracks are used")
        if not (usable := [track for track in found.tracks if track.usable]):
            raise file.refusal("every track is damaged, short, low, noisy or without a value")
        letter, signal = cggtts.best_series(usable)
        system = cggtts.CONSTELLATIONS.get(letter, letter)
        file.note(f"took the mean over the sound tracks of {system} {signal}, at each track's middle")
        days, values = cggtts.epochs([track for track in usable if track[:2] == (letter, signal)])
        name = file.name if file.columns else found.clock or file.name
        times = np.round((days - mjd_from_unix(0)) * 86400, 3)
        yield Series(name, times, values, dated=True, against=f"{system} time", bridge=_BRIDGE)
