"""A clean stop. An actuator keeps its last offset, which must not include the momentary pull on the phase."""

from collections.abc import Callable

import numpy as np

from steer.loop.cycle import Loop
from steer.plugin.rack import Rack


def park(loop: Loop, rack: Rack, save: Callable[[], bool], latency: float, same_cycle: bool) -> list[str]:
    """Between cycles, move each offset towards the one that holds its output's frequency.

    In the `same_cycle` as the last commands, the two share one `max_change`. Returns the clocks that are
    not there yet, for which it can be called again an interval later.
    """
    commander, offsets = loop.commander, loop.ledger.offsets
    movable = commander.released & np.isnan(loop.reconciler.pending) & (not loop.downtime.claimed)
    movable[loop.still()] = False
    wanted = commander.holding_offsets(loop.filter.course)
    commands = loop.limiter.bound(wanted, commander.before if same_cycle else offsets)
    commands = loop.limiter.bound(commands, offsets)
    loop.send(np.where(movable, commands, offsets), latency, rack, lambda _: save())
    short = movable & ~loop.limiter.arrived(wanted, offsets) & loop.site.layout.actuated
    return [loop.site.clocks[clock] for clock in np.flatnonzero(short)]
