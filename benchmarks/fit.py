"""`steer fit` as a command: its accuracy, time and memory, and its site files on real clocks."""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from steer.records.reader import read_records
from tests.fit.clocks import PAPER, PAPER_NAMES, simulate, write_table
from tests.spectral import hadamard
from tests.support import ROOT

DATA = ROOT.parent / "shared/data"
IGS_10, IGS_15, GRG, ESA = "igs16571.clk.gz", "igs16576.clk.gz", "GRG*.gz", "esa1550[234].clk.gz"
ESA_MASERS = "WTZR,CEBR,ALGO,HOB2,HRAO,KOUR,CRO1,KOKV,ONSA,GODZ"
RECORDS = [
    (IGS_10, None),
    (IGS_10, "AMC2,USN3,USNO,NIST,BRUS,IENG,NRC1,OPMT,SFER,TWTF,WAB2"),
    (IGS_15, None),
    (IGS_15, "WSRT,AMC2,USN3,NIST,PTBB,SPT0,WAB2,NRC1,OPMT,MIZU,G08,G10"),
    (GRG, None),
    (GRG, "E24,E11,E01,G01,G08,R01"),
    ("esa15502.clk.gz", ESA_MASERS),
    ("esa15502.clk.gz", f"AMC2,NRC1,{ESA_MASERS}"),
    (ESA, None),
    (ESA, ESA_MASERS),
    (IGS_15, "BRUS,JPLM,HRAO,G16"),
    (IGS_15, "OPMT,HOB2,WTZA,TLSE,WROC"),
    (IGS_10, "JPLM,BRUS,G29,G15,PERT"),
]


def command(*arguments):
    """Its JSON, and its processor time and peak memory in words."""
    line = [sys.executable, "-m", "steer", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return json.loads(output), f"{usage.ru_utime + usage.ru_stime:.0f} s, {usage.ru_maxrss * 1024e-6:.0f} MB"


def write_record(path, epochs):
    write_table(path, PAPER_NAMES, simulate(PAPER, epochs, 10.0, 1), 10)


def simulated(folder):
    print("| Epochs | Worst sigma1 | Median sigma2 | Clocks given flicker | Cost |\n" + "|---" * 5 + "|")
    for epochs in (100_000, 1_000_000):
        # In another process, since a command's peak memory starts from its parent's.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_record, (folder / "record.csv", epochs))
        data, cost = command("fit", folder / "record.csv")
        clocks = data["clocks"].values()
        found = [[clock[key]["value"] for key in ("sigma1", "sigma2")] for clock in clocks]
        white, walk = np.abs(found / PAPER[:, :2] - 1).T
        flicker = sum(not clock["flicker"]["upper_bound"] for clock in clocks)
        print(f"| {epochs} | {white.max():.1%} | {np.median(walk):.1%} | {flicker} | {cost} |", flush=True)


def real(folder):
    """The scale over its best member, at the interval and at ten times that."""
    print("\n| Files | Clocks | Weights | Ratios | Within days | Fit | Replay |\n" + "|---" * 7 + "|")
    for pattern, clocks in RECORDS if DATA.is_dir() else []:
        files, site = sorted(DATA.glob(f"*/{pattern}")), folder / "site.yaml"
        data, fit = command(
            "fit", *files, *(["--clocks", clocks] if clocks else []), "--out", site, "--force"
        )
        _, replay = command("replay", site, *files, "--out", folder / "out", "--force", "--no-report")
        record = read_records(files, list(data["clocks"]))
        scale = np.genfromtxt(folder / "out/cycles.csv", delimiter=",", names=True, usecols=range(3))["scale"]
        series = np.column_stack([scale, record.phases])
        days = np.split(series, len(files))
        apart = np.vstack([np.vstack([day, np.full_like(day, np.nan)]) for day in days])
        found = (hadamard(each, [1, 10], record.interval) for each in (series, apart))
        ratios = ["{:.2f}, {:.2f}".format(*each[:, 0] / np.nanmin(each[:, 1:], axis=1)) for each in found]
        weights = "balanced" if data["weights"] == "balanced" else "fixed"
        cells = [pattern, clocks or f"all {len(data['clocks'])}", weights, *ratios, fit, replay]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["simulated", "real"]:
        with tempfile.TemporaryDirectory() as name:
            {"simulated": simulated, "real": real}[part](Path(name))
