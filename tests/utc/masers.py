"""Hindcasts of two observatories' masers, with a value for each day published weekly."""

import gzip

import numpy as np

from tests.utc import yardstick
from tests.utc.lab import SETTLING, hindcast, write_table

# The file, the column and unit of reference less clock, and the MJDs between which the clock ran free.
MASERS = {
    "FAST": ("time_fast.dat.gz", 2, 1e-6, 58560, 60912),
    "Effelsberg": ("effix2gps.clk.gz", 1, 1.0, 58620, 59294),
}


def daily(folder, name):
    """The clock less its reference: at each noon, or NaN where nothing was read about then."""
    file, column, unit, first, last = MASERS[name]
    lines = gzip.decompress((folder / file).read_bytes()).decode().splitlines()
    dates, values = np.array(
        [[float(line.split()[n]) for n in (0, column)] for line in lines if line[:1].isdigit()]
    ).T
    noons = np.arange(first, last) + 0.5
    nearest = np.abs(dates - noons[:, None]).min(axis=1)
    return np.where(nearest < 0.1, -unit * np.interp(noons, dates, values), np.nan)


def compare(phases, scratch):
    """After the pull-in, in ns: steer's error, its uncertainty, the usual law's error, the prediction's."""
    epochs, published = (each[np.isfinite(phases)] for each in yardstick.weekly(len(phases)))
    table = write_table(scratch / "gps.csv", epochs, phases[epochs], published)
    del table["sigma"]
    content = {"interval": "1d", "control": {"learn": True}, "clocks": {"hm1": {"type": "maser"}}}
    result = hindcast(content, phases[:, None], table)
    usual = yardstick.last_offset_and_rate(phases, phases[epochs], epochs, published)
    series = np.array([result.scale, result.utc["utc.uncertainty"], usual, result.scale - result.utc["utc"]])
    return 1e9 * series[:, epochs[epochs >= SETTLING]], result.events
