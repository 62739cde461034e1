"""Downloading a laboratory's values from the BIPM's API, into a file that their source will find."""

import fcntl
import fnmatch
import http.client
import json
import os
import re
import time
import urllib.request
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from steer.errors import InputError, SteerError
from steer.formats import bipm
from steer.sources.bipm import BipmSource
from steer.sources.source import MAX_BYTES, Source
from steer.text import read_text

API = "https://webtai.bipm.org/api/v1.0/get-data.html"
TIMEOUT, DEADLINE = 30.0, 120.0
"""In seconds: for any one step, and for the whole body."""
# Sixty years of daily values take a tenth of this.
LARGEST_REPLY = 2**23
_WILDCARD = re.compile(r"\*+|\?|\[!?\]?[^\]]*\]")

Rows = dict[int, list[float]]
"""The values of each date. There are several where the BIPM contradicts itself."""


@dataclass(frozen=True)
class Fetched:
    file: Path
    dates: int
    """In the reply."""
    new: int
    revised: int
    problems: list[str]


def check_address(url: str) -> None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise InputError(f"--url: {url!r} is not an http or https address")


def fetch(source: Source, kind: BipmSource, url: str) -> Fetched:
    """Raises `SteerError`, and then leaves the file as it was."""
    path = target(source, kind)
    address = _address(url, kind)
    text = _download(address)
    try:
        # Only JSON shows by itself that it is whole.
        if not text.lstrip().startswith("{"):
            raise InputError("it is not JSON")
        series = kind.select(bipm.parse(text))
        if not (fresh := _rows(series)):
            raise InputError("it has no value")
    except InputError as error:
        raise SteerError(f"the reply of {address} cannot be used: {error}") from None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            # Another fetch may be adding to the same file.
            fcntl.flock(folder, fcntl.LOCK_EX)
            held = _held(path)
            old = held.get(kind.series_name, {})
            # A date on which the reply contradicts itself does not replace what is there.
            merged = old | {
                mjd: values for mjd, values in fresh.items() if len(values) == 1 or mjd not in old
            }
            if merged != old:
                _write(path, held | {kind.series_name: merged})
                os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise SteerError(f"{path} cannot be written: {error.strerror or error}") from None
    problems = [problem for each in series for problem in each.problems]
    problems += [f"MJD {mjd}: the reply's rows disagree" for mjd, values in fresh.items() if len(values) > 1]
    revised = sum(merged[mjd] != values for mjd, values in old.items())
    return Fetched(path, len(fresh), len(merged) - len(old), revised, problems)


def target(source: Source, kind: BipmSource) -> Path:
    """The pattern with its wildcards filled in: `bipm/cirt.*` gives `bipm/cirt.api-utc-ptb.json`."""
    if os.path.lexists(source.folder / source.files):
        return source.folder / source.files
    *folders, name = Path(source.files).parts or ("",)
    mark = re.sub(r"[^\w-]", "_", f"api-{kind.scale}-{kind.lab}".lower())
    mark += ".json" * name.endswith("*")
    filled = [
        _WILDCARD.sub(lambda found: _filling(found[0], "api"), each) for each in folders if each != "**"
    ]
    return source.folder.joinpath(*filled, _WILDCARD.sub(lambda found: _filling(found[0], mark), name))


def _filling(wildcard: str, mark: str) -> str:
    if wildcard.startswith("*"):
        return mark
    return next((each for each in "0x" + wildcard[1:-1] + "_" if fnmatch.fnmatchcase(each, wildcard)), "0")


def _address(url: str, kind: BipmSource) -> str:
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query)) | {"scale": kind.scale.lower(), "lab": kind.acronym}
    return parts._replace(query=urlencode(query)).geturl()


def _download(address: str) -> str:
    request = urllib.request.Request(address, headers={"User-Agent": "clock-steer"})
    body, deadline = bytearray(), time.monotonic() + DEADLINE
    try:
        with urllib.request.urlopen(request, timeout=TIMEOUT) as reply:
            while chunk := reply.read1(2**16):
                body += chunk
                if len(body) > LARGEST_REPLY:
                    raise SteerError(f"the reply of {address} is over the limit of {LARGEST_REPLY >> 20} MiB")
                if time.monotonic() > deadline:
                    raise SteerError(f"the reply of {address} took over {DEADLINE:g} s")
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error) if not hasattr(error, "code") else error
        raise SteerError(f"{address} could not be fetched: {cause}") from None
    return body.decode("utf-8-sig", "replace")


def _rows(series: list[bipm.Series]) -> Rows:
    values = defaultdict(set)
    for each in series:
        for point in each.points:
            values[point.mjd].add(point.nanoseconds)
    return {mjd: sorted(each) for mjd, each in values.items()}


def _held(path: Path) -> dict[str, Rows]:
    """Only a reply of the API is rewritten: an issue or a table has more in it than JSON could keep."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return {}
    try:
        if not path.is_file() or not (text := read_text(path, MAX_BYTES)).lstrip().startswith("{"):
            raise InputError("it is no reply of the API")
        found = bipm.parse(text)
        if problems := [problem for series in found for problem in series.problems]:
            raise InputError(problems[0])
    except InputError as error:
        raise InputError(
            f"{path} would be replaced, but {error}; move it aside, or give `files` a pattern with a *"
        ) from None
    return {series.name: _rows([each for each in found if each.name == series.name]) for series in found}


def _write(path: Path, held: dict[str, Rows]) -> None:
    data = []
    for name, rows in held.items():
        points = [(mjd, value) for mjd in sorted(rows) for value in rows[mjd]]
        data.append({"name": name, "x": [x for x, _ in points], "y": [y for _, y in points]})
    draft = path.with_name(f".{path.name}.partial")
    try:
        with draft.open("w", encoding="ascii") as file:
            file.write(json.dumps({"success": True, "errorcode": 0, "data": data}) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
