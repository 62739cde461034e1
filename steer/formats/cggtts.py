"""CGGTTS, versions 01, 02 and 2E: a receiver's tracks, and their mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steer.errors import InputError

CONSTELLATIONS = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "R": "GLONASS", "J": "QZSS", "I": "NavIC"}
"""In order of preference."""
TRACK_SPACING = 960 / 86400

_SHORTEST_TRACK, _LARGEST_SCATTER, _LOWEST_ELEVATION = 750, 20e-9, 15.0
# Satellites scatter by a few nanoseconds, and by more on one frequency.
_FAR_SIGMAS, _NEVER_FAR = 5.0, 15e-9
_VERSION = re.compile(r"\s*C?GGTTS\b.*VERSION\s*=\s*(\w+)")
_DELAY = re.compile(r"\s*(?:INT|CAB|REF|SYS|TOT) DLY\s*=")
_OPEN_SIGNALS = ("L1C", "E1", "B1I", "B1C")


class Track(NamedTuple):
    constellation: str
    signal: str
    day: int
    start: int
    """Seconds into the day."""
    length: int
    elevation: float | None
    """In degrees; None for a row in which the receiver has combined the satellites."""
    offset: float | None
    """The local clock less the system's time, in seconds."""
    scatter: float | None

    @property
    def mjd(self) -> float:
        return self.day + (self.start + self.length / 2) / 86400

    @property
    def usable(self) -> bool:
        return (
            self.offset is not None
            and self.length >= _SHORTEST_TRACK
            and self.scatter is not None
            and self.scatter <= _LARGEST_SCATTER
            and (self.elevation is None or _LOWEST_ELEVATION <= self.elevation <= 90)
        )

    @property
    def weight(self) -> float:
        return 1.0 if self.elevation is None else float(np.sin(np.radians(self.elevation)) ** 2)


@dataclass
class Tracks:
    tracks: list[Track] = field(default_factory=list)
    delays: str = ""
    """The header's, which the receiver has applied."""
    clock: str = ""
    """The header's REF."""
    header_sound: bool = True
    damaged: list[int] = field(default_factory=list)
    """The lines that fail their checksum or overflow their columns."""
    cut_off: bool = False


def is_cggtts(first_line: str) -> bool:
    return _VERSION.match(first_line) is not None


def parse(text: str) -> Tracks:
    """`text` has LF line ends. Raises `InputError`."""
    lines = text.replace("\xa0", " ").split("\n")
    if not is_cggtts(next((line for line in lines if line.strip()), "")):
        raise InputError("not a CGGTTS file: the first line does not give the format's version")
    found, header, titles = Tracks(), list[str](), ""
    for number, line in enumerate(lines, 1):
        if is_cggtts(line):
            header, titles = [line], ""
        elif line.split()[:2] in (["SAT", "CL"], ["PRN", "CL"]) and " CK" in line:
            titles = line
            found.delays = "; ".join(_delay(each) for each in header if _DELAY.match(each))
        elif not titles:
            if line.startswith("CKSUM"):
                found.header_sound &= _checks("".join(header) + line[:8], line[8:].strip())
            elif line.partition("=")[0].strip() == "REF":
                found.clock = line.partition("=")[2].strip()
            header.append(line)
        elif line.strip() and "hhmmss" not in line:
            try:
                found.tracks.append(_track(line, titles))
            except ValueError:
                if number == len(lines):
                    found.cut_off = True
                else:
                    found.damaged.append(number)
    if not titles and not found.tracks:
        raise InputError("no line gives the columns' titles, from SAT CL to CK; the file may be cut off")
    return found


def _delay(line: str) -> str:
    return re.sub(r"[-+]?\d+\.\d+", lambda number: f"{float(number[0]):g}", " ".join(line.split()))


def _checks(text: str, checksum: str) -> bool:
    return f"{sum(map(ord, text)) % 256:02X}" == checksum.upper()


