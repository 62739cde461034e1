"""The first cycles after a reboot, until readings have shown how long the service was down."""

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.states import FREQUENCY, PHASE
from steer.loop.assembly import Assembly
from steer.plugin.rack import Frame


def check_gap(loop: Assembly, frame: Frame) -> tuple[int, float]:
    """The cycles and seconds since the last cycle that was carried out. Zero while that cannot be told.

    Until then nothing is predicted and no command is sent, so the whole gap can still be crossed in one step.
    """
    ledger, interval = loop.ledger, loop.site.file.interval
    loop.downtime.claim(frame.elapsed)
    readings = loop.wiring.at_epoch(frame) - sum(constants.values for constants in loop.constants)
    usable = np.abs(readings) < thresholds.LARGEST_READING
    network = loop.estimator.links.network(usable, loop.estimator.importance())
    if not network.clocks.any() and not _cannot_wait(loop):
        loop.timeline.advance(1)
        loop.estimator.wait("no usable readings since the reboot")
        return 0, 0.0
    measured = network.solution @ np.where(usable, readings, 0.0)

    held = ledger.offsets if frame.held is None else frame.held
    # A command that was on its way at the end has been in force for all but a moment of the gap.
    late = np.where(carried_out := loop.reconciler.carried_out(held), held - ledger.offsets, 0.0)
    booked = ~ledger.measured | carried_out | loop.reconciler.as_booked(held)
    booked &= (ledger.unchecked == 0) & ~ledger.recabled
    known = network.clocks & booked & ~loop.members.learning & ~loop.members.excluded

    def forecast(seconds: float) -> tuple[Array, Array, Array]:
        course, covariance = loop.filter.forecast(seconds)
        phases = course[PHASE] + ledger.measured * (ledger.added_after(seconds) + late * seconds)
        rates = course[FREQUENCY] + ledger.measured * (ledger.offsets + late)
        return measured - phases, rates, covariance + network.covariance + np.diag((late * interval) ** 2)

    # A comparator that restarted too would pass for another length of the gap.
    if any(each.unvouched(frame).any() for each in loop.constants):
        known &= loop.downtime.agrees(forecast, known)
    waited = loop.downtime.waited - 1
    gap = loop.downtime.settle(forecast, known)
    if np.isfinite(gap.doubt):
        ledger.add_doubt(np.abs(ledger.offsets + late) * gap.doubt)
    else:
        for clock in map(int, np.flatnonzero(ledger.offsets + late)):
            ledger.mark_unknown(clock, "its actuator ran on for a time that nothing can check")
    cycles = max(round(gap.seconds / interval) - waited, 1)
    loop.timeline.advance(cycles)
    return cycles, gap.seconds


def _cannot_wait(loop: Assembly) -> bool:
    """A slew that was left running does more harm than a wrong system clock would."""
    site = loop.site.file
    if loop.observe or loop.downtime.waited <= site.screening.probation:
        return False
    pull = np.abs(loop.commander.holding_offsets(loop.filter.course) - loop.ledger.offsets) * site.interval
    slewing = pull > thresholds.GATE_SIGMAS * loop.design.steady.sigmas
    return bool((slewing & loop.commander.released & loop.site.layout.actuated).any())
