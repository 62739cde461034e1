"""Tables with a header: a time, then a column for each clock or pair; or a row for each reading."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from steer.formats.header import MAX_COLUMNS, Column, Header, Lines, find_header, parse_title, whole_rows
from steer.formats.sheet import Floats, Integers, check_size, quoted
from steer.plugin import RecordFile, RecordFormat, Series
from steer.records.kinds.body import Body
from steer.records.kinds.columns import Meaning, choose_columns
from steer.records.kinds.prose import Said, read_prose
from steer.records.kinds.time_column import TimeColumn
from steer.records.values import FRACTIONAL, PER_SECOND, known_unit

NO_TIME = -1
"""As a header's time column: the rows are evenly spaced."""
_CHANNELS = ("channel", "chan", "ch", "clock", "pair", "name", "source", "id")
_VALUES = ("value", "phase", "reading", "offset", "freq", "frequency")
# No fractional frequency is this large.
_LEAST_HERTZ = 1e3


class Table(RecordFormat):
    name = "a table"

    def recognises(self, file: RecordFile) -> bool:
        return True

    def read(self, file: RecordFile) -> Iterable[Series]:
        seen: list[tuple[int, str]] = []
        rows = whole_rows(file.lines)
        header, below = find_header(file.path, rows, seen)
        said = read_prose(line for number, line in seen if number < header.line)
        unit = chosen_unit(file, said.unit)
        if (
            unit == said.unit
            and unit not in (None, "s")
            and not all(each.unit for each in header.columns[1:])
        ):
            quantity = "phase" if unit in PER_SECOND else "frequency"
            file.note(f"took the readings for {quantity} in {unit}, as the title says; --unit overrules")
        elif said.doubtful and not unit:
            file.note(
                "the title speaks of frequency; took the readings for phase, which --quantity overrules"
            )
        if not any(each.unit for each in header.columns[1:]):
            refuse_scaled(file, said)
        if file.columns:
            file.note("the header names the columns, so --columns was not used", header.line)
        return read_rows(file, header, below, unit)


def refuse_scaled(file: RecordFile, said: Said) -> None:
    if said.scaled and not file.options.unit:
        raise file.refusal(
            f"the title says {quoted(said.scaled)}, which is no unit that can be read; convert the readings, "
            "and give their unit with --unit"
        )


def chosen_unit(file: RecordFile, said: str | None) -> str | None:
    """The options overrule what a title says."""
    options = file.options
    if options.unit or options.nominal:
        return options.unit or "Hz"
    if options.quantity and (not said or (said in PER_SECOND) != (options.quantity == "phase")):
        return "s" if options.quantity == "phase" else FRACTIONAL
    return said


def read_rows(
    file: RecordFile, header: Header, lines: Lines, unit: str | None, tau: float = 1.0
) -> Iterator[Series]:
    """`unit` is for the columns that state none, and `tau` for rows with no time."""
    body = Body(file, header, lines)
    time = None if header.time == NO_TIME else TimeColumn(file, header, [each[0] for each in body.sample])
    time_numbers, time_texts = (time.numbers, time.texts) if time else ([], [])
    others = {at: each for at, each in enumerate(header.columns) if at not in (*time_numbers, *time_texts)}
    if long := _long_form(file, body, others):
        units = [at for at, each in others.items() if each.name.lower() in ("unit", "units")]
        channel, readings = [long[0], *units[:1]], long[1:]
    else:
        wordy, tiny = set(filter(body.is_wordy, others)), set(filter(body.is_tiny, others))
        chosen = choose_columns(file, header.line, others, wordy, unit, tiny)
        channel, readings = [], list(chosen)

    # These grow in place, where a list of blocks would be held twice over while it is joined.
    numbers, codes, columns = array("q"), array("q"), {at: array("d") for at in readings}
    channels: dict[str, int] = {}
    for block in body.blocks(readings, time_numbers, [*time_texts, *channel]):
        numbers.frombytes(block.lines.tobytes())
        check_size(file.path, len(numbers), len(readings))
        if time:
            time.add(block)
        for at, column in columns.items():
            column.frombytes(block.numbers[at].tobytes())
        if channel:
            names = map(_with_unit, *(block.texts[at] for at in channel))
            codes.extend(channels.setdefault(name, len(channels)) for name in names)
        if len(channels) > MAX_COLUMNS:
            raise file.refusal(f"more than the limit of {MAX_COLUMNS:,} names in one file")
    row_lines = np.frombuffer(numbers, np.int64)
    times, dated = (
        time.seconds(row_lines) if time else (np.arange(len(row_lines), dtype=np.float64) * tau, False)
    )

    if not long:
        for at, meaning in chosen.items():
            yield _series(meaning, times, np.frombuffer(columns[at]), dated, row_lines)
        return
    value, values, code = others[long[1]], np.frombuffer(columns[long[1]]), np.frombuffer(codes, np.int64)
    if "" in channels and len(rows := np.flatnonzero((code == channels[""]) & np.isfinite(values))):
        raise file.refusal("the reading has no channel", row_lines[rows[0]])
    if value.unit and not known_unit(value.unit):
        raise file.refusal(f"{value.title.strip()!r} is neither a phase nor a frequency", header.line)
    if value.name.lower().startswith("freq") and (unit is None or unit in PER_SECOND):
        unit = FRACTIONAL
    titles = {number: parse_title(name) for name, number in channels.items()}
    rows_of = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
    for number, meaning in choose_columns(
        file, header.line, titles, (), known_unit(value.unit) or unit
    ).items():
        rows = rows_of[number]
        yield _series(meaning, times[rows], values[rows], dated, row_lines[rows])


def _with_unit(name: str, unit: str = "") -> str:
    """A row's channel, as a column would be titled."""
    name, unit = name.strip(), unit.strip()
    return f"{name} [{unit}]" if name and unit else name


def _long_form(file: RecordFile, body: Body, columns: dict[int, Column]) -> list[int]:
    """The positions of the channel and the value, if each row is one reading."""
    at = {column.name.lower(): position for position, column in reversed(columns.items())}
    if "channel" in at and "value" in at:
        return [at["channel"], at["value"]]
    channels = [at[name] for name in _CHANNELS if name in at and body.is_wordy(at[name])]
    values = [at[name] for name in _VALUES if name in at and name not in (file.clocks or ())]
    return [channels[0], values[0]] if channels and values else []


def _series(meaning: Meaning, times: Floats, values: Floats, dated: bool, lines: Integers) -> Series:
    unit = meaning.unit or "s"
    series = Series(meaning.name, times, values, unit, dated, lines=lines, wraps=True, zero_gaps=True)
    in_hertz = unit == FRACTIONAL and 2 * (values > _LEAST_HERTZ).sum() > np.isfinite(values).sum()
    return replace(series, unit="Hz") if in_hertz else series
