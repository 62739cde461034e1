"""Writers of each format, from the layouts' descriptions. Each gives files by name, for known phases."""

from datetime import datetime, timedelta

import numpy as np

from tests.records.samples import START, rinex
from tests.sources import samples as utc

MJD = 60379


def mjd(seconds):
    return f"{MJD + seconds / 86400:.10f}"


def iso(seconds, between="T"):
    return (datetime(2024, 3, 10) + timedelta(seconds=float(seconds))).isoformat(between, "microseconds")


def text(*lines):
    return "".join(f"{line}\n" for line in lines)


def rows(times, phases):
    return zip(np.asarray(times).tolist(), phases.tolist(), strict=True)


def wide(names, times, phases, delimiter=",", title="t", stamp=repr):
    body = ([stamp(time), *map(repr, row)] for time, row in rows(times, phases))
    return text(*(delimiter.join(cells) for cells in [[title, *names], *body]))


def table(names, times, phases):
    return {"log.csv": wide(names, times, phases, title="time", stamp=iso)}


def mjd_and_seconds(names, times, phases):
    def stamp(time):
        return f"{MJD + int(time // 86400)} {time % 86400}"

    return {"log.txt": wide(names, times, phases, " ", "MJD SOD", stamp)}


def long_form(names, times, phases):
    body = (
        f"{mjd(t)};{name};{x * 1e9!r}"
        for t, row in rows(times, phases)
        for name, x in zip(names, row, strict=True)
    )
    return {"log.csv": text("mjd;channel;value [ns]", *body)}


def frequency(names, times, phases):
    rates = np.diff(phases, axis=0) / np.diff(times)[:, None]
    return {"log.csv": wide([f"{name}_freq" for name in names], times[:-1], rates)}


def rinex_clock(names, times, phases):
    since = (datetime(2024, 3, 10) - START).total_seconds()
    records = [
        (name, since + t, x) for t, row in rows(times, phases) for name, x in zip(names, row, strict=True)
    ]
    return {"day.clk": rinex(records)}


def chrony(names, times, phases):
    lines = []
    for number, (time, row) in enumerate(rows(times, phases)):
        if number % 16 == 0:
            lines += [
                "=" * 79,
                "   Date (UTC) Time         Refid  DP L P  Raw offset   Cooked offset      Disp.",
                "=" * 79,
            ]
        for name, x in zip(names, row, strict=True):
            lines.append(f"{iso(time, ' ')} {name:<5} {number % 4:3} N 1 {x:.12e} {x + 1e-7:.6e}  1.000e-09")
            if number % 4 == 3:
                lines.append(f"{iso(time, ' ')} {name:<5}   - N -       -       {x + 2e-7:.6e}  1.000e-09")
    return {"refclocks.log": text(*lines)}


def ticc(names, times, phases, prefix="", wrap=10**12):
    lines = ["# TAPR TICC", "# timestamp (seconds with 12 decimal places)"]
    for time, row in rows(times, phases):
        for name, x in zip(names, row, strict=True):
            whole, part = divmod((356_070 + int(time)) * 10**12 - round(x * 1e12), 10**12)
            lines.append(f"{prefix}{whole % wrap}.{part:012d} {name}")
    return {"ticc.txt": text(*lines)}


def each(write):
    """A writer of one file for each clock."""

    def files(names, times, phases):
        return dict(write(name, times, x) for name, x in zip(names, phases.T, strict=True))

    return files


@each
def stable32(name, times, x):
    header = (
        f"File: C:\\a.phd|Date: 01/02/24 03:04:05|Type: Phase|Points: {len(x)}|Tau: {times[1]:e}|Addend: 0"
    )
    return f"{name}.phd", text(*header.split("|"), "# Header End", *(f"{each:.15e}" for each in x))


@each
def bare(name, times, x):
    return f"{name}.dat", text("# phase data, unit: ns", f"# data interval {times[1]} s", *(x * 1e9).tolist())


