"""A clean stop. An actuator keeps its last offset, which must not include the momentary pull on the phase."""

from collections.abc import Callable

import numpy as np

from steer import thresholds
from steer.core.arrays import Mask
from steer.core.states import FREQUENCY
from steer.loop.cycle import Loop
from steer.plugin.rack import Rack


def movable(loop: Loop) -> Mask:
    """The offsets that a stop may change."""
    free = loop.commander.released & np.isnan(loop.reconciler.pending) & (not loop.downtime.claimed)
    free[loop.still()] = False
    return np.asarray(free)


def park(loop: Loop, rack: Rack, save: Callable[[], bool], latency: float, same_cycle: bool) -> list[str]:
    """Between cycles, move each offset towards the one that holds its output's frequency.

    In the `same_cycle` as the last commands, the two share one `max_change`. Returns the clocks that are
    not there. For those that are `movable`, it can be called again an interval later.
    """
    commander, offsets = loop.commander, loop.ledger.offsets
    wanted = commander.holding_offsets(loop.filter.course)
    commands = loop.limiter.bound(wanted, commander.before if same_cycle else offsets)
    commands = loop.limiter.bound(commands, offsets)
    loop.send(np.where(movable(loop), commands, offsets), latency, rack, lambda _: save())
    if loop.observe or not loop.origin.steered:
        return []
    # One that was brought to rest earlier is as good as there, although the estimates have moved since.
    slack = thresholds.RESTING_SIGMAS * np.sqrt(loop.filter.variances()[FREQUENCY]) * loop.members.verified
    resting = ~movable(loop) & (np.abs(wanted - offsets) <= slack)
    there = (loop.limiter.arrived(wanted, offsets) | resting) & np.isnan(loop.reconciler.pending)
    short = ~there & loop.site.layout.actuated
    return [loop.site.clocks[clock] for clock in np.flatnonzero(short)]
