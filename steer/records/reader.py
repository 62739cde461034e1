"""Reading clock records: any number of files, in any of the formats, onto one grid of epochs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import check_size
from steer.plugin import RecordOptions
from steer.records.days import join_days
from steer.records.files import read_files
from steer.records.frequency import integrate
from steer.records.grid import thinning_factor
from steer.records.merge import place
from steer.records.names import listed
from steer.records.network import connect
from steer.records.record import Record
from steer.records.tags import put_in_order
from steer.records.values import mend_values
from steer.units import mjd_from_unix

_NOTE = re.compile(r"(.*?): (.*)", re.DOTALL)


def read_records(
    paths: Sequence[Path],
    clocks: Sequence[str] | None = None,
    interval: float | None = None,
    options: RecordOptions | None = None,
) -> Record:
    """The `clocks` in `paths`, or all of them; at `interval`, or at the record's own."""
    if not paths:
        raise InputError("no record file was given")
    options, notes = options or RecordOptions(), list[str]()
    where = listed([str(path) for path in paths], most=3)
    if clocks is not None:
        check_size(where, 0, len(clocks))
        if repeated := [name for name in dict.fromkeys(clocks) if clocks.count(name) > 1]:
            raise InputError(f"clock {repeated[0]!r} is asked for twice")

    sheets, contents = read_files([*map(Path, paths)], clocks, interval, options, notes)
    sheets, network = connect(where, sheets, clocks, options.reference, contents.names, notes)
    sheets = put_in_order(sheets, interval, notes)
    origin = contents.describe(sheets)
    sheets = mend_values(where, sheets, options.nominal, notes)
    sheets = integrate(sheets, interval, notes)
    placed = place(where, sheets, interval, notes)
    phases = network.solve(where, placed, notes)

    start = mjd_from_unix(placed.start) if sheets[0].dated else None
    record = Record(network.clocks, placed.interval, placed.cycles, phases, start, notes)
    if any(series.daily for sheet in sheets for series in sheet.series):
        join_days(where, record)
    if interval is not None:
        record = _at_interval(where, record, interval)
    reference = network.reference or _column_of_zeros(record)
    return replace(record, notes=_gathered(notes), reference=reference, origin=origin, unused=network.unused)


def _at_interval(where: str, record: Record, interval: float) -> Record:
    factor = thinning_factor(where, record.interval, interval)
    if abs(factor * record.interval / interval - 1) > 1e-9:
        record.notes.append(
            f"{where}: took the record's interval, {record.interval:.9g} s, as {interval / factor:.9g} s"
        )
    if factor == 1:
        return replace(record, interval=interval)
    # Some clocks may be there only at the longer interval: keep the epochs at which they are.
    offsets, group = np.unique(record.cycles % factor, return_inverse=True)
    readings = np.bincount(group, np.isfinite(record.phases).sum(axis=1))
    kept = record.cycles % factor == offsets[np.argmax(readings >= 0.999 * readings.max())]
    cycles = record.cycles[kept]
    record.notes.append(
        f"{where}: the record's interval is {record.interval:g} s and the site's {interval:g} s; "
        f"kept one epoch in {factor}"
    )
    start = None if record.start_mjd is None else record.start_mjd + int(cycles[0]) * record.interval / 86400
    return Record(
        record.clocks, interval, (cycles - cycles[0]) // factor, record.phases[kept], start, record.notes
    )


def _column_of_zeros(record: Record) -> str | None:
    zeros = (record.phases == 0).any(axis=0) & ~((record.phases > 0) | (record.phases < 0)).any(axis=0)
    return record.clocks[int(np.argmax(zeros))] if zeros.any() and len(record.clocks) > 1 else None


def _gathered(notes: list[str]) -> list[str]:
    """What is said of many files or lines is said once."""
    places: dict[str, dict[str, None]] = {}
    for match in filter(None, map(_NOTE.fullmatch, notes)):
        places.setdefault(match[2], {})[match[1]] = None
    return [f"{listed(list(each), most=3)}: {text}" for text, each in places.items()]
