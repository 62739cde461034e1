"""Screening the measurements themselves: lost, frozen, or contradicted by a loop of other pairs."""

from dataclasses import dataclass, replace

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.model import Model
from steer.core.pairs import Network, solve_network
from steer.core.saved import Data, Saved
from steer.events import EventLog
from steer.plugin.rack import Frame
from steer.screen.frozen import FrozenWatch
from steer.site.resolved import Site
from steer.units import format_phase

_CACHED_NETWORKS = 16


@dataclass(frozen=True, slots=True)
class Resolved:
    """One cycle's sound readings, by clock."""

    present: Mask
    residuals: Array
    """Measured less predicted phases, up to a common constant."""
    covariance: Array
    """Of their reading noise."""
    frozen: Mask
    """The clocks that would have had a reading, were it not frozen."""


class Links:
    def __init__(self, site: Site, model: Model, whole: Network, log: EventLog) -> None:
        self._model, self._whole, self._log = model, whole, log
        self._labels = site.measurement_labels
        self._closure_gate = thresholds.GATE_SIGMAS * site.file.screening.noise_tolerance
        limit, sigmas = site.file.screening.frozen_after, model.reading_sigmas
        self._readings = FrozenWatch(model, np.abs(model.pairs), sigmas, limit, recorded=False)
        self._columns = FrozenWatch(
            model, np.eye(model.size), np.full(model.size, sigmas.max(initial=0.0)), limit, True
        )
        self._networks: dict[bytes, Network] = {}
        self._troubled = np.zeros(len(sigmas), int)
        """Good cycles still needed by each measurement whose clocks are read some other way meanwhile."""

    @property
    def settled(self) -> bool:
        return not self._troubled.any()

    def watch(self, frame: Frame) -> bool:
        """In every cycle. True if anything has stopped changing: a record's column, or else a measurement."""
        if frame.recorded and frame.truth is not None:
            return self._columns.check(frame.truth)
        return self._readings.check(frame.values)

    def loops_close(self, innovations: Array) -> bool:
        """For a full set of readings."""
        closure = self._whole.closure
        return not len(closure) or bool(np.abs(closure.dot(innovations)).max() <= self._closure_gate)

    def resolve(self, frame: Frame, innovations: Array, importance: Array) -> Resolved:
        """Where readings fall apart into groups, the one of the greatest `importance` is used."""
        pairs, watch = self._model.pairs, self._readings
        read = np.abs(innovations) < thresholds.LARGEST_READING
        stale = watch.repeated & (np.abs(innovations) > thresholds.REPEAT_SIGMAS * watch.steps)
        usable = read & ~watch.frozen & ~stale
        values = np.where(usable, innovations, 0.0)
        network = self.network(usable, importance)
        misfits: dict[int, float] = {}
        while (scores := np.abs(network.closure @ values)).max(initial=0.0) > self._closure_gate:
            # Links of one loop misfit alike. The one that also departs from its prediction is at fault.
            tied = network.loop_rows[scores > 0.95 * scores.max()]
            row = int(tied[np.abs(values / watch.steps)[tied].argmax()])
            usable[row] = False
            network = self.network(usable, importance)
            misfits[row] = values[row] - pairs[row] @ network.solution @ values
        frozen = pairs[watch.frozen].any(axis=0) & ~network.clocks
        resolved = Resolved(network.clocks, network.solution @ values, network.covariance, frozen)
        if frame.recorded and frame.truth is not None:
            resolved = self._by_column(resolved, np.isfinite(frame.truth))
        if not (self.settled and usable.all()):
            self._report(read, usable, resolved.present, misfits)
        return resolved

    def network(self, usable: Mask, importance: Array) -> Network:
        key = usable.tobytes() + importance.tobytes()
        if key not in self._networks:
            if len(self._networks) == _CACHED_NETWORKS:
                del self._networks[next(iter(self._networks))]
            model = self._model
            self._networks[key] = solve_network(model.pairs, model.reading_sigmas, usable, importance)
        return self._networks[key]

    def save(self) -> Data:
        return self._by_measurement() | self._by_clock()

    def restore(self, saved: Saved) -> None:
        saved.fill(self._by_measurement(), saved.measurements)
        saved.fill(self._by_clock())

    def _by_measurement(self) -> Data:
        return self._readings.save() | {"troubled": self._troubled}

    def _by_clock(self) -> Data:
        return {f"column_{key}": array for key, array in self._columns.save().items()}

    def _by_column(self, resolved: Resolved, read: Mask) -> Resolved:
        """In a record it is columns that are missing or freeze, and not pairs."""
        watch, present = self._columns, resolved.present & read
        if watch.repeated.any() and present.any():
            changing = present & ~watch.repeated
            precision = (changing if changing.any() else present) / watch.steps**2
            apart = resolved.residuals - precision @ resolved.residuals / precision.sum()
            astray = apart**2 > thresholds.REPEAT_SIGMAS**2 * (watch.steps**2 + 1 / precision.sum())
            present &= ~(watch.repeated & astray)
        return replace(resolved, present=present & ~watch.frozen, frozen=watch.frozen)

    def _report(self, read: Mask, usable: Mask, present: Mask, misfits: dict[int, float]) -> None:
        bypassed = ~usable & ~self._model.pairs[:, ~present].any(axis=1)
        for row in map(int, np.flatnonzero(bypassed & (self._troubled == 0))):
            seen = "is frozen" if read[row] else "gave no reading"
            if row in misfits:
                seen = f"is {format_phase(misfits[row])} from what the other pairs give"
            self._log.add(
                "link-fault", f"{self._labels[row]} {seen}", "using the other pairs", size=misfits.get(row)
            )
        self._troubled[bypassed] = thresholds.QUIET_CYCLES
        for row in map(int, np.flatnonzero(usable & (self._troubled == 1))):
            self._log.add("link-back", f"{self._labels[row]} is sound again", "using it")
        self._troubled[usable & (self._troubled > 0)] -= 1
