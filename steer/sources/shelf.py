"""Watching the sources' files, and handing over what is new in them."""

import glob
import itertools
import os
import stat
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from steer.errors import InputError
from steer.plugin import UtcFile
from steer.sources.source import Source, Value
from steer.sources.vetting import Key, vet
from steer.units import unix_from_mjd

REST = 60.0
"""The seconds for which a file must lie unchanged before what may be unfinished in it is believed."""
_MOST_MESSAGES = 10
# Downloads in progress, and editors' copies.
_TEMPORARY = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".swp", "~")

Signature = tuple[int, int, int, int]


class Shelf:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._watches = [
            _Watch(position, source) for position, source in enumerate(sources) if not source.live
        ]

    def scan(self) -> tuple[list[Value], list[str]]:
        """The values, in order of publication, and the messages that are new since the last scan."""
        values: list[Value] = []
        messages: list[str] = []
        for watch in self._watches:
            new, said = watch.scan(time.time())
            values += new
            messages += said
        return sorted(values, key=lambda value: (value.published, value.mjd, value.source)), messages

    def waiting(self) -> list[str]:
        """A message for each file of which a value is held back, as it may still be being written."""
        return [message for watch in self._watches for message in watch.waiting()]


def matching(source: Source) -> list[str]:
    """The names of its files, as the pattern spells them."""
    if os.path.lexists(source.folder / source.files):
        return [source.files]
    names = glob.glob(source.files, root_dir=source.folder, recursive=True)  # noqa: PTH207 (skips hidden files)
    return sorted(
        name for name in names if source.files.endswith(_TEMPORARY) or not name.endswith(_TEMPORARY)
    )


@dataclass
class _File:
    name: str
    signature: Signature | None
    """None if it is to be tried again."""
    modified: float
    values: dict[Key, Value] = field(default_factory=dict)
    unfinished: dict[Key, Value] = field(default_factory=dict)
    due: float = 0.0
    """When the unfinished values count, in POSIX time."""
    series: str | None = None
    calibration: str | None = None
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    offered: dict[Key, Value] = field(default_factory=dict)

    @property
    def day(self) -> int:
        return int(min(self.values)[0])


