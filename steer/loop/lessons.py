"""From a learner's study to the design that follows from it, and from a snapshot to the design in force."""

from dataclasses import dataclass

from steer.errors import InputError
from steer.learn.learner import learnt_model
from steer.learn.study import Findings, Study, conduct
from steer.loop.design import Design
from steer.loop.parts import Snapshot, matches
from steer.site.resolved import Site


@dataclass(frozen=True, eq=False)
class Lesson:
    findings: Findings
    designs: tuple[Design, ...]
    """The one for the new levels, if there are any."""


@dataclass(frozen=True)
class Failure:
    why: str


def prepare(site: Site, study: Study) -> Lesson | Failure:
    """All the slow work. It touches no loop."""
    try:
        findings = conduct(study)
        if findings.model is study.in_force:
            return Lesson(findings, ())
        design = Design(site, findings.model)
        if design.balanced:
            _ = design.balance
        return Lesson(findings, (design,))
    except (InputError, ArithmeticError, ValueError) as error:
        return Failure(f"the noise levels could not be learnt: {error}")


def design_after(site: Site, snapshot: Snapshot) -> Design:
    """For a loop that is to be restored from `snapshot`, with the levels that it had learnt."""
    if site.learns and (saved := snapshot.part("learner")):
        return Design(site, learnt_model(site.model, saved, *matches(site, snapshot)))
    return Design(site)
