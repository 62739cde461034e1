"""A valid site file, as arrays in the order of its clocks and measurements."""

import math
from collections import Counter as Tally
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steer.core.arrays import Array
from steer.core.model import Model
from steer.core.pairs import pair_matrix
from steer.core.states import FLICKER, LEVELS, WHITE
from steer.plugin import Actuator, Comparator, Fault, Instrument, Layout, Scenario
from steer.site import typical
from steer.site.checks import measurements_of
from steer.site.document import Document
from steer.site.schema import Initial, Levels, Measurement, SimulatedActuator, SiteFile
from steer.sources.source import Source

# For a clock with an actuator whose site file is silent. A correction in software needs no limit.
_DEFAULT_LIMITS = {"max_offset": 1e-9, "max_change": 1e-10, "max_correction": math.inf}
# Beyond a month a laboratory leans on UTC.
_DEFAULT_HORIZON = 30 * 86400.0


@dataclass(frozen=True, eq=False)
class Site:
    file: SiteFile
    document: Document
    name: str
    instruments: dict[str, Instrument]
    """Configured, but not connected."""
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    """Of UTC."""

    @property
    def source(self) -> str:
        return self.document.source

    @cached_property
    def clocks(self) -> tuple[str, ...]:
        return tuple(self.file.clocks)

    @property
    def recorded_clocks(self) -> tuple[str, ...]:
        """What a replay reads: the site's clocks, then any others that its sources compare with UTC."""
        return tuple(dict.fromkeys([*self.clocks, *(source.clock for source in self.sources)]))

    @property
    def solo(self) -> bool:
        """It has one clock, which is compared only with UTC."""
        return len(self.clocks) == 1

    @property
    def learns(self) -> bool:
        """From its readings. The noise of a lone clock shows only in its comparisons with UTC."""
        return self.file.control.learn and not self.solo

    @cached_property
    def measurements(self) -> list[Measurement]:
        return measurements_of(self.file)

    @property
    def measurement_labels(self) -> list[str]:
        return [
            f"measurement {n} ({each.plus} - {each.minus})" for n, each in enumerate(self.measurements, 1)
        ]

    @cached_property
    def receivers(self) -> dict[int, Measurement]:
        """By their place among the sources, the live ones' pairs of pulses."""
        pairs = {}
        for number, source in enumerate(self.sources):
            if link := source.live:
                plus, minus = (source.clock, link.receiver)[:: 1 if link.start == "clock" else -1]
                wiring = link.model_dump(include={"instrument", "channel", "switch", "route", "delay"})
                pairs[number] = Measurement.model_construct(plus=plus, minus=minus, **wiring)
        return pairs

    @cached_property
    def inputs(self) -> list[Measurement]:
        """All that the counters read: the measurements, then the receivers."""
        return [*self.measurements, *self.receivers.values()]

    @property
    def input_labels(self) -> list[str]:
        return self.measurement_labels + [self.sources[number].label for number in self.receivers]

    @property
    def instruments_in_use(self) -> list[str]:
        used = {name for each in self.inputs for name in (each.instrument, each.switch)}
        used |= {source.live.receiver for source in self.sources if source.live}
        used |= {clock.actuator for clock in self.file.clocks.values()}
        return [name for name in self.instruments if name in used]

    @cached_property
    def model(self) -> Model:
        layout = self.layout
        # Readings taken in turn see the clocks that they share at different times.
        scanned = [each for each in self.measurements if each.switch]
        uses = Tally(name for each in scanned for name in (each.plus, each.minus))
        white = dict(zip(self.clocks, self.levels[WHITE], strict=True))
        wander = [
            sum(white[name] ** 2 for name in (each.plus, each.minus) if uses[name] > 1) * bool(each.switch)
            for each in self.measurements
        ]
        sigmas = np.sqrt(layout.reading_sigmas**2 + np.array(wander) * min(layout.interval, len(scanned)) / 2)
        return Model(layout.interval, self.levels, layout.pairs, sigmas)

    @cached_property
    def levels(self) -> Array:
        """As declared, with a row for each of `LEVELS`."""
        columns = []
        for clock in self.file.clocks.values():
            defaults = typical.LEVELS[clock.type] if self.file.control.learn else dict.fromkeys(LEVELS, 0.0)
            columns.append(_filled(clock, [defaults[key] for key in LEVELS]))
        return np.array(columns).T.copy()

    @property
    def horizon(self) -> float | None:
        """None for the paper's clocks, for which `balanced` is designed without one."""
        if self.file.control.horizon or not (self.file.control.learn or self.levels[FLICKER].any()):
            return self.file.control.horizon
        return max(_DEFAULT_HORIZON, 10 * self.file.interval)

    @cached_property
    def layout(self) -> Layout:
        clocks = list(self.file.clocks.values())
        place = {name: position for position, name in enumerate(self.clocks)}
        actuated = np.array([clock.actuator is not None for clock in clocks])
        simulated = [self.file.simulation.actuators.get(name, SimulatedActuator()) for name in self.clocks]
        real = self._actuators()
        counters = [self.instruments.get(each.instrument or "") for each in self.measurements]
        periods = [each.carrier_period if isinstance(each, Comparator) else None for each in counters]
        carried = [] if set(periods) <= {None} else list(zip(self.measurements, periods, strict=True))
        return Layout(
            interval=self.file.interval,
            clocks=self.clocks,
            pairs=pair_matrix(
                len(clocks), [(place[each.plus], place[each.minus]) for each in self.measurements]
            ),
            delays=np.array([each.delay for each in self.measurements]),
            reading_sigmas=np.array(
                [
                    each.sigma or self.file.measurement_sigma or typical.READING_SIGMA
                    for each in self.measurements
                ]
            ),
            levels=self.levels[:FLICKER],
            actuated=actuated,
            measured_after=actuated
            & [each.measured == "after-actuator" and not self.solo for each in clocks],
            ranges=np.array(
                [a.range if a else s.range or math.inf for a, s in zip(real, simulated, strict=True)]
            ),
            resolutions=np.array(
                [a.resolution if a else s.resolution or 0.0 for a, s in zip(real, simulated, strict=True)]
            ),
            comparators=tuple(None if period is None else each.instrument for each, period in carried),
            carrier_periods=tuple(period or 0.0 for _, period in carried),
        )

    @cached_property
    def tolerances(self) -> Array:
        """By how much each actuator's read-back may differ from its setting."""
        stated = [actuator.tolerance if actuator else 0.0 for actuator in self._actuators()]
        return np.maximum(np.maximum(stated, 0.51 * self.layout.resolutions), 1e-24)

    def limit(self, name: str) -> Array:
        """Per clock: its own, or the site's, or the default."""
        return np.array(
            [
                getattr(clock.limits, name)
                or getattr(self.file.limits, name)
                or (_DEFAULT_LIMITS[name] if clock.actuator else math.inf)
                for clock in self.file.clocks.values()
            ]
        )

    def scenario(self, seed: int | None = None) -> Scenario:
        simulation = self.file.simulation
        starts = [simulation.initial.get(name, Initial()) for name in self.clocks]
        faults = tuple(
            Fault(
                kind=fault.kind,
                at=fault.at,
                duration=fault.duration or math.inf,
                size=fault.size or 0.0,
                clock=self.clocks.index(fault.clock) if fault.clock else None,
                measurement=fault.measurement - 1 if fault.measurement else None,
                instrument=fault.instrument,
            )
            for fault in simulation.faults
        )
        declared = zip(self.clocks, self.levels.T, strict=True)
        true = [_filled(simulation.levels.get(name, Levels()), levels) for name, levels in declared]
        levels = np.array(true).T * simulation.noise_factor
        return Scenario(
            seed=simulation.seed if seed is None else seed,
            initial=np.array([[start.phase, start.frequency, start.drift] for start in starts]).T,
            levels=levels[:FLICKER],
            reading_sigmas=self.layout.reading_sigmas * simulation.noise_factor,
            faults=faults,
            flicker=levels[FLICKER],
        )

    def in_software(self) -> "Site":
        """The same site with no instruments: every clock is corrected in software."""
        clocks = {
            name: clock.model_copy(update={"actuator": None}) for name, clock in self.file.clocks.items()
        }
        simulation = self.file.simulation.model_copy(update={"actuators": {}})
        file = self.file.model_copy(update={"clocks": clocks, "simulation": simulation})
        return Site(file, self.document, self.name, {}, self.warnings, self.sources)

    def _actuators(self) -> list[Actuator | None]:
        found = [self.instruments.get(clock.actuator or "") for clock in self.file.clocks.values()]
        return [each if isinstance(each, Actuator) else None for each in found]


def _filled(given: Levels, defaults: Iterable[float]) -> list[float]:
    levels = (getattr(given, key) for key in LEVELS)
    return [default if level is None else level for level, default in zip(levels, defaults, strict=True)]
