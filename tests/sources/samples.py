"""Made-up files in the sources' layouts, and a shelf to read them with."""

import json
import os

from steer.site.load import load_site
from steer.sources.shelf import Shelf
from tests.support import write_site

MASER = {"type": "maser", "sigma1": 1e-13, "sigma2": 1e-18, "sigma3": 1e-25}
DATES = list(range(61039, 61070, 5))
LAB = [-12.5, 0.0, None, 103.4, -123456.7, 7.0, -0.6]
"""UTC - UTC(LAB) at `DATES`, in ns."""


def site(folder, *sources, lab="LAB"):
    utc = {"lab": lab, "sources": [{"files": "in/*", "clock": "hm1"} | source for source in sources]}
    content = {"interval": 3600, "measurement_sigma": 1e-11, "clocks": {"hm1": MASER}, "utc": utc}
    (folder / "in").mkdir(exist_ok=True)
    return write_site(folder / "site.yaml", content)


def shelf(folder, kind, lab="LAB", **keys):
    return Shelf(load_site(site(folder, {"kind": kind} | keys, lab=lab)).sources)


def put(folder, name, content, rested=False):
    path = folder / "in" / name
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)  # truncating would wait for the disk
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    if rested:
        os.utime(path, (1e9, 1e9))
    return path


def published(values):
    """As the BIPM would write them: UTC less the clock, in ns, by date."""
    return {value.mjd: round(-1e9 * value.phase, 6) for value in values}


def by_date(dates, values):
    return {mjd: value for mjd, value in zip(dates, values, strict=True) if value is not None}


def row(lab, values, tail=""):
    cells = "".join(f"{'-' if value is None else f'{value:.1f}':>9}" for value in values)
    return f"{lab:<5}{'(Some Place/X.)':<20}{cells}{tail}"


def dates_line(dates):
    return f"{'       MJD':<25}" + "".join(f"{mjd:9d}" for mjd in dates)


def circular_t(dates=DATES, values=LAB, issued="2026 FEBRUARY 11, 06h UTC"):
    lines = [
        "CIRCULAR T 999                ISSN 0000-0000",
        issued,
        "",
        "1 - Difference between UTC and its local realizations UTC(k).",
        dates_line(dates) + "     uA    uB    u",
        "Laboratory k                  [UTC-UTC(k)]/ns",
        "",
        row("LA", [1.0] * len(dates), "    0.3    NC     -"),
        row("LAB", values, "   10.4   2.5  10.7 (1,2)"),
        row("LABX", [2.0] * len(dates), "    0.3   2.5   2.5"),
        "- Notes on section 1:",
        "(1) LAB  : Time step of UTC(LAB) of +2.0 ns on MJD 61050.",
        "2 - Something else.",
        dates_line(dates),
        row("LAB", [9.0] * len(dates)),
    ]
    return "\r\n".join(lines) + "\r\n"


def utcr_issue(dates=DATES, values=LAB):
    lines = [
        "UTCr_2605",
        "2026 FEBRUARY 04, 12h UTC",
        "",
        dates_line(dates),
        "Laboratory k  [UTCr-UTC(k)]/ns",
    ]
    return "\n".join([*lines, row("AAA", [3.0] * len(dates)), row("LAB", values), "", "  The end."]) + "\n"


def lab_table(name, dates=DATES, values=LAB):
    rows = [f"{mjd}{'-' if value is None else value:>11}" for mjd, value in zip(dates, values, strict=True)]
    return "\n".join([f"# MJD  [{name}]/ns", *rows, "", "# UTC remains available."]) + "\n"


def reply(series):
    """From names to pairs of date and value."""
    data = [
        {"name": name, "x": [x for x, _ in rows], "y": [y for _, y in rows], "unc": ["7.1"] * len(rows)}
        for name, rows in series.items()
    ]
    return json.dumps({"success": True, "errorcode": 0, "message": "ok", "data": data})


def checked(text):
    return f"{text}{sum(text.encode()) % 256:02X}"


def track(day, start, ns, satellite="G05", signal="L3P", elevation=45, length=780, scatter=10):
    clock = f"{start // 3600:02d}{start // 60 % 60:02d}{start % 60:02d}"
    refsys = ns if isinstance(ns, str) else f"{round(10 * ns):+d}"
    return checked(
        f"{satellite} FF {day} {clock} {length:4d} {10 * elevation:3d} 1234 "
        f"   +1234567    +12 {refsys:>11}     +3 {scatter:4d} "
        f"042  192  -49   99  -14   57  -29   5  0  0 {signal:>3} "
    )


def cggtts(tracks, cable=155.2):
    header = [
        "CGGTTS     GENERIC DATA FORMAT VERSION = 2E",
        "LAB = LAB",
        f"CAB DLY = {cable} ns",
        "REF = hm1",
    ]
    titles = (
        "SAT CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REFSYS    SRSYS  DSG IOE MDTR SMDT MDIO "
        "SMDI MSIO SMSI ISG FR HC FRC CK"
    )
    checksum = checked("".join(header) + "CKSUM = ")[-10:]
    return "\n".join([*header, checksum, "", titles, "             hhmmss  s  .1dg", *tracks]) + "\n"


STARTS = range(120, 86400, 960)


def day_of(day, ns, starts=STARTS, **track_keys):
    return [track(day, start, ns, **track_keys) for start in starts]