@each
def timelab(name, times, x):
    fields = [
        f'DBL 0xCD400000 "MJD" {MJD}',
        f'DBL 0x32200041 "Sample Interval" {times[1]}',
        f'STR 0x05000001 "Trace" {name}',
    ]
    return f"run {name}.tim", text(
        ";", ";A record", *fields, "", f"TIC {len(x)} 1", *(f"   {each:.16E}" for each in x)
    )


@each
def tempo2(name, times, x):
    # Either scale may come first.
    first, sign = (f"# {name} UTC(GPS)", -1) if name < "UTC(B)" else (f"# UTC(GPS) {name} 1", 1)
    body = (f"{mjd(time)}\t{sign * each!r} 0.1 # mean" for time, each in rows(times, x))
    return f"{name}.clk", text(first, "# MJD offset", "0.0 0.0", *body, "99999.0 0.0")


@each
def tempo(name, times, x):
    body = (
        f"{MJD + time / 86400:9.3f}{0.5:12.3f}{0.5 - each * 1e6:12.6f} k" for time, each in rows(times, x)
    )
    return f"{name}.dat", text(
        "   MJD       EECO-REF    NIST-REF NS      DATE    COMMENTS", "=========", *body
    )


@each
def bipm(name, times, x):
    return f"{name}.txt", utc.lab_table(
        f"UTC-{name}", (MJD + times // 86400).astype(int), (-x * 1e9).round(1)
    )


@each
def cggtts(name, times, x):
    tracks = [
        utc.track(MJD + int(time // 86400), int(time % 86400), each * 1e9 + bias, satellite, signal)
        for time, each in rows(times, x)
        for satellite, signal, bias in (("G05", "L3P", 1), ("G07", "L3P", -1), ("G05", "L1C", 28))
    ]
    return f"GZ{name}.379", utc.cggtts(tracks).replace("REF = hm1", f"REF = {name}")


CLOCKS, SCALES = ("hm1", "hm2", "cs1"), ("UTC(A)", "UTC(B)", "UTC(C)")
# The writer, names and intervals that suit the format, and its resolution.
FORMATS = {
    "table": (table, CLOCKS, (0.1, 1, 60, 86400), 0),
    "mjd-sod": (mjd_and_seconds, CLOCKS, (1, 3600), 0),
    "long": (long_form, CLOCKS, (1, 600), 0),
    "frequency": (frequency, CLOCKS, (1, 60), 0),
    "rinex": (rinex_clock, ("AMC2", "WTZR", "G01"), (5, 300), 0),
    "chrony": (chrony, ("PPS0", "PPS1", "GPS"), (1, 16), 0),
    "ticc": (ticc, ("chA", "chB", "chC"), (1,), 1e-12),
    "stable32": (stable32, CLOCKS, (0.01, 10), 0),
    "bare": (bare, CLOCKS, (1, 900), 0),
    "timelab": (timelab, CLOCKS, (0.1, 60), 0),
    "tempo2": (tempo2, SCALES, (3600, 86400), 0),
    "tempo": (tempo, ("ao", "gbt", "fast"), (21600, 86400), 1e-12),
    "bipm": (bipm, SCALES, (86400, 432000), 1e-10),
    "cggtts": (cggtts, CLOCKS, (960,), 1e-10),
}


def wander(rng, epochs, clocks, step=1e-10):
    return rng.uniform(-1e-6, 1e-6, clocks) + np.cumsum(step * rng.standard_normal((epochs, clocks)), axis=0)


def random_record(kind, rng, epochs=None):
    """The files, and the names, interval and phases that they hold."""
    write, names, intervals, _ = FORMATS[kind]
    names, interval = names[: rng.integers(1, 4)], float(rng.choice(intervals))
    phases = wander(rng, epochs or rng.integers(5, 120), len(names))
    return write(names, interval * np.arange(len(phases)), phases), names, interval, phases


def saved(folder, files):
    for name, content in files.items():
        (folder / name).unlink(missing_ok=True)  # truncating would wait for the disk
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]
