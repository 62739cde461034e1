"""What an operator may tell the loop, between cycles."""

import math
from typing import Any

import numpy as np

from steer.core.model import FREQUENCY
from steer.errors import InputError
from steer.loop.cycle import Loop
from steer.loop.events import Event
from steer.site.validation import suggest


def obey(loop: Loop, order: str, argument: Any, user: str) -> str:
    """Carry out and record an order, and say what was done. Raises `InputError` if it is refused."""
    if order not in _ORDERS:
        raise InputError(f"unknown order {order!r}{suggest(order, _ORDERS)}")
    asked = order if argument is None else f"{order} {argument}"
    clock = argument if argument in loop.site.clocks else None
    try:
        done = _ORDERS[order](loop, argument)
    except InputError as error:
        loop.log.pending.append(Event(loop.log.t, "operator", asked, f"refused: {error}", clock, user=user))
        raise
    loop.log.pending.append(Event(loop.log.t, "operator", asked, done, clock, user=user))
    return done


def _hold(loop: Loop, _: Any) -> str:
    loop.held = True
    return "holding: every offset stays as it is"


def _resume(loop: Loop, _: Any) -> str:
    if loop.held:
        loop.steering.ease_in(loop.site.file.screening.probation)
    loop.held = False
    return "steering"


def _exclude(loop: Loop, name: Any) -> str:
    clock, members = _find(loop, name), loop.tracker.members
    others = ~members.excluded & (np.arange(len(members.excluded)) != clock)
    if not others.any() or (members.member[clock] and not (others & members.verified).any()):
        raise InputError(f"{name} is the last clock that can carry the scale")
    loop.tracker.set_excluded(clock, True)
    return f"{name} has no weight; it is still steered"


def _include(loop: Loop, name: Any) -> str:
    if not loop.tracker.members.excluded[clock := _find(loop, name)]:
        return f"{name} was not excluded"
    loop.tracker.set_excluded(clock, False)
    return f"{name} gets its weight back after probation"


def _clear(loop: Loop, name: Any) -> str:
    asked = range(len(loop.site.clocks)) if name is None else [_find(loop, name)]
    if not (tripped := [clock for clock in asked if loop.trips.tripped[clock]]):
        return "no trip to clear"
    for clock in tripped:
        loop.trips.clear(clock)
    return "steering " + ", ".join(loop.site.clocks[clock] for clock in tripped) + " again"


def _offset(loop: Loop, offset: Any) -> str:
    if isinstance(offset, bool) or not isinstance(offset, int | float) or not math.isfinite(offset):
        raise InputError(f"{offset!r} is not a fractional frequency")
    limits = np.minimum(loop.steering.limiter.max_offset, loop.site.file.limits.max_offset or math.inf)
    if abs(offset) > (limit := limits.min() if np.isfinite(limits.min()) else _LARGEST_OFFSET):
        raise InputError(f"{offset:g} is beyond max_offset, {limit:g}")
    now = -loop.filter.clocks[FREQUENCY]
    then = now + offset - loop.scale_offset
    for clock in np.flatnonzero((np.abs(then) > limits) & (np.abs(then) > np.abs(now))):
        name = loop.site.clocks[clock]
        raise InputError(f"{name} would need {then[clock]:.3g}, beyond its max_offset, {limits[clock]:g}")
    loop.scale_target = float(offset)
    wait = (
        " once steering is resumed"
        if loop.held
        else " once it has left align_to" * loop.tracker.origin.aligning
    )
    return f"the scale's frequency offset goes from {loop.scale_offset:g} to {offset:g}{wait}"


def _find(loop: Loop, name: Any) -> int:
    if name not in loop.site.clocks:
        raise InputError(f"no clock is named {name!r}{suggest(str(name), loop.site.clocks)}")
    return loop.site.clocks.index(name)


# Where no clock has a limit: no laboratory is this far from UTC, so more is a slip of the hand.
_LARGEST_OFFSET = 1e-9
_ORDERS = {
    "hold": _hold,
    "resume": _resume,
    "exclude": _exclude,
    "include": _include,
    "clear": _clear,
    "offset": _offset,
}
