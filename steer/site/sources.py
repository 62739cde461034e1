"""The site file's sources of UTC: their kinds and their options."""

from collections import Counter
from pathlib import Path

from steer.plugin.discovery import discover
from steer.site.document import Document
from steer.site.schema import SiteFile
from steer.site.validation import Problem, suggest, validate
from steer.sources.kinds import installed
from steer.sources.receiver import LiveReceiver
from steer.sources.source import Source


def configure_sources(file: SiteFile, document: Document, problems: list[Problem]) -> tuple[Source, ...]:
    """No file is opened."""
    if file.utc is None:
        return ()
    sources, kinds, seen = [], installed(), Counter[str]()
    for position, entry in enumerate(file.utc.sources):
        key = ("utc", "sources", position)
        if (kind := kinds.get(entry.kind)) is None:
            unknown = f"no kind of source is named {entry.kind!r}{suggest(entry.kind, kinds)}"
            problems.append(((*key, "kind"), "; ".join([unknown, *discover().problems])))
            continue
        if (entry.files is None) != (kind is LiveReceiver):
            problems.append(
                (
                    (*key, "files"),
                    "a receiver is measured live, and has none" if entry.files else "is required",
                )
            )
        if kind.needs_lab and not file.utc.lab:
            problems.append((("utc", "lab"), f"is required, to find the laboratory in files of {kind.name}"))
        options = validate(kind.Options, entry.model_extra, key, document)
        if isinstance(options, list):
            problems += options
            continue
        try:
            reader = kind(options, file.utc.lab)
        except Exception as error:  # a third party's code
            problems.append((key, f"the kind {kind.name} refused its options: {error}"))
            continue
        lab = f" of {file.utc.lab}" * kind.needs_lab
        name = f"{kind.name} {entry.measured} {entry.clock}{lab}"
        if isinstance(options, LiveReceiver.Options):
            # Values that were taken with another calibration would look like a jump.
            name += f" {options.receiver} {options.start} {options.delay!r}"
        seen[name] += 1
        source = Source(
            kind=reader,
            label=f"source {position + 1} ({kind.name})",
            key=f"{name} {seen[name]}",
            folder=Path(document.source).absolute().parent,
            files=entry.files or "",
            clock=entry.clock,
            after_actuator=entry.measured == "after-actuator",
            sigma=entry.sigma,
            latency=entry.latency / 86400,
        )
        sources.append(source)
    return tuple(sources)
