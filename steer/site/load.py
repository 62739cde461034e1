"""From a site file to a `Site`, or to every reason why not."""

from collections.abc import Iterable
from pathlib import Path

from steer.errors import InputError
from steer.site.checks import find_problems, find_warnings
from steer.site.document import Document, parse_document, read_document
from steer.site.instruments import configure, hardware_problems, instrument_warnings, wiring_problems
from steer.site.resolved import Site
from steer.site.schema import SiteFile, Weights, parse_weights
from steer.site.sources import configure_sources
from steer.site.validation import Problem, suggest, validate

PAPER_EXAMPLE = Path(__file__).with_name("paper-example.yaml")
_MOST_SHOWN = 20


def load_site(path: str | Path, weights: Weights | None = None) -> Site:
    """Read and check a site file. `weights` overrides the file's. Raises `InputError`."""
    return build_site(read_document(Path(path)), weights)


def build_site(document: Document, weights: Weights | None = None) -> Site:
    file = validate(SiteFile, document.data, (), document)
    if isinstance(file, list):
        raise _refusal(document, file)
    if weights is not None:
        control = file.control.model_copy(update={"weights": _override(weights, file)})
        file = file.model_copy(update={"control": control})
    problems = list(find_problems(file))
    instruments = configure(file, document, problems)
    sources = configure_sources(file, document, problems)
    if problems:
        raise _refusal(document, problems)
    doubts = [*find_warnings(file), *instrument_warnings(instruments)]
    warnings = (*document.notes, *(document.message(*warning) for warning in doubts))
    site = Site(file, document, file.site or Path(document.source).stem, instruments, warnings, sources)
    if problems := list(wiring_problems(site)):
        raise _refusal(document, problems)
    return site


def require_hardware(site: Site) -> Site:
    if problems := list(hardware_problems(site)):
        raise _refusal(site.document, problems)
    return require_own_clocks(site)


def require_own_clocks(site: Site) -> Site:
    """Only in a replay may a source compare a clock that is not in the site."""
    problems: list[Problem] = [
        (
            ("utc", "sources", number, "clock"),
            f"no clock is named {each.clock!r}{suggest(each.clock, site.clocks)}",
        )
        for number, each in enumerate(site.sources)
        if each.clock not in site.clocks
    ]
    if problems:
        raise _refusal(site.document, problems)
    return site


def _override(weights: Weights, file: SiteFile) -> Weights:
    try:
        if isinstance(weights, str) and (":" in weights or "=" in weights):
            entries = weights.strip().strip("{}").replace("=", ": ")
            weights = parse_document("{" + entries + "}", "--weights").data
        parsed = parse_weights(weights)
    except ValueError as error:
        raise InputError(f"--weights: {error}") from None
    for name in parsed if isinstance(parsed, dict) else ():
        if name not in file.clocks:
            raise InputError(f"--weights: no clock is named {name!r}{suggest(name, file.clocks)}")
    return parsed


def _refusal(document: Document, problems: Iterable[Problem]) -> InputError:
    ordered = sorted(dict(reversed(list(problems))).items(), key=lambda problem: document.line(problem[0]))
    lines = [document.message(*problem) for problem in ordered[:_MOST_SHOWN]]
    if len(ordered) > _MOST_SHOWN:
        lines.append(f"and {len(ordered) - _MOST_SHOWN} more")
    return InputError("\n       ".join(lines))