class _Watch:
    """One source's files."""

    def __init__(self, position: int, source: Source) -> None:
        self._position, self._source = position, source
        self._files: dict[str, _File] = {}
        self._given: dict[Key, Value] = {}
        self._series: str | None = None
        self._remarks: set[str] = set()
        self._trouble: str | None = None

    def scan(self, now: float) -> tuple[list[Value], list[str]]:
        messages = self._refresh(now)
        for file in self._files.values():
            if file.unfinished and now >= file.due:
                file.values, file.unfinished = file.values | file.unfinished, {}
        fresh = [file for file in self._files.values() if file.values and file.offered is not file.values]
        if not fresh:
            return [], messages
        messages += self._other_series(fresh) + self._changes_of_calibration()
        new: dict[Key, Value] = {}
        # Where two files differ on a value, the one that was written later holds.
        for file in sorted(fresh, key=lambda file: file.modified):
            if file.series == self._series or file.series is None:
                new |= {key: value for key, value in file.values.items() if file.offered.get(key) != value}
            file.offered = file.values
        values = [value for key, value in new.items() if self._given.get(key) != value]
        self._given |= new
        return values, messages

    def waiting(self) -> list[str]:
        return [
            self._message(
                file.name, f"MJD {max(file.unfinished)[0]:.10g} waits: the file may not be finished"
            )
            for file in self._files.values()
            if file.unfinished
        ]

    def _refresh(self, now: float) -> list[str]:
        statuses, trouble = self._list()
        messages = (
            [self._message(self._source.files, trouble)] if trouble not in (None, self._trouble) else []
        )
        self._trouble = trouble
        before, self._files = self._files, {}
        for name, status in statuses.items():
            old = before.get(name) or _File(name, None, 0.0)
            self._files[name] = old
            if old.signature == _signature(status) or not (file := self._read(name, status, now)):
                continue
            self._files[name], file.offered = file, old.offered
            known = set(old.problems)
            problems = [problem for problem in file.problems if problem not in known]
            if len(problems) > _MOST_MESSAGES:
                problems[_MOST_MESSAGES - 1 :] = [f"and {len(problems) - _MOST_MESSAGES + 1} more like these"]
            messages += [self._message(name, problem) for problem in problems]
            messages += self._once(name, file.remarks)
        return messages

    def _list(self) -> tuple[dict[str, os.stat_result], str | None]:
        try:
            names = matching(self._source)
        except (OSError, ValueError, RecursionError) as error:
            return {}, f"cannot be searched: {error}"
        statuses = {name: _status(self._source.folder / name) for name in names}
        # Opening a pipe would block the service.
        files = {name: each for name, each in statuses.items() if each and stat.S_ISREG(each.st_mode)}
        return files, None if files else f"no file matches this, in {self._source.folder}"

    def _read(self, name: str, status: os.stat_result, now: float) -> _File | None:
        """None if it changed while it was read."""
        path = self._source.folder / name
        file = _File(name, _signature(status), status.st_mtime)
        try:
            self._fill(file, self._source.kind.read(path), now)
        except (Exception, SystemExit) as error:  # perhaps a third party's code
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            file = _File(name, file.signature, file.modified, problems=[cause])
            # The disk's failure says nothing about the file.
            if any(isinstance(each, OSError) and each.errno for each in (error, error.__context__)):
                file.signature = None
        file.problems = [_without_path(problem, path) for problem in file.problems]
        after = _status(path)
        return file if after and _signature(after) == _signature(status) else None

    def _fill(self, file: _File, found: UtcFile, now: float) -> None:
        every, problems = vet(self._position, self._source, [*found.values, *found.unfinished])
        sure = vet(self._position, self._source, found.values)[0] if found.unfinished else every
        for key, value in every.items():
            (file.values if key in sure else file.unfinished)[key] = value
        file.due = max(min(file.modified, now) + REST, unix_from_mjd(found.due or 0))
        file.series, file.calibration = found.series, found.calibration
        file.problems, file.remarks = [*map(str, found.set_aside), *problems], [*map(str, found.remarks)]

    def _other_series(self, fresh: list[_File]) -> list[str]:
        """A source keeps to the series of its oldest file, so that no later file changes what it means."""
        named = sorted((file for file in fresh if file.series), key=lambda file: file.day)
        self._series = self._series or (named[0].series if named else None)
        others = defaultdict(list)
        for file in named:
            if file.series != self._series:
                others[file.series].append(file.name)
        return [
            self._message(
                names[0] + (f" and {len(names) - 1} more" if names[1:] else ""),
                f"it holds {series}, but the source's oldest file holds {self._series}; "
                "narrow its files or its options, or give each a source of its own",
            )
            for series, names in others.items()
        ]

    def _changes_of_calibration(self) -> list[str]:
        files = [file for file in self._files.values() if file.values and file.calibration]
        files = sorted((file for file in files if file.series == self._series), key=lambda file: file.day)
        messages = []
        for old, new in itertools.pairwise(files):
            if old.calibration != new.calibration:
                change = f"from '{old.calibration}' to '{new.calibration}'"
                messages += self._once(
                    new.name, [f"the calibration changed on MJD {new.day}, {change}; the values may step"]
                )
        return messages

    def _once(self, name: str, remarks: list[str]) -> list[str]:
        new = [remark for remark in dict.fromkeys(remarks) if remark not in self._remarks]
        self._remarks.update(new)
        return [self._message(name, remark) for remark in new]

    def _message(self, name: str, cause: str | None) -> str:
        return f"{self._source.label}: {name}: {cause}"


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def _signature(status: os.stat_result) -> Signature:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _without_path(problem: str, path: Path) -> str:
    if not problem.startswith(f"{path}:"):
        return problem
    rest = problem.removeprefix(f"{path}:")
    return f"line {rest}" if rest[:1].isdigit() else rest.lstrip()
