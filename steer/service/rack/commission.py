"""`steer check --connect`: meet each instrument once, and say what to do about what is wrong."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Lock
from typing import Any

from steer.plugin import Actuator, Counter, Receiver, Switch
from steer.service.rack.live import READ_BY
from steer.service.rack.readout import Readout, Sweep, believable
from steer.service.rack.station import describe
from steer.site.resolved import Site
from steer.units import format_duration, format_phase

Finding = dict[str, Any]

_SCHEDULING, _LOCK_WAIT = 0.15, 3.0


def commission(site: Site, then: Callable[[dict[str, Finding]], None] | None = None) -> dict[str, Finding]:
    """Per instrument: its identity, readings or offset, and `problems` and `notes` with their advice.

    `then` may add to that, while the instruments are still connected.
    """
    findings: dict[str, Finding] = {
        name: {
            "driver": each.name,
            "resource": each.options.resource,
            "identity": None,
            "problems": [],
            "notes": [],
        }
        for name, each in site.instruments.items()
    }
    survey = _Survey(site, findings)
    with ThreadPoolExecutor(min(len(findings), 64)) as pool:
        try:
            for stage in (survey.identify, survey.exercise):
                list(pool.map(stage, findings))
            if then:
                then(findings)
        finally:
            for instrument in site.instruments.values():
                with contextlib.suppress(Exception):
                    instrument.close()
    return findings


class _Survey:
    def __init__(self, site: Site, findings: dict[str, Finding]) -> None:
        self._site, self._findings = site, findings
        self._switching = Lock()

    def identify(self, name: str) -> None:
        try:
            self._findings[name]["identity"] = str(self._site.instruments[name].connect())
        except Exception as error:  # a third party's code
            self._fail(name, error)

    def exercise(self, name: str) -> None:
        instrument, finding = self._site.instruments[name], self._findings[name]
        in_use = name in self._site.instruments_in_use
        if not in_use:
            finding["notes"].append(advice("no clock or measurement uses it", "`steer run` leaves it alone"))
        try:
            if finding["identity"] is not None and isinstance(instrument, Actuator):
                self._read_offset(name, instrument)
            elif finding["identity"] is not None and isinstance(instrument, Counter) and in_use:
                self._read(name, instrument)
            elif finding["identity"] is not None and isinstance(instrument, Receiver):
                self._read_correction(name, instrument)
        except Exception as error:
            self._fail(name, error)

    def _read_offset(self, name: str, actuator: Actuator) -> None:
        finding = self._findings[name]
        finding["offset"] = offset = believable(actuator, actuator.read_offset())
        for clock, limit in zip(self._site.file.clocks.values(), self._site.limit("max_offset"), strict=True):
            if clock.actuator == name and abs(offset) > limit:
                seen = f"it holds {offset:g}, beyond max_offset, {limit:g}"
                finding["problems"].append(advice(seen, "raise max_offset, or `steer run` will trip it"))

    def _read_correction(self, name: str, receiver: Receiver) -> None:
        finding, deadline = self._findings[name], time.monotonic() + _LOCK_WAIT
        while math.isnan(value := receiver.correction(time.monotonic())) and time.monotonic() < deadline:
            time.sleep(_SCHEDULING)
        finding["readings"] = {"its pulse's correction": None if math.isnan(value) else value}
        if math.isnan(value):
            remedy = (
                "check the antenna and its view of the sky; after a cold start, wait a quarter of an hour"
            )
            finding["problems"].append(advice("it is not locked", remedy))

    def _read(self, name: str, counter: Counter) -> None:
        site, finding = self._site, self._findings[name]
        readout, sweep = Readout(site, name), Sweep(time.monotonic(), math.inf)
        readout.take(counter, lambda route: self._select(str(readout.switch), route), sweep)
        finding["readings"] = {}
        for row, phase in sweep.phases.items():
            label, sound = site.measurement_labels[row], math.isfinite(phase.value)
            finding["readings"][label] = phase.value if sound else None
            if not sound:
                remedy = "check both signals, and that `channel` is a field of the comparator's lines"
                finding["problems"].append(advice(f"{label} has no reading", remedy))
        for row, value, _ in sweep.readings:
            label, measurement = site.input_labels[row], site.inputs[row]
            finding["readings"][label] = value if math.isfinite(value) else None
            if not math.isfinite(value):
                remedy = "check that both pulses reach the counter, and its trigger level"
                finding["problems"].append(advice(f"{label} has no reading", remedy))
            elif abs(apart := value - measurement.delay) > 1e-4:
                seen = f"{label} is {format_phase(apart)} from its delay"
                finding["notes"].append(
                    advice(seen, "align the pulses or set `delay`: slewing that far takes days")
                )
        if not finding["problems"]:
            self._time(name, counter, readout)

    def _time(self, name: str, counter: Counter, readout: Readout) -> None:
        """A second sweep starts just after a pulse, so it shows how often readings can be had."""
        interval, sweep = self._site.file.interval, Sweep(time.monotonic(), math.inf)
        readout.take(counter, lambda route: self._select(str(readout.switch), route), sweep)
        took = time.monotonic() - sweep.asked
        # In a cycle the first pulse comes at once, and here it was waited for.
        if took > READ_BY * interval + min(interval, 1.0) + _SCHEDULING:
            seen = f"its readings take {format_duration(took)}, too long for the interval"
            remedy = "lengthen the interval or, if the stop pulse comes first, add cable and `delay`"
            self._findings[name]["problems"].append(advice(seen, remedy))

    def _select(self, name: str, route: str) -> bool:
        switch = self._site.instruments[name]
        assert isinstance(switch, Switch)
        with self._switching:
            if not self._findings[name]["problems"]:
                try:
                    switch.select(route)
                except Exception as error:
                    self._fail(name, error)
            return not self._findings[name]["problems"]

    def _fail(self, name: str, error: Exception) -> None:
        self._findings[name]["problems"].append(problem(error))


def problem(error: Exception) -> dict[str, str]:
    remedy = getattr(error, "advice", None) or "check the resource, the cable and the driver's options"
    return advice(describe(error), remedy)


def advice(seen: str, remedy: str) -> dict[str, str]:
    return {"seen": seen, "advice": remedy}
