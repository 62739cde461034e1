"""The folder of result files. A file gets its name only once it is complete."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from steer.errors import InputError

CYCLES, EVENTS, SUMMARY, REPORT, FREE_RUNNING, MOVED, READINGS = _NAMES = (
    "cycles.csv",
    "events.jsonl",
    "summary.json",
    "report.html",
    "free-running.csv",
    "moves.csv",
    "readings.csv",
)
_DEFAULT_PARENT = Path("steer-out")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: dict[str, TextIO] = {}

    def open(self, name: str) -> TextIO:
        self._files[name] = self._draft(name).open("w", encoding="utf-8", newline="")
        return self._files[name]

    def _draft(self, name: str) -> Path:
        return self.path / f".{name}.partial"

    def _publish(self) -> None:
        for file in self._files.values():
            file.close()
        for name in _NAMES:
            if name in self._files:
                self._draft(name).replace(self.path / name)
            else:
                # What an earlier run left would pass for a result of this one.
                (self.path / name).unlink(missing_ok=True)

    def _discard(self) -> None:
        for name, file in self._files.items():
            self._draft(name).unlink(missing_ok=True)
            file.close()


@contextmanager
def result_folder(path: Path | None, force: bool, command: str) -> Iterator[Folder]:
    """Without a `path`, a new numbered folder. Earlier results stay unless `force` and the run completes."""
    try:
        folder = Folder(_fresh(command) if path is None else _claim(path, force))
    except OSError as error:
        raise InputError(f"{path or _DEFAULT_PARENT}: cannot hold the results: {error.strerror}") from None
    try:
        yield folder
        folder._publish()
    finally:
        folder._discard()


def _claim(path: Path, force: bool) -> Path:
    path.mkdir(parents=True, exist_ok=True)
    if not force and (found := [name for name in _NAMES if (path / name).exists()]):
        raise InputError(
            f"{path} already holds results ({found[0]}); give another --out, or --force to replace them"
        )
    return path


def _fresh(command: str) -> Path:
    _DEFAULT_PARENT.mkdir(exist_ok=True)
    for number in itertools.count(1):
        try:
            (path := _DEFAULT_PARENT / f"{command}-{number}").mkdir()
            break
        except FileExistsError:
            continue
    return path
