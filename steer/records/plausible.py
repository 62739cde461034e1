"""The last guard of `fit`: columns that do not behave as a clock's phase does, whatever they are called."""

import numpy as np

from steer.formats.sheet import Floats
from steer.records.record import Record

NOISIEST_SIGMA1 = 1e-6
"""A wristwatch is quieter than this."""
_FASTEST_RATE = 1e-3
# Over T seconds, two of the best masers wander apart by ten times this times the root of T.
_LEAST_WANDER = 3e-15
_SAMPLE = 100_000
_OVERRULE = "name it with --clocks if it is one"
_WILD = f"it moves far more than any clock's phase in seconds; {_OVERRULE}"
_STILL = (
    "it moves less than any clock, as an uncertainty, a setting or a frequency does; "
    f"{_OVERRULE}, or give --quantity frequency"
)


def implausible(record: Record) -> dict[str, str]:
    """The reason for each. A column of zeros is the reference, and passes."""
    verdicts = {}
    for name, column in zip(record.clocks, record.phases.T, strict=True):
        read = np.isfinite(column)
        if read.sum() > 3 and column[read].any():
            verdicts[name] = _verdict(record.cycles[read] * record.interval, column[read])
    still = [name for name, why in verdicts.items() if why is _STILL]
    if len(still) == 1 and None in verdicts.values() and _nearly_the_reference(record, still[0]):
        verdicts[still[0]] = None
    # If none is plausible and some are wild, the unit is in doubt, which the fit says itself.
    in_other_units = None not in verdicts.values()
    return {name: why for name, why in verdicts.items() if why and not (why is _WILD and in_other_units)}


def _nearly_the_reference(record: Record, name: str) -> bool:
    """As the heaviest clock of a scale is. Unlike an uncertainty or a setting, it wanders or changes sign."""
    if not np.nan_to_num(record.phases[:_SAMPLE]).any(axis=0).all():
        return False
    column = record.phases[:_SAMPLE, record.clocks.index(name)]
    column = column[np.isfinite(column)]
    if len(column) < 4 or np.mean(np.diff(column) != 0) < 0.5:
        return False
    return bool(column.min() < 0 < column.max() or np.diff(column).std() < column.std() / 2)


def _verdict(times: Floats, phases: Floats) -> str | None:
    if phases.std() < _LEAST_WANDER * np.sqrt(times[-1] - times[0]):
        return _STILL
    spans = np.diff(times[:_SAMPLE])
    rates = np.diff(phases[:_SAMPLE]) / spans
    # A flag or a thermometer mostly repeats itself, so only the changes count.
    changes = np.abs(np.diff(rates)) * np.sqrt(spans[1:])
    noisy = changes.any() and np.median(changes[changes > 0]) > NOISIEST_SIGMA1
    return _WILD if noisy or abs(np.median(rates)) > _FASTEST_RATE else None