def _track(line: str, titles: str) -> Track:
    # The titles do not always stand above their columns, but they do say which there are.
    end = 101 + 14 * ("MSIO" in titles) + 10 * ("FRC" in titles)
    if not _checks(line[:end], line[end : end + 2]) or any(line[at] != " " for at in (52, 64, 71, 76)):
        raise ValueError
    satellite = line[:3].strip()
    if satellite.isdigit():
        # Version 02 numbers GLONASS from 101.
        satellite = f"{'R' if int(satellite) > 100 else 'G'}{int(satellite) % 100}"
    hours, minutes, seconds = int(line[13:15]), int(line[15:17]), int(line[17:19])
    offset, scatter = _field(line[53:64]), _field(line[72:76])
    if offset is not None:
        # Some receivers write a negative value modulo one second.
        offset = (offset + 5 * 10**9) % 10**10 - 5 * 10**9
    return Track(
        constellation=satellite[:1],
        signal=line[end - 4 : end].strip() if "FRC" in titles else "L1C",
        day=int(line[7:12]),
        start=3600 * hours + 60 * minutes + seconds,
        length=_field(line[20:24]) or 0,
        elevation=None if satellite[1:] == "99" else (_field(line[25:28]) or 0) / 10,
        offset=None if offset is None else offset / 1e10,
        scatter=None if scatter is None else scatter / 1e10,
    )


def _field(text: str) -> int | None:
    return (
        None if "*" in text or re.fullmatch(r"[-+9]9+", text) or re.fullmatch(r" 9{10}", text) else int(text)
    )


def best_series(tracks: Sequence[Track]) -> tuple[str, str]:
    """The constellation and signal to use: free of the ionosphere if any is, else the first open one."""

    def order(series: tuple[str, str]) -> tuple[int, bool, bool, str]:
        constellation, signal = series
        place = [*CONSTELLATIONS, constellation].index(constellation)
        return place, not signal.startswith("L3"), signal.upper() not in _OPEN_SIGNALS, signal

    return min({(track.constellation, track.signal) for track in tracks}, key=order)


def mean(tracks: Sequence[Track]) -> tuple[float, float]:
    """The MJD and the offset of usable tracks of one signal.

    Both have the same weights, so a clock's rate does not bias the value, whatever gaps the day has.
    """
    dates = np.array([track.mjd for track in tracks])
    offsets = np.array([track.offset for track in tracks], dtype=float)
    epochs = np.array([86400 * track.day + track.start for track in tracks])
    weights = np.array([track.weight for track in tracks]) * _agreeing(epochs, offsets)
    first = dates.min()
    return float(first + np.average(dates - first, weights=weights)), float(
        np.average(offsets, weights=weights)
    )


def epochs(tracks: Sequence[Track]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The MJD and the mean offset at each start, of usable tracks of one signal."""
    by_start: dict[tuple[int, int], list[Track]] = {}
    for track in tracks:
        by_start.setdefault((track.day, track.start), []).append(track)
    dates, means = [], []
    for _, group in sorted(by_start.items()):
        offsets = np.array([track.offset for track in group], dtype=float)
        distances = abs(offsets - np.median(offsets))
        near = distances <= max(_FAR_SIGMAS * 1.48 * float(np.median(distances)), _NEVER_FAR)
        dates.append(max(track.mjd for track in group))
        means.append(np.average(offsets, weights=near * [track.weight for track in group]))
    return np.array(dates), np.array(means)


def _agreeing(epochs: NDArray[np.int64], offsets: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Each track is held against its own epoch, since the clock may move within the day."""
    times, epoch = np.unique(epochs, return_inverse=True)
    medians = np.array([np.median(offsets[epoch == each]) for each in range(len(times))])
    rate = np.median(np.diff(medians) / np.diff(times)) if len(times) > 1 else 0.0
    level = offsets - rate * (epochs - times[0])
    # Fewer than three tracks cannot outvote one, so the epochs about them help.
    reach = np.where(np.bincount(epoch) < 3, 2, 0)
    centres = np.array([np.median(level[abs(epoch - each) <= reach[each]]) for each in range(len(times))])
    distances = abs(level - centres[epoch])
    return np.asarray(distances <= max(_FAR_SIGMAS * 1.48 * float(np.median(distances)), _NEVER_FAR))
