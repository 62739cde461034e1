"""Small records whose contents the tests know."""

from datetime import datetime, timedelta

import numpy as np

from steer.records.reader import read_records

START = datetime(2024, 3, 12, 23)
START_MJD = 60381 + 23 / 24
NAMES = ("cs1", "hm1", "Zürich")
PHASES = np.array(
    [[(3 * row + column + 1) * 1.25e-9 * (-1) ** row for column in range(3)] for row in range(12)]
)
PHASES[4, 1] = np.nan


def table(time="t", stamp=lambda row: str(600 * row), names=NAMES, delimiter=",", cell=repr):
    rows = [[time, *names]]
    for row, phases in enumerate(PHASES.tolist()):
        rows.append([stamp(row), *("" if np.isnan(phase) else cell(phase) for phase in phases)])
    return "".join(delimiter.join(row) + "\n" for row in rows)


def dated(form):
    return lambda row: (START + timedelta(seconds=600 * row)).strftime(form)


def rinex(records, version="3.00"):
    """`records` are (name, seconds after START, bias)."""
    wide = version == "3.04"
    first = f"{version:<21}C{'':20}G" if wide else f"{version:>9}{'':11}CLOCK DATA"
    header = [(first, "RINEX VERSION / TYPE"), ("AS G01  2020  6 25  0  0  0.000000  1   0.1E-03", "COMMENT")]
    lines = [text.ljust(65 if wide else 60) + label for text, label in [*header, ("", "END OF HEADER")]]
    for name, seconds, bias in records:
        at = START + timedelta(seconds=seconds)
        epoch = f"{at.year}{at.month:3}{at.day:3}{at.hour:3}{at.minute:3}{at.second:10.6f}"
        kind = "AS" if len(name) == 3 else "AR"
        values = f"  1   {bias:19.12E}" if version == "2.00" else f"  2   {bias:19.12E} {1e-11:19.12E}"
        lines.append(f"{kind} {name:<{9 if wide else 4}} {epoch}{values}")
    return "\n".join(lines) + "\n"


def rinex_rows(rows, names=("AMC2", "G01"), shift=0.0):
    return [(name, 300 * row, bias(row, n) + shift) for row in rows for n, name in enumerate(names)]


def bias(row, column):
    return (row + 1) * 1e-9 - column * 2e-4


def save(folder, *contents):
    paths = [folder / f"record{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths


def read(folder, *contents, **options):
    return read_records(save(folder, *contents), **options)
