"""Reading records: processor time beside numpy.loadtxt's, and how time and memory grow: `[FORM...]`."""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from steer.plugin.discovery import discover
from steer.records.reader import read_records
from tests.records import writers

NAMES = [f"c{n}" for n in range(10)]
# The time column's title and format, the delimiter, and what loadtxt needs to read the rest.
TABLES = {
    "t": ("t", repr, ",", {}),
    "mjd-spaces": ("mjd", writers.mjd, " ", {}),
    "iso": ("time", writers.iso, ",", {"usecols": range(1, 11)}),
}
OTHERS = ("long", "rinex", "chrony", "ticc", "stable32", "timelab", "tempo2")


def write(form, rows, folder):
    rng = np.random.default_rng(1)
    if form not in TABLES:
        writer, names, intervals, _ = writers.FORMATS[form]
        times = float(intervals[0]) * np.arange(rows // 2)
        return writers.saved(folder, writer(names[:2], times, writers.wander(rng, rows // 2, 2, 1e-12)))
    title, stamp, delimiter, _ = TABLES[form]
    with (path := folder / "table").open("w") as file:
        file.write(delimiter.join([title, *NAMES]) + "\n")
        line = delimiter.join(["%s", *["%.9e"] * 10]) + "\n"
        for number, row in enumerate(writers.wander(rng, rows, 10, 1e-12)):
            file.write(line % (stamp(number), *row.tolist()))
    return [path]


def timed(function, *arguments, **keys):
    start = time.process_time()
    function(*arguments, **keys)
    return time.process_time() - start


def measure(form, paths):
    """Seconds, the megabytes by which the peak grew, and loadtxt's seconds. Times are the better of two."""
    discover()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = timed(read_records, paths)
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024e-6
    if form not in TABLES:
        return seconds, memory, None
    keys = {"skiprows": 1, "delimiter": TABLES[form][2].strip() or None} | TABLES[form][3]
    plain = min(timed(np.loadtxt, *paths, **keys) for _ in range(2))
    return min(seconds, timed(read_records, paths)), memory, plain


def apart(function, *arguments):
    """In a process of its own, since peak memory never falls."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(function, arguments)


if __name__ == "__main__":
    print("| Form | 1e5 rows | 1e6 rows | Growth of time, memory | Over loadtxt |\n" + "|---" * 5 + "|")
    for form in sys.argv[1:] or (*TABLES, *OTHERS):
        results = []
        for rows in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as name:
                results.append(apart(measure, form, apart(write, form, rows, Path(name))))
        small, large = results
        costs = [f"{seconds:.2f} s, {memory:.0f} MB" for seconds, memory, _ in results]
        ratios = ", ".join(f"{seconds / plain:.1f}" for seconds, _, plain in results if plain)
        growth = f"{large[0] / small[0]:.1f}, {large[1] / small[1]:.1f}"
        print(f"| {form} | {' | '.join(costs)} | {growth} | {ratios} |", flush=True)
