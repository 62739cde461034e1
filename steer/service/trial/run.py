"""The trials of each actuator, from the smallest move up, and what they come to."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from steer.plugin import Actuator, Counter, InstrumentError, Switch
from steer.service.rack.commission import Finding, advice, problem
from steer.service.trial.nudge import Interruptions, Nudge
from steer.service.trial.plan import GROWTH, READINGS, WORST_UNCERTAINTY, Plan, UntestableError, plan_for
from steer.site.resolved import Site
from steer.units import format_phase

# A gain is wrong if it is this far from 1, and so many standard uncertainties more.
_ALLOWED, _SIGMAS = 0.05, 4.0
_MOST_MISSING = 10
# Readings that scatter by this many times their declared noise may hold a jump, or a comparator's restart.
_DISTURBED = 3.0


def try_actuators(
    site: Site, move: float | None, announce: Callable[[str], None], findings: dict[str, Finding]
) -> None:
    """Add to the `findings` of connected instruments. Nothing moves until every move has been announced."""
    plans = {}
    for place, clock in enumerate(site.file.clocks.values()):
        if clock.actuator and (plan := _plan(site, place, findings[clock.actuator], move, findings)):
            plans[clock.actuator] = plan
            announce(f"{clock.actuator}: {plan.describe(findings[clock.actuator]['offset'])}")
    signals = Interruptions()
    with signals.caught():
        for name, plan in plans.items():
            if not signals.count:
                _Trials(plan, name, findings[name], signals).run()
            if signals.count:
                findings[name]["problems"].append(advice("the test was interrupted", "run it again"))


def _plan(
    site: Site, clock: int, own: Finding, move: float | None, findings: dict[str, Finding]
) -> Plan | None:
    own["test"] = None
    if own["problems"]:
        return None
    try:
        plan = plan_for(site, clock, own["offset"], move)
    except UntestableError as error:
        kind = "problems" if site.layout.measured_after[clock] else "notes"
        own[kind].append(advice(f"not tested: {error}", error.advice))
        return None
    measurement = site.measurements[plan.row]
    if (
        findings[str(measurement.instrument)].get("readings", {}).get(site.measurement_labels[plan.row])
        is None
    ):
        own["problems"].append(advice("not tested: its output has no reading", "mend that first"))
        return None
    return plan


class _Result(NamedTuple):
    gain: float
    uncertainty: float
    commanded: float
    scatter: float
    """Of the readings about the fit, in units of their declared noise."""


class _Trials:
    def __init__(self, plan: Plan, name: str, finding: Finding, signals: Interruptions) -> None:
        self._plan, self._finding, self._signals = plan, finding, signals
        site = plan.site
        actuator = site.instruments[name]
        assert isinstance(actuator, Actuator)
        self._nudge = Nudge(actuator, finding["offset"], float(site.tolerances[plan.clock]), signals)
        self._measurement = site.measurements[plan.row]
        self._scatter = 1.0
        """What has proved usual."""

    def run(self) -> None:
        plan, move = self._plan, self._plan.move / GROWTH**2
        try:
            while result := self._undisturbed_trial(move):
                gain, uncertainty, commanded, _ = result
                # No further than was announced, at the least gain that this trial allows.
                larger = min(GROWTH * move, plan.move / max(abs(gain) - 3 * uncertainty, 1.0))
                if larger < 2 * move:
                    self._report(gain, uncertainty, commanded)
                    return
                move = larger
        except Exception as error:  # a third party's code
            self._finding["problems"].append(problem(error))
        if abs(self._nudge.phase) > 0.01 * plan.move:
            seen = f"{format_phase(self._nudge.phase)} of commanded phase is left in the output"
            self._finding["problems"].append(advice(seen, "take it out by hand, or let the service slew it"))

    def _undisturbed_trial(self, move: float) -> _Result | None:
        """A step in the readings would pass for a gain. It does not come again, as their own noise does."""
        first = self._trial(move)
        if not first or first.scatter <= _DISTURBED * self._scatter:
            return first
        if not (second := self._trial(move)):
            return None
        better = min(first, second, key=lambda result: result.scatter)
        self._scatter = max(better.scatter, 1.0)
        return better

    def _trial(self, move: float) -> _Result | None:
        """None if it is interrupted."""
        rows = self._readings()
        try:
            if not self._signals.count:
                self._nudge.push(*self._plan.trial(move))
            rows += self._readings()
        finally:
            self._nudge.pull()
        rows += self._readings()
        if self._signals.count:
            return None
        times, readings, commanded = np.array(rows).T
        # Pulses repeat every second.
        readings -= np.round(readings - readings[0])
        sign = self._plan.site.layout.pairs[self._plan.row, self._plan.clock]
        gain, uncertainty = self._plan.fit(times, sign * readings, commanded)
        least = self._plan.fit(times, np.zeros(len(times)), commanded)[1]
        scatter = uncertainty / least if math.isfinite(least) else 1.0
        return _Result(gain, uncertainty, float(np.ptp(commanded)), scatter)

    def _readings(self) -> list[tuple[float, float, float]]:
        """Each with its time and the phase commanded. The first may hold an offset's end, and is dropped."""
        rows: list[tuple[float, float, float]] = []
        missing, cause = 0, None
        while len(rows) <= READINGS and not self._signals.count:
            try:
                value, age = self._read(reconnect=cause is not None, select=not rows or cause is not None)
                cause = None
            except Exception as error:
                value, cause = math.nan, error
            if math.isfinite(value):
                rows.append((time.monotonic() - age, value, self._nudge.phase))
            elif (missing := missing + 1) > _MOST_MISSING:
                seen = f"its output's readings stopped during the test{f': {cause}' if cause else ''}"
                raise InstrumentError(seen, f"check {self._measurement.instrument} and its pulses")
        return rows[1:]

    def _read(self, reconnect: bool, select: bool) -> tuple[float, float]:
        measurement, instruments = self._measurement, self._plan.site.instruments
        counter, switch = instruments[str(measurement.instrument)], instruments.get(measurement.switch or "")
        assert isinstance(counter, Counter)
        for instrument in filter(None, (counter, switch)) if reconnect else ():
            instrument.connect()
        if select and isinstance(switch, Switch):
            switch.select(str(measurement.route))
        return float(counter.read([measurement.channel])[0]), counter.reading_age

    def _report(self, gain: float, uncertainty: float, commanded: float) -> None:
        doubt = _SIGMAS * uncertainty
        sign = int(math.copysign(1, gain)) if abs(gain) > doubt else None
        self._finding["test"] = {
            "gain": gain,
            "uncertainty": uncertainty if math.isfinite(uncertainty) else None,
            "sign": sign,
            "commanded": commanded,
            "moved": gain * commanded,
        }
        problems = self._finding["problems"]
        if sign == -1:
            remedy = "change the driver's `sign`, unless `plus` and `minus` are swapped against the cables"
            problems.append(advice("its sign is reversed", remedy))
        if abs(abs(gain) - 1) <= _ALLOWED + doubt:
            if uncertainty > WORST_UNCERTAINTY:
                problems.append(advice("the noise hides its gain", "give a larger --move"))
        elif sign:
            seen = f"its unit is wrong: the output moves {abs(gain):.3g} times as far as it is told"
            problems.append(advice(seen, "multiply the driver's `unit` by that, and check `resolution`"))
        else:
            seen = f"the output moves less than {abs(gain) + doubt:.2g} times as far as it is told"
            remedy = "check the driver's `unit`, and that the counter is on this actuator's output"
            problems.append(advice(seen, remedy))
