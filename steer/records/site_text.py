"""A fitted record as a commented site file."""

import re
import textwrap
from collections.abc import Iterator

from steer.core.fit.ensemble import ClockFit, Evidence
from steer.core.fit.levels import NOISES, Level
from steer.core.states import FLICKER, RUN, WALK, WHITE
from steer.errors import InputError
from steer.formats.sheet import counted
from steer.records.fitted import FittedRecord
from steer.site import typical
from steer.site.document import parse_document
from steer.site.load import build_site
from steer.units import format_duration

_WIDTH = 100
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
_POOR_FIT = 3.0
# Some weeks of a typical maser bound its slow noises to within this factor.
_NEAR_TYPICAL = 1000.0


def site_text(fitted: FittedRecord, source: str) -> str:
    """`source` says which files were fitted. Raises `InputError` rather than give a file that is refused."""
    text = "".join(line + "\n" for line in _lines(fitted, source))
    try:
        build_site(parse_document(text, "the fitted site file"))
    except InputError as error:
        raise InputError(
            f"{source}: the fit is outside what a site file takes; check the record's units, which are "
            f"seconds unless its header says otherwise, as in 'hm1 [ns]'\n       {str(error).splitlines()[0]}"
        ) from None
    return text


def _lines(fitted: FittedRecord, source: str) -> Iterator[str]:
    record, star = fitted.record, fitted.star
    yield from _comment(
        f"Fitted by `steer fit` to {source}: {counted(len(record.cycles), 'epoch')} over "
        f"{format_duration(fitted.span)}. Uncertainties are one standard deviation, and bounds hold at 95 %. "
        "Types are proposals: a caesium has no drift in the model, and a maser has."
    )
    for caution in fitted.cautions():
        yield from _comment(f"Note: {caution}.")
    yield f"interval: {record.interval!r}".removesuffix(".0")
    yield "control:"
    yield "  gamma: 0.1"
    yield from _weights(fitted.weights)
    yield f"  horizon: {_duration(fitted.horizon)}  # the longest averaging time to design for"
    yield "  learn: true  # the levels below are a start, and are re-estimated as the scale runs"
    yield "clocks:"
    for name, fit in fitted.clocks.items():
        yield from _clock(name, fit, fit is fitted.unrivalled)
    for name, reason in fitted.left_out.items():
        yield from _comment(f"Left out {name}: {reason}.", indent="  ")
    yield f"measurement_sigma: {_number(star.typical)}  # {_confidence(star.typical)}"
    yield "# A record does not say which pairs were read. Before `steer run`, list those that are wired."
    yield "measurements:"
    for clock, level in star.pairs.items():
        pair = f"plus: {_name(fitted.names[clock])}, minus: {_name(fitted.names[star.hub])}"
        if star.is_typical(level):
            yield f"  - {{{pair}}}"
        else:
            yield f"  - {{{pair}, sigma: {_number(level)}}}  # {_confidence(level)}"


def _duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("m", 60), ("s", 1)):
        if seconds % length == 0:
            return f"{seconds / length:.0f}{unit}"
    return repr(seconds)


def _weights(weights: dict[str, float] | None) -> Iterator[str]:
    if weights is None:
        yield "  weights: balanced  # or short, long, or a duration; `steer design` compares them"
        return
    yield from _comment(
        "These weights are the best for this record at one interval and at ten. `balanced` might not beat "
        "the best clock: it takes a bound for a level, and each clock's white phase noise for a counter's. "
        "For the long term, and for weights that follow what is learnt, write balanced instead.",
        indent="  ",
    )
    yield "  weights:"
    for name, weight in weights.items():
        yield f"    {_name(name)}: {weight!r}"


def _clock(name: str, fit: ClockFit, unrivalled: bool) -> Iterator[str]:
    remarks = [counted(fit.readings, "reading")]
    if fit.dropped:
        remarks.append(f"{fit.dropped} set aside around faults")
    if fit.jumps:
        remarks.append(counted(fit.jumps, "jump"))
    if fit.misfit > _POOR_FIT:
        remarks.append(f"the model fits poorly, so uncertainties are widened {fit.misfit:.2g} times")
    reason = fit.evidence.value
    if fit.evidence is Evidence.DRIFT:
        reason += f" by {fit.drift * 86400:.2g} +/- {fit.drift_error * 86400:.2g} a day"
    yield f"  {_name(name)}:  # {'; '.join(remarks)}"
    yield f"    type: {(kind := 'maser' if fit.maser else 'caesium')}  # {reason}"
    usual = typical.LEVELS[kind]
    # A maser that is taken to be as bad as its bounds would hand the long term to the caesiums.
    like_the_usual = fit.maser and all(
        fit.levels[index].value < _NEAR_TYPICAL * usual[NOISES[index]] for index in (WALK, RUN)
    )
    for index in (WHITE, WALK, RUN, FLICKER) if fit.maser else (WHITE, WALK, FLICKER):
        key, level = NOISES[index], fit.levels[index]
        guess = index == FLICKER or (unrivalled if index == WHITE else like_the_usual)
        if guess and level.uncertainty is None and usual[key] < level.value:
            yield f"    {key}: {usual[key]:.2e}  # typical of a {kind}; the upper bound is {_number(level)}"
        else:
            yield f"    {key}: {_number(level)}  # {_confidence(level)}"


def _number(level: Level) -> str:
    return f"{level.value:.2e}"


def _confidence(level: Level) -> str:
    if level.uncertainty is None:
        return "upper bound"
    return f"+/- {100 * level.uncertainty / level.value:.2g} %"


def _name(name: str) -> str:
    if _PLAIN_NAME.fullmatch(name) and name.lower() not in _YAML_WORDS:
        return name
    # Escapes keep a name whole in any terminal, and from the site reader's mending of look-alike characters.
    return '"' + name.encode("unicode_escape").decode().replace('"', '\\"') + '"'


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, _WIDTH, break_on_hyphens=False)]
