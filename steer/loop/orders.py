"""What an operator may tell the loop, between cycles."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from steer.core.states import FREQUENCY
from steer.errors import InputError
from steer.events import Event
from steer.loop.cycle import Loop
from steer.site.validation import suggest
from steer.thresholds import IMPLAUSIBLE_OFFSET, LARGEST_OFFSET
from steer.units import format_rate

_ONLY_OBSERVES = (
    "held, also for when it starts to steer; now the service only observes, and changes no actuator"
)


def obey(loop: Loop, order: str, argument: Any, user: str) -> str:
    """Carry out and record an order, and say what was done. Raises `InputError` if it is refused."""
    if order not in _ORDERS:
        raise InputError(f"unknown order {order!r}{suggest(order, _ORDERS)}")
    asked = order if argument is None else f"{order} {argument}"
    clock = argument if argument in loop.site.clocks else None
    try:
        done = _ORDERS[order](loop, argument)
    except InputError as error:
        loop.log.note(Event(loop.log.t, "operator", asked, f"refused: {error}", clock, user=user))
        raise
    loop.log.note(Event(loop.log.t, "operator", asked, done, clock, user=user))
    return done


def cautions(loop: Loop, order: str) -> Iterator[str]:
    """About an order that has just been obeyed."""
    if order != "offset":
        return
    if abs(target := loop.offset.target) > IMPLAUSIBLE_OFFSET:
        yield f"{target:g} is {format_rate(target)}, more than a sound scale needs; check its exponent"
    if any(not follower.advising for follower in loop.followers):
        yield "utc.mode is steer, so its correction will cancel whatever takes the scale away from UTC"


def _hold(loop: Loop, _: Any) -> str:
    loop.commander.hold(parking=loop.nobody)
    return _ONLY_OBSERVES if loop.observe else "holding: every offset stays as it is"


def _coast(loop: Loop, _: Any) -> str:
    loop.commander.hold(parking=~(loop.site.layout.actuated & loop.observe))
    if loop.observe:
        return _ONLY_OBSERVES
    return "coasting: each offset goes to where it holds its output's frequency, and stays there" + _trips(
        loop
    )


def _resume(loop: Loop, _: Any) -> str:
    was = "no longer held" if loop.commander.held else "it was not held"
    loop.commander.resume()
    if loop.observe:
        return f"{was}; the service only observes"
    if loop.estimator.holdover.cycles and loop.scale.founded:
        return f"{was}; in holdover until there are usable readings{_trips(loop)}"
    if not loop.steering:
        return f"{was}; steering begins once the clocks are acquired"
    if loop.origin.blocks and not loop.members.member[loop.origin.anchor].all():
        return f"{was}; steering waits for {loop.site.file.control.align_to} (align_to) to be in use"
    return f"{was}; steering{_trips(loop)}"


def _trips(loop: Loop) -> str:
    names = [name for name, tripped in zip(loop.site.clocks, loop.trips.tripped, strict=True) if tripped]
    return f"; still tripped: {', '.join(names)}" * bool(names)


def _exclude(loop: Loop, name: Any) -> str:
    clock, members = _find(loop, name), loop.members
    others = ~members.excluded & (np.arange(len(members.excluded)) != clock)
    if not others.any() or (members.member[clock] and not (others & members.verified).any()):
        raise InputError(f"{name} is the last clock that can carry the scale")
    done = f"{name} was excluded already" if members.excluded[clock] else f"{name} has no weight"
    loop.estimator.set_excluded(clock, True)
    if loop.origin.anchor[clock] and not loop.origin.steered:
        return f"{done}; it is align_to, so steering cannot begin until it is included"
    return done + "; it is still steered" * (loop.steering and not loop.trips.tripped[clock])


def _include(loop: Loop, name: Any) -> str:
    if not loop.members.excluded[clock := _find(loop, name)]:
        return f"{name} was not excluded"
    loop.estimator.set_excluded(clock, False)
    return f"{name} gets its weight back after probation"


def _clear(loop: Loop, name: Any) -> str:
    asked = list(range(len(loop.site.clocks))) if name is None else [_find(loop, name)]
    if tripped := [clock for clock in asked if loop.trips.tripped[clock]]:
        for clock in tripped:
            loop.guard.clear(clock)
        loop.effect.clear()
        done = "cleared the trip of " + ", ".join(loop.site.clocks[clock] for clock in tripped)
    elif jumped := [label for each in loop.followers for label in each.jumps.accept(name)]:
        return f"the jump of {', '.join(jumped)} is accepted, and is followed once three values confirm it"
    elif name is not None and loop.ledger.doubt[asked[0]]:
        loop.ledger.vouch(asked[0])
        return f"the unmeasured output of {name} is taken to be where its offset in status says"
    else:
        done = "no trip to clear"
    if unknown := ", ".join(loop.site.clocks[each] for each in asked if np.isinf(loop.ledger.doubt[each])):
        done += f"; the phase of {unknown} is still unknown: check the output, then `steer ctl clear CLOCK`"
    return done


def _offset(loop: Loop, offset: Any) -> str:
    if isinstance(offset, bool) or not isinstance(offset, int | float) or not math.isfinite(offset):
        raise InputError(f"{offset!r} is not a fractional frequency")
    limits = np.minimum(loop.limiter.max_offset, loop.site.file.limits.max_offset or math.inf)
    if abs(offset) > (limit := limits.min() if np.isfinite(limits.min()) else LARGEST_OFFSET):
        raise InputError(f"{offset:g} is beyond max_offset, {limit:g}")
    now, in_force = -loop.filter.course[FREQUENCY], loop.offset.in_force
    then = now + offset - in_force
    for clock in np.flatnonzero((np.abs(then) > limits) & (np.abs(then) > np.abs(now))):
        name = loop.site.clocks[clock]
        raise InputError(f"{name} would need {then[clock]:.3g}, beyond its max_offset, {limits[clock]:g}")
    pending = loop.offset.target
    loop.offset.aim(float(offset))
    dropped = f"; the order for {pending:g} is cancelled" * (pending not in (in_force, offset))
    new = f"{offset + 0:g}" + f" ({format_rate(offset)})" * bool(offset)
    if offset == in_force:
        return f"the scale's frequency offset stays at {new}{dropped}"
    waits = ["steering is resumed"] * loop.commander.held + ["it has left align_to"] * loop.origin.tied
    wait = f" once {' and '.join(waits)}" * bool(waits)
    unsent = "; the service only observes, so no actuator follows" * loop.observe
    return f"the scale's frequency offset goes from {in_force:g} to {new}{wait}{dropped}{unsent}"


def _find(loop: Loop, name: Any) -> int:
    if name not in loop.site.clocks:
        raise InputError(f"no clock is named {name!r}{suggest(str(name), loop.site.clocks)}")
    return loop.site.clocks.index(name)


_ORDERS = {
    "hold": _hold,
    "coast": _coast,
    "resume": _resume,
    "exclude": _exclude,
    "include": _include,
    "clear": _clear,
    "offset": _offset,
}
