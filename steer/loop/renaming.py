"""What is known of a clock goes by its name, so one that is renamed is a new clock."""

from collections.abc import Iterator

import numpy as np

from steer.core.saved import Data
from steer.errors import InputError
from steer.events import Event
from steer.site.resolved import Site
from steer.steering.books import entry_name
from steer.units import format_phase


def require_carrier(site: Site, before: list[str], members: Data) -> None:
    """The scale is known only against its clocks. Without any of them a new one would take its place."""
    able = np.logical_not(np.logical_or(members["needs_frequency"], members["excluded"]))
    carriers = [name for name, it in zip(before, able, strict=True) if it]
    if carriers and not set(carriers) & set(site.clocks):
        raise InputError(
            f"{site.source} has none of the clocks that carry the stored scale ({', '.join(carriers)}); "
            "rename or replace them in two steps, keeping one until the others are in use, "
            "or move the state folder aside to found a new scale"
        )


def losses(site: Site, before: list[str], members: Data, ledger: Data, t: float) -> Iterator[Event]:
    """Where some clocks go as others come, what the new names do not inherit."""
    new = ", ".join(name for name in site.clocks if name not in before)
    for place, name in enumerate(before):
        in_software = ledger["entries"][place] == entry_name(name, None)
        correction = float(ledger["added"][place]) * in_software
        lost = ["its exclusion"] * bool(members["excluded"][place])
        lost += [f"its correction in software of {format_phase(correction)}"] * bool(correction)
        if new and lost and name not in site.clocks:
            seen = f"{name} is gone; if it is now one of {new}, it has lost {' and '.join(lost)}"
            action = "a new name joins after probation unless it is excluded, and is corrected from zero"
            yield Event(t, "forgotten", seen, action, name, correction or None)
