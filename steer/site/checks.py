"""What must hold between the parts of a site file."""

from collections.abc import Iterator

import numpy as np

from steer.core.pairs import pair_matrix, spanning_forest
from steer.site import schema
from steer.site.document import Key
from steer.site.schema import Measurement, SiteFile
from steer.site.validation import Problem, suggest
from steer.units import format_duration

_SIZED_FAULTS = (*schema.CLOCK_FAULTS, "outlier", "reading-step", "actuator-changed", "receiver-jump")


def measurements_of(file: SiteFile) -> list[Measurement]:
    """Those given, or every clock against the last one."""
    *others, last = file.clocks
    if file.measurements is not None:
        return file.measurements
    return [Measurement(plus=name, minus=last) for name in others]


def find_problems(file: SiteFile) -> Iterator[Problem]:
    for check in (_clocks, _control, _measurements, _simulation):
        yield from check(file)


def find_warnings(file: SiteFile) -> Iterator[Problem]:
    cap, weights = file.control.max_weight, file.control.weights
    count = len(file.clocks)
    if isinstance(weights, dict):
        count = sum(weight > 0 for weight in weights.values())
    elif weights == "long":
        count = sum(clock.type == "caesium" for clock in file.clocks.values()) or count
    if cap and weights == "balanced":
        yield (
            ("control", "max_weight"),
            "caps the weights, but balanced may follow a clock further; `steer design` shows each share",
        )
    elif cap and cap * count < 1 - 1e-9:
        yield (
            ("control", "max_weight"),
            f"{count} weighted clocks cannot all stay under {cap:g}; they share equally",
        )


def _unknown_clock(file: SiteFile, key: Key, name: str | None) -> Iterator[Problem]:
    if name is not None and name not in file.clocks:
        yield key, f"no clock is named {name!r}{suggest(name, file.clocks)}"


def _clocks(file: SiteFile) -> Iterator[Problem]:
    steered_by: dict[str, str] = {}
    coded: dict[int, str] = {}
    if len(file.clocks) < 2 and not file.utc:
        yield ("clocks",), "needs at least 2 entries, unless there is a utc section"
    for name, clock in file.clocks.items():
        key = ("clocks", name)
        for level in ("sigma1", "sigma2"):
            if getattr(clock, level) is None and not file.control.learn:
                yield (*key, level), "is required, unless control.learn is true"
        if clock.type == "maser" and (clock.sigma3 == 0 or not (clock.sigma3 or file.control.learn)):
            yield (*key, "sigma3"), "a maser needs a positive sigma3, the random run of its drift"
        if clock.type == "caesium" and clock.sigma3:
            yield (*key, "sigma3"), "a caesium has no drift; drop sigma3, or make the type maser"
        if clock.actuator in steered_by:
            yield (*key, "actuator"), f"{clock.actuator!r} already steers {steered_by[clock.actuator]}"
        if clock.actuator:
            steered_by[clock.actuator] = name
        if clock.bipm_code and coded.setdefault(clock.bipm_code, name) != name:
            yield (*key, "bipm_code"), f"{clock.bipm_code} is already the code of {coded[clock.bipm_code]}"


def _control(file: SiteFile) -> Iterator[Problem]:
    yield from _unknown_clock(file, ("control", "align_to"), file.control.align_to)
    if file.control.horizon and file.control.horizon < file.interval:
        yield ("control", "horizon"), f"is shorter than the interval, {format_duration(file.interval)}"
    if file.utc and file.utc.settle < 2 * file.interval:
        yield ("utc", "settle"), f"must be two intervals or more, {format_duration(2 * file.interval)}"
    if isinstance(file.control.weights, dict):
        for name in file.control.weights:
            yield from _unknown_clock(file, ("control", "weights", name), name)


def _measurements(file: SiteFile) -> Iterator[Problem]:
    measurements = measurements_of(file)
    problems: list[Problem] = []
    for position, measurement in enumerate(measurements):
        key = ("measurements", position)
        problems += _unknown_clock(file, (*key, "plus"), measurement.plus)
        problems += _unknown_clock(file, (*key, "minus"), measurement.minus)
        if measurement.plus == measurement.minus:
            problems.append((key, f"measures {measurement.plus} against itself"))
        if (measurement.switch is None) != (measurement.route is None):
            problems.append((key, "`switch` and `route` go together"))
    yield from problems
    if not (file.measurement_sigma or file.control.learn or all(each.sigma for each in measurements)):
        yield ("measurement_sigma",), "is required, unless every measurement has its own sigma"
    if not problems:
        place = {name: position for position, name in enumerate(file.clocks)}
        pairs = pair_matrix(len(place), [(place[each.plus], place[each.minus]) for each in measurements])
        groups, _ = spanning_forest(pairs, np.arange(len(pairs)))
        main = np.bincount(groups).argmax()
        if apart := [name for name, group in zip(place, groups, strict=True) if group != main]:
            rest = list(place)[int(np.flatnonzero(groups == main)[0])]
            yield (
                ("measurements",),
                f"the pairs are disconnected: nothing connects {', '.join(apart)} to {rest}",
            )


def _simulation(file: SiteFile) -> Iterator[Problem]:
    simulation = file.simulation
    in_software = [name for name, clock in file.clocks.items() if not clock.actuator]
    for section in ("initial", "levels"):
        for name in getattr(simulation, section):
            yield from _unknown_clock(file, ("simulation", section, name), name)
    for name in simulation.actuators:
        yield from _unknown_clock(file, ("simulation", "actuators", name), name)
        if name in in_software:
            yield ("simulation", "actuators", name), f"{name} has no actuator"
    for position, fault in enumerate(simulation.faults):
        key = ("simulation", "faults", position)
        yield from _unknown_clock(file, (*key, "clock"), fault.clock)
        allowed = ["instrument"] if fault.kind in schema.INSTRUMENT_FAULTS else ["clock"]
        allowed += ["measurement"] * (fault.kind in schema.READING_FAULTS)
        given = [target for target in ("clock", "measurement", "instrument") if getattr(fault, target)]
        if len(given) != 1 or given[0] not in allowed:
            yield key, f"{fault.kind} needs one target: {' or '.join(allowed)}"
        elif fault.instrument and fault.instrument not in file.instruments:
            yield (*key, "instrument"), f"no instrument is named {fault.instrument!r}"
        elif fault.measurement and fault.measurement > (count := len(measurements_of(file))):
            yield (*key, "measurement"), f"the measurements are numbered 1 to {count}"
        elif fault.kind in schema.ACTUATOR_FAULTS and fault.clock in in_software:
            yield (*key, "clock"), f"{fault.clock} has no actuator"
        if fault.size is None and fault.kind in _SIZED_FAULTS:
            yield key, f"{fault.kind} needs a size"
