"""Mutated files for every parser, under caps on time and memory: `[ROUNDS [SEED [PARSER...]]]`.

Each input must be read or refused with a message. One that is neither is kept, and the exit status is 1.
"""

import gzip
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import ncompress
import numpy as np

from steer.errors import InputError
from steer.plugin import RecordOptions
from steer.records.reader import read_records
from steer.site.load import load_site
from steer.sources.kinds import installed
from tests.records import samples, writers
from tests.sources import samples as utc
from tests.support import ROOT

CPU_SECONDS, MEMORY = 5, 2**30
"""For one input; and address space, beyond what the program needs to start."""
PIECES = [
    *"\n\r\t ,;|\"'#-+.:/eE09[](){}*&!\0\ufeff\u0663\u00b2\u2212",
    *("nan", "inf", "1e308", "1e-320", "9" * 400, "0000", "24:00", ":60", "t", "time", "mjd", "[h]", " # "),
    *("RINEX VERSION / TYPE", "END OF HEADER", "E+999", "+99:00", "_freq", "[Hz]", "channel", "chA", "-hm1"),
    *("&a ", "*a", "<<: ", "!!binary ", "- ", "\n  ", "null", "[" * 3000),
]
NUMBERS = [
    "0",
    "-1",
    "0.5",
    "1e19",
    "-1e19",
    "1e300",
    "1e-300",
    "99999",
    "nan",
    "inf",
    "9" * 30,
    "9" * 5000,
    "",
]
OPTIONS = [{}] * 6 + [
    {"quantity": "frequency"},
    {"unit": "Hz", "tau": 1},
    {"columns": ["mjd,a"]},
    {"reference": "hm1"},
]


def mutated(rng, text):
    for _ in range(rng.choice((1, 1, 2, 6))):
        start = rng.randrange(len(text) + 1) if rng.random() < 0.7 else rng.randrange(200)
        end, other = start + rng.choice((0, 0, 1, 3, 12, 80, 2000)), rng.randrange(len(text) + 1)
        new = rng.choice((rng.choice(PIECES), "", text[other : other + 40]))
        if (how := rng.random()) < 0.25 and (number := re.compile(r"\d[\d.e-]*").search(text, start)):
            (start, end), new = number.span(), rng.choice(NUMBERS)
        elif how < 0.35:
            lines = text.splitlines(keepends=True) or [""]
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
            start, end, new = 0, len(text), "".join(lines)
        elif how < 0.38:
            # A long run finds any pattern that backtracks.
            new = rng.choice((" ", "1", "a", "-", "(", "1 ", "a,")) * 30_000
        elif how < 0.42:
            end, new = len(text), ""
        text = text[:start] + new + text[end:]
    data = text.encode(rng.choice(("utf-8",) * 12 + ("utf-16",)))
    if rng.random() < 0.05:
        data = bytearray(rng.choice((bytes, gzip.compress, ncompress.compress))(data) + b"\n")
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def record(kind, rng, folder):
    if kind in TABLES:
        files, names, interval = {"a": TABLES[kind], "b": TABLES[kind]}, samples.NAMES[:2], 600
        files.pop(rng.choice("abc"), None)
    else:
        files, names, interval, _ = writers.random_record(kind, np.random.default_rng(rng.randrange(99)), 30)
    name = rng.choice(list(files))
    paths = writers.saved(folder, files | {name: mutated(rng, files[name])})
    asked = rng.choice(((None, None), (None, None), (names, interval), (names, 2 * interval)))
    found = read_records(paths, *asked, RecordOptions(**rng.choice(OPTIONS)))
    assert found.cycles[0] == 0 and (np.diff(found.cycles) > 0).all() and found.interval > 0
    assert found.phases.shape == (len(found.cycles), len(found.clocks)) and found.describe()
    assert not np.isinf(found.phases).any()


def site(rng, folder):
    content = rng.choice(sorted((ROOT / "configs").glob("*.yaml"))).read_text()
    load_site(*writers.saved(folder, {"site.yaml": mutated(rng, content)}))


def source(kind, contents, rng, folder):
    """Straight to the kind's own reader, since the shelf would turn any exception into a message."""
    (path,) = writers.saved(folder, {"source": mutated(rng, rng.choice(contents))})
    reader = installed()[kind]
    reader(reader.Options(), "LAB").read(path)


TABLES = {
    "pairs": samples.table(names=["cs1-hm1", "hm1-x [ns]", "x-cs1"]),
    "local": samples.table("Date;Time", samples.dated("%d/%m/%Y;%I:%M %p"), delimiter=";").replace(".", ","),
    "circular-t": utc.circular_t(),
    "api": utc.reply({"UTC-UTC(LAB)": [(61039 + 5 * n, n / 2) for n in range(9)]}),
}
SOURCES = {
    "circular-t": [utc.circular_t(), utc.lab_table("UTC-UTC(LAB)"), TABLES["api"]],
    "utcr": [utc.utcr_issue(), utc.lab_table("UTCr-UTC(LAB)")],
    "cggtts": [utc.cggtts(utc.day_of(60379, 12.5)[:12])],
    "table": [
        "mjd,phase [ns],published,sigma\n" + "".join(f"6100{n},{n}.5,6100{n}.5,1e-9\n" for n in range(9))
    ],
}
PARSERS = {
    **{kind: partial(record, kind) for kind in (*writers.FORMATS, *TABLES)},
    "site": site,
    **{f"utc-{kind}": partial(source, kind, contents) for kind, contents in SOURCES.items()},
}


class TooSlow(BaseException):
    pass


def too_slow(*_):
    raise TooSlow(f"over {CPU_SECONDS} s of processor time")


def attempt(parser, seed, folder):
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
    try:
        PARSERS[parser](random.Random(f"{parser} {seed}"), folder)
    except InputError as error:
        return "refused" if str(error) else "failed"
    except (Exception, TooSlow):
        kept = Path(tempfile.mkdtemp(prefix=f"fuzz-{parser}-{seed}-"))
        for path in folder.iterdir():
            path.rename(kept / path.name)
        print(f"{kept}:\n{traceback.format_exc(-2)[-700:]}", file=sys.stderr)
        return "failed"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "read"


def main(rounds=2000, seed=0, *parsers):
    warnings.simplefilter("error")
    signal.signal(signal.SIGVTALRM, too_slow)
    if sys.platform == "linux":
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY, resource.getrlimit(resource.RLIMIT_AS)[1]))
    failed = 0
    print("| Parser | Read | Refused | Failed |\n" + "|---" * 4 + "|")
    for parser in parsers or PARSERS:
        with tempfile.TemporaryDirectory() as folder:
            counts = Counter(attempt(parser, f"{seed}.{n}", Path(folder)) for n in range(int(rounds)))
        print(f"| {parser} | {counts['read']} | {counts['refused']} | {counts['failed']} |", flush=True)
        failed += counts["failed"]
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
