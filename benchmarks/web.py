"""`steer web` on 90 days of ten clocks at 1 s, beside a running service. `python -m benchmarks.web [DAYS]`.

The history takes 5 GB in the temporary folder, and is deleted afterwards.
"""

import json
import os
import re
import shutil
import sqlite3
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import product, repeat
from pathlib import Path

import numpy as np

from steer.events import Event
from steer.service.store import archive, database, history, thinning
from tests.service.live import Live, completed, instrument
from tests.web.lab import web

DAY, WATCHING, EVENTS_A_DAY = 86400, 150, 100
MASER = {"type": "maser", "sigma1": 1e-13, "sigma2": 3e-18, "sigma3": 1e-24}
CAESIUM = {"type": "caesium", "sigma1": 8.5e-12, "sigma2": 1e-17}
CLOCKS = {f"hm{n}": MASER for n in range(1, 5)} | {f"cs{n}": CAESIUM for n in range(1, 7)}
READING = 2e-12
fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open


def laboratory():
    counted = list(CLOCKS)[1:]
    return {
        "site": "ten-clocks",
        "interval": 1,
        "clocks": CLOCKS | {"hm1": MASER | {"actuator": "stepper"}},
        "measurement_sigma": READING,
        "measurements": [{"plus": name, "minus": "hm1", "instrument": f"count-{name}"} for name in counted],
        "instruments": {f"count-{name}": instrument("keysight-53230a", timeout=2) for name in counted}
        | {"stepper": instrument("hrog")},
    }


def days_of_phase(days):
    """Each clock less their weighted mean, with white and random-walk frequency noise."""
    random, ends = np.random.default_rng(1), np.zeros((2, len(CLOCKS)))
    white, walk = (np.array([clock[key] for clock in CLOCKS.values()]) for key in ("sigma1", "sigma2"))
    weights = white**-2 / (white**-2).sum()
    for _ in range(days):
        rates = ends[1] + np.cumsum(walk * random.standard_normal((DAY, len(CLOCKS))), axis=0)
        phases = ends[0] + np.cumsum(rates + white * random.standard_normal(rates.shape), axis=0)
        ends = phases[-1], rates[-1]
        read = phases + READING * random.standard_normal(phases.shape)
        yield read - (read @ weights)[:, None], phases - (phases @ weights)[:, None], weights


def write_past(folder, days):
    """Before the service's first cycle, in place of its own rows, and thinned by its own rule."""
    for _, phases, _ in days_of_phase(days):
        last = phases[-1]
    with closing(sqlite3.connect(folder / history.FILE)) as file:
        mjd, site, sample = file.execute("SELECT mjd - t / 86400, site, numbers FROM cycles").fetchone()
        file.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
            "DELETE FROM cycles; DELETE FROM thinned; DELETE FROM events;"
        )
        for day, (read, phases, weights) in enumerate(days_of_phase(days), -days):
            t, numbers = day * DAY + np.arange(float(DAY)), np.zeros((DAY, len(sample) // 8))
            offsets = -0.1 * (read - phases)
            blocks = [read - last, last - phases, offsets, offsets, np.tile(weights, (DAY, 1))]
            numbers[:, : 6 * len(CLOCKS) - 1] = np.hstack([*blocks, read[:, 1:] - read[:, :1]])
            keys, blobs = (t * 1e6).astype(int).tolist(), map(np.ndarray.tobytes, numbers)
            rows = list(zip(keys, t.tolist(), (mjd + t / DAY).tolist(), repeat(site), repeat(1), blobs))
            events = [
                Event(at, "outlier", "an outlier", "left out", "cs1") for at in t[:: DAY // EVENTS_A_DAY]
            ]
            with file:
                file.executemany("INSERT INTO cycles VALUES (?, ?, ?, ?, ?, ?)", rows)
                for row in rows:
                    if (life := thinning.lifetime(row[1], 1)) > -row[1]:
                        archive.add_cycle(file, row, life, replace=False)
                texts = [(event.t, json.dumps(event.as_dict())) for event in events]
                file.executemany("INSERT INTO events (t, event) VALUES (?, ?)", texts)
    database.flush(folder / history.FILE)


def forget(path):
    """Drop a file from the kernel's cache."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load(server, span, form):
    """As a browser does. Returns the seconds to the page and to its last plot, and the server's CPU time."""
    start, used = time.perf_counter(), cpu_seconds(server)
    plots = re.findall(rf'"(plots/\w+/{form}/[^"]+)"', fetch(f"{server.url}?span={span}").read().decode())
    page = time.perf_counter() - start
    with ThreadPoolExecutor(6) as pool:
        images = list(pool.map(lambda plot: fetch(server.url + plot).read(), plots))
    assert len(images) == 5 and all(image.startswith(b"\x89PNG") for image in images)
    return page, time.perf_counter() - start, cpu_seconds(server) - used


def until_idle(server):
    used = -1.0
    while (now := cpu_seconds(server)) > used + 0.1:
        used = now
        time.sleep(3)


def measure(live):
    before, loads = live.after(1), {}
    for span in thinning.SPANS:
        forget(live.state / history.FILE)
        with web(live.state) as server:
            loads[f"{span}, just after a start"] = [load(server, span, "wide")]
    with web(live.state) as server:
        start = time.perf_counter()
        until_idle(server)
        print(
            f"all views drawn in {time.perf_counter() - start:.0f} s, with {cpu_seconds(server):.0f} s of CPU"
        )
        start, used = time.perf_counter(), cpu_seconds(server)
        # For long enough that views are drawn anew meanwhile.
        while time.perf_counter() < start + WATCHING:
            for span, form in product(thinning.SPANS, ("wide", "narrow")):
                loads.setdefault(f"{span}, {form}", []).append(load(server, span, form))
                time.sleep(0.5)
        share = (cpu_seconds(server) - used) / (time.perf_counter() - start)
    after = live.after(1)
    print(
        "| View | Loads | Page (s) | With its plots (s) | At worst (s) | Server's CPU (s) |"
        + "\n|"
        + "---|" * 6
    )
    for view, times in loads.items():
        (page, whole, used), worst = np.median(times, axis=0), np.max(times, axis=0)[1]
        print(f"| {view} | {len(times)} | {page:.2f} | {whole:.2f} | {worst:.2f} | {used:.2f} |")
    missed = after["missed_cycles"] - before["missed_cycles"]
    print(
        f"{completed(after) - completed(before)} cycles meanwhile, {missed} missed; alarms: {after['alarms']}"
    )
    print(f"with all views watched, {share:.0%} of a core; load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    days = int(sys.argv[1]) if sys.argv[1:] else 90
    with tempfile.TemporaryDirectory() as name, Live(Path(name), laboratory()) as live:
        if shutil.disk_usage(name).free < days * 1e8:
            sys.exit(f"{name} has too little room; set TMPDIR")
        live.start("--cycles", 3).finish()
        write_past(live.state, days)
        print(f"{days * DAY} cycles, {(live.state / history.FILE).stat().st_size / 1e9:.2f} GB", flush=True)
        live.start().after(30)
        measure(live)
