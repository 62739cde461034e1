"""From what a kind found in one file to the values that the loop may see."""

from collections import defaultdict
from collections.abc import Iterable

from steer.plugin import UtcValue
from steer.sources.source import Source, Value

# From 1968 to 2132.
_FIRST_MJD, _LAST_MJD = 40_000, 100_000

Key = tuple[float, float]
"""A value's date, and that of its publication."""


def vet(position: int, source: Source, found: Iterable[UtcValue]) -> tuple[dict[Key, Value], list[str]]:
    """The sound values, and why the others are not."""
    rows: dict[Key, list[Value]] = defaultdict(list)
    problems = []
    for each in found:
        if defect := _defect(each):
            problems.append(f"MJD {each.mjd:.10g}: {defect}")
            continue
        published = source.publication(each.mjd) if each.published is None else each.published
        value = Value(
            source=position,
            mjd=float(each.mjd),
            published=float(max(each.mjd, published)),
            phase=float(each.phase),
            sigma=float(source.sigma or each.sigma or source.usual_sigma),
            presumed=each.published is None and source.kind.presumes_dates,
        )
        rows[value.mjd, value.published].append(value)
    values = {}
    for key, same in rows.items():
        if len(phases := sorted({value.phase for value in same})) == 1:
            values[key] = max(same, key=lambda value: value.sigma)
        else:
            apart = (phases[-1] - phases[0]) * 1e9
            problems.append(f"MJD {key[0]:.10g}: its {len(same)} rows disagree, by {apart:.4g} ns")
    return values, problems


def _defect(value: UtcValue) -> str | None:
    if not _FIRST_MJD <= value.mjd < _LAST_MJD:
        return "that is not a modified Julian date of our time"
    if value.published is not None and not _FIRST_MJD <= value.published < _LAST_MJD:
        return f"published is {value.published:.10g}, which is not a modified Julian date of our time"
    if not abs(value.phase) < 1:
        return f"a phase of {value.phase:g} s is not within a second of UTC; is it in another unit?"
    if value.sigma is not None and not 0 <= value.sigma < 1:
        return f"a sigma of {value.sigma:g} s is no noise level"
    return None
