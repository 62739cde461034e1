"""Logs of the TAPR TICC, which has a line for each pulse. An earlier pulse is a larger phase."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from steer.formats.sheet import Floats, Integers, counted
from steer.plugin import RecordFile, RecordFormat, Series

# In debug mode seven raw fields come first.
_PULSE = re.compile(r"\s*(?:(?:\S+\s+){7})?(-?)(\d{1,12})[.,](\d{1,15})(?:\s+(ch\w))?\s*", re.ASCII)
_MODE = re.compile(r"\s*#\s*(timestamp|period|time interval A->B|timelab)\b", re.IGNORECASE)
_INTERVAL = "time interval a->b"
# In seconds: the longest silence across which a wrap of the count is told from a restart.
_LONGEST_WRAP_GAP = 10


class Ticc(RecordFormat):
    name = "a TICC log"

    def recognises(self, file: RecordFile) -> bool:
        rows = [line for line in file.head[:300] if not line.lstrip().startswith("#")]
        pulses = [pulse for pulse in map(_PULSE.fullmatch, rows) if pulse]
        tagged = sum(bool(pulse[4]) for pulse in pulses)
        return 2 * tagged > len(rows) or (bool(pulses) and _mode(file) == _INTERVAL)

    def read(self, file: RecordFile) -> Iterable[Series]:
        mode = _mode(file)
        for name, (wholes, fractions, lines) in _channels(file, tagged=mode != _INTERVAL):
            if mode == _INTERVAL:
                tau = file.options.tau or 1.0
                file.note(f"took the intervals from chA to chB as {tau:g} s apart; --tau overrules")
                yield Series(
                    "chA-chB",
                    np.arange(len(lines), dtype=np.float64) * tau,
                    wholes + fractions,
                    lines=lines,
                    wraps=True,
                )
            elif mode == "timelab" and name == "chC":
                file.note("left out chC, which this mode makes from the other two")
            elif mode == "period" or (
                not mode and len(lines) > 2 and np.median(np.diff(wholes + fractions)) < 1e-3
            ):
                if np.abs(np.round(wholes + fractions) - wholes - fractions).max() > 0.01 or wholes.min() < 0:
                    raise file.refusal(f"{name} neither counts up nor has periods of whole seconds")
                file.note("took the values for periods, and the channels to start in the same second")
                turns = np.round(fractions)
                times, phases = np.cumsum(wholes + turns), np.cumsum(turns - fractions)
                yield Series(name, times - times[0], phases, lines=lines)
            else:
                # Each pulse belongs to the second that keeps its phase next to the one before.
                turns = np.cumsum(np.round(np.diff(fractions, prepend=0.0)))
                yield Series(name, _counted_on(file, wholes + turns, lines), turns - fractions, lines=lines)


def _mode(file: RecordFile) -> str:
    """The last that the comments above the first reading name: a menu lists them all."""
    mode = ""
    for line in file.head:
        if _PULSE.fullmatch(line):
            break
        mode = match[1].lower() if (match := _MODE.match(line)) else mode
    return mode


def _channels(file: RecordFile, tagged: bool) -> Iterator[tuple[str, tuple[Floats, Floats, Integers]]]:
    """Whole seconds and fractions are kept apart, since one float cannot hold both to a picosecond."""
    pulses: dict[str, array[float]] = defaultdict(lambda: array("d"))
    damaged, places = [], Counter[int]()
    for number, line in file.lines:
        if (pulse := _PULSE.fullmatch(line)) and bool(pulse[4]) == tagged:
            sign, digits = -1 if pulse[1] else 1, len(pulse[3])
            places[digits] += 1
            row = sign * int(pulse[2]), sign * int(pulse[3]) / 10**digits, number, digits
            pulses[pulse[4]].extend(row)
        elif "reference lost" in line.lower():
            file.note("the counter says that it lost its reference", number)
        elif line.strip() and not line.lstrip().startswith("#"):
            damaged.append(number)
    if not pulses:
        raise file.refusal("no line is a whole reading")
    for name, flat in sorted(pulses.items(), key=lambda each: each[0] or ""):
        wholes, fractions, lines, digits_of = np.reshape(flat, (-1, 4)).T
        # A serial line loses characters, and a capture may start in the middle of a number.
        sound = digits_of == places.most_common(1)[0][0]
        if tagged and len(wholes) > 2 and lines[0] == 1 and wholes[1] - wholes[0] > 0.9 * wholes[1] > 9:
            sound[0] = False
        damaged += lines[~sound].astype(int).tolist()
        if sound.any():
            rows = sound if tagged else slice(None)
            yield name, (wholes[rows], np.where(sound, fractions, np.nan)[rows], lines[rows].astype(np.int64))
    if damaged:
        if not tagged:
            file.note("a lost line puts the readings after it one interval early", min(damaged))
        file.note(f"skipped {counted(len(damaged), 'line')} without a whole reading", min(damaged))


def _counted_on(file: RecordFile, seconds: Floats, lines: Integers) -> Floats:
    """The counter can be set to wrap at a power of ten."""
    steps = np.diff(seconds, prepend=seconds[0])
    wrap = 10 ** np.ceil(np.log10(max(seconds.max(), 2)))
    if (restarts := (steps < 0) & (steps + wrap > _LONGEST_WRAP_GAP)).any():
        raise file.refusal(
            "the timestamps go back, as after a restart, which loses the phase; split the file here",
            lines[restarts.argmax()],
        )
    return np.asarray(seconds + wrap * np.cumsum(steps < 0))
