"""The status as Prometheus metrics. What is unknown is absent."""

from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from steer.core.states import LEVELS
from steer.errors import SteerError

_MODES = ("acquiring", "steering", "observing", "holdover", "coasting", "held")
# Each is the status's key, the metric's name after `steer_`, and its help.
_SERVICE = (
    ("cycle_age", "cycle_age_seconds", "Time since the last completed cycle"),
    ("interval", "interval_seconds", "The site's interval"),
    ("holdover", "holdover_seconds", "Length of the present holdover"),
    ("held", "held", "1 if the operator holds or coasts, whatever the mode"),
    ("scale_offset", "scale_frequency_offset", "Frequency offset that the operator has given the scale"),
    ("latency", "command_latency_seconds", "From the last reading to the read-back of the last command"),
    ("steady_cycles", "steady_cycles_total", "Cycles on the steady-state filter"),
    ("time_varying_cycles", "time_varying_cycles_total", "Cycles on the time-varying filter"),
    ("missed_cycles", "missed_cycles_total", "Cycles lost to overruns and restarts"),
    ("overruns", "overruns_total", "Cycles that came too late"),
    ("alarms", "alarms", "Conditions that need an operator"),
    ("storage_failures", "storage_failures", "Files of the state folder that cannot be written"),
)
_CLOCKS = (
    ("offset", "clock_offset_seconds", "The steered clock less the scale"),
    ("uncertainty", "clock_uncertainty_seconds", "Standard uncertainty of that offset"),
    ("frequency", "clock_frequency", "The free-running clock's fractional frequency less the scale's"),
    ("frequency_uncertainty", "clock_frequency_uncertainty", "Standard uncertainty of that frequency"),
    ("drift", "clock_drift_per_second", "The free-running clock's frequency drift less the scale's"),
    ("drift_uncertainty", "clock_drift_uncertainty_per_second", "Standard uncertainty of that drift"),
    ("weight", "clock_weight", "Share in the scale"),
    ("actuator_offset", "clock_actuator_offset", "Frequency offset in force"),
    ("correction", "clock_correction_seconds", "Phase that steering has added"),
    ("age", "clock_reading_age_seconds", "Age of the last reading, at the last cycle"),
    ("in_use", "clock_in_use", "1 if the clock may carry weight"),
    ("tripped", "clock_tripped", "1 if its actuator is frozen by a trip"),
)
_MEASUREMENTS = (
    ("reading", "reading_seconds", "The last reading, as the counter gave it"),
    ("residual", "residual_seconds", "That reading less its prediction"),
)
_MOVES = (
    ("phase", "scale_moved_seconds", "Phase that each cause has added to the weighted mean of the clocks"),
    ("frequency", "scale_moved_frequency", "Frequency that each cause adds to it"),
)
_LEVELS = tuple((key, f"clock_{key}", f"The {key} in force, on a site that learns") for key in LEVELS)
_UTC = (
    ("phase", "utc_offset_seconds", "The scale less UTC, as estimated"),
    ("uncertainty", "utc_uncertainty_seconds", "Standard uncertainty of that estimate"),
    ("frequency", "utc_frequency", "The scale's fractional frequency less UTC's"),
    ("offset", "utc_correction", "Frequency correction that following UTC has given the scale"),
    ("advice", "utc_advice", "The change of frequency that is still called for"),
)
_SOURCES = (
    ("age", "utc_source_age_seconds", "Age of the last usable value"),
    ("silent", "utc_source_silent", "1 if it is overdue"),
    ("set_aside", "utc_source_set_aside", "Values that disagree with the rest"),
)
_INSTRUMENTS = (
    ("up", "instrument_up", "1 if it is answering"),
    ("failures", "instrument_failures_total", "Failed exchanges and connections"),
    ("late", "instrument_late_total", "Deadlines missed"),
)


class StatusCollector(Collector):
    def __init__(self, status: Callable[[], dict[str, Any]]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        counts = {key: len(status[key]) for key in ("alarms", "storage_failures")}
        clocks = {name: row | {"tripped": bool(row["trip"])} for name, row in status["clocks"].items()}
        instruments = {name: row | {"up": not row["trouble"]} for name, row in status["instruments"].items()}
        modes = {mode: {"on": mode == status["mode"]} for mode in _MODES}
        events = {kind: {"count": count} for kind, count in status["events"].items()}
        yield from _families(_SERVICE, None, {"": status | counts})
        yield from _families(_CLOCKS, "clock", clocks)
        yield from _families(_MEASUREMENTS, "measurement", status.get("measurements", {}))
        learnt = status["noise"]["clocks"] if status["noise"] else {}
        levels = {name: {key: row[key]["in_force"] for key in LEVELS} for name, row in learnt.items()}
        yield from _families(_LEVELS, "clock", levels)
        yield from _families(_MOVES, "cause", status["moves"])
        if utc := status["utc"]:
            yield from _families(_UTC, None, {"": utc})
            yield from _families(_SOURCES, "source", {each["label"]: each for each in utc["sources"]})
        yield from _families(_INSTRUMENTS, "instrument", instruments)
        yield from _families((("on", "mode", "1 for the present mode"),), "mode", modes)
        yield from _families((("count", "events_total", "Events since the start"),), "kind", events)


class MetricsServer:
    def __init__(self, address: str, port: int, status: Callable[[], dict[str, Any]]) -> None:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(StatusCollector(status))
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(port, address, registry)
        except (OSError, UnicodeError) as error:
            raise SteerError(f"service.metrics_port: cannot listen on {address}:{port}: {error}") from None

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


def _families(
    table: tuple[tuple[str, str, str], ...], label: str | None, rows: dict[str, dict[str, Any]]
) -> Iterator[Metric]:
    for key, name, meaning in table:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"steer_{name}", meaning, labels=[label] if label else [])
        for subject, row in rows.items():
            if row[key] is not None:
                family.add_metric([subject] if label else [], float(row[key]))
        if family.samples:
            yield family
