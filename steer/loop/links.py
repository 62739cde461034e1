"""Screening the measurements themselves: lost, frozen, or contradicted by a loop of other pairs."""

import numpy as np

from steer.core.model import Array, Mask, Model
from steer.core.pairs import Network, solve_network
from steer.loop.events import EventLog
from steer.loop.frozen import FrozenWatch
from steer.plugin.rack import Frame
from steer.site.resolved import Site
from steer.units import format_phase

QUIET_CYCLES = 10
"""A fault counts as over after this many good cycles, so one that comes and goes is a single episode."""

_CLOSURE_SIGMAS = 6.3
_STALE_SIGMAS = 5.0
_CACHED_NETWORKS = 16


class Links:
    def __init__(self, site: Site, model: Model, log: EventLog) -> None:
        self._model, self._log = model, log
        self._labels = site.measurement_labels
        self._frozen_after = site.file.screening.frozen_after
        self.closure_gate = _CLOSURE_SIGMAS * site.file.screening.noise_tolerance
        self._steps = np.sqrt(np.abs(model.pairs) @ model.step_variances + model.reading_sigmas**2)
        self._watch: FrozenWatch | None = None
        self._networks: dict[bytes, Network] = {}
        self.frozen_clocks = np.zeros(model.size, bool)
        """The clocks that would have had a reading in the last cycle, were it not frozen."""
        self.troubled: dict[int, int] = {}
        """Measurement to good cycles still needed, where its clocks are read some other way meanwhile."""

    def frozen(self, frame: Frame) -> Mask | None:
        """What has stopped changing: columns of a record, otherwise measurements."""
        if self._watch is None:
            model = self._model
            variances = np.abs(model.pairs) @ model.step_variances, model.reading_sigmas**2
            if frame.recorded:
                variances = model.step_variances, np.full(model.size, model.reading_sigmas.max() ** 2)
            self._watch = FrozenWatch(*variances, self._frozen_after, frame.recorded)
        return self._watch.check(frame.truth if frame.recorded and frame.truth is not None else frame.values)

    def resolve(
        self, frame: Frame, innovations: Array, frozen: Mask | None, importance: Array
    ) -> tuple[Network, Mask, Array]:
        """The network of sound readings, the clocks that it gives a phase, and their residuals."""
        read = np.abs(innovations) < 1e9  # false for NaN, infinity and a counter's 9.91e37
        usable = read if frozen is None or frame.recorded else read & ~frozen
        # A repeat that is far from its prediction is left out at once, lest a clock be blamed for it.
        repeated = self._watch.repeated if self._watch else None
        if repeated is not None and not frame.recorded:
            usable = usable & ~(repeated & (np.abs(innovations) > _STALE_SIGMAS * self._steps))
        values = np.where(usable, innovations, 0.0)
        network = self._network(usable, importance)
        misfits: dict[int, float] = {}
        while len(network.loop_rows):
            scores = np.abs(network.closure @ values)
            if scores.max() <= self.closure_gate:
                break
            # Links of one loop misfit alike. The one that also departs from its prediction is at fault.
            tied = network.loop_rows[scores > 0.95 * scores.max()]
            row = int(tied[np.abs(values / self._steps)[tied].argmax()])
            usable = usable & (np.arange(len(usable)) != row)
            network = self._network(usable, importance)
            misfits[row] = values[row] - self._model.pairs[row] @ network.solution @ values

        present, residuals = network.clocks, network.solution @ values
        if frame.recorded and frame.truth is not None:
            present = present & np.isfinite(frame.truth)
            if self._watch and repeated is not None and present.any():
                present &= ~(repeated & _astray(residuals, self._watch.steps, present, repeated))
        self.frozen_clocks[:] = False
        if frozen is not None:
            touched = frozen if frame.recorded else self._model.pairs[frozen].any(axis=0) & ~present
            self.frozen_clocks |= touched
            present = present & ~touched
        if self.troubled or not usable.all():
            self._report(read, usable, present, misfits)
        return network, present, residuals

    def _network(self, usable: Mask, importance: Array) -> Network:
        key = usable.tobytes() + importance.tobytes()
        if key not in self._networks:
            if len(self._networks) == _CACHED_NETWORKS:
                del self._networks[next(iter(self._networks))]
            model = self._model
            self._networks[key] = solve_network(model.pairs, model.reading_sigmas, usable, importance)
        return self._networks[key]

    def _report(self, read: Mask, usable: Mask, present: Mask, misfits: dict[int, float]) -> None:
        bypassed = ~usable & ~self._model.pairs[:, ~present].any(axis=1)
        for row in map(int, np.flatnonzero(bypassed)):
            if row not in self.troubled:
                if row in misfits:
                    seen = f"is {format_phase(misfits[row])} from what the other pairs give"
                else:
                    seen = "is frozen" if read[row] else "gave no reading"
                message = f"{self._labels[row]} {seen}"
                self._log.add("link-fault", message, "using the other pairs", size=misfits.get(row))
            self.troubled[row] = QUIET_CYCLES
        for row in [row for row in self.troubled if usable[row]]:
            self.troubled[row] -= 1
            if not self.troubled[row]:
                del self.troubled[row]
                self._log.add("link-back", f"{self._labels[row]} is sound again", "using it")


def _astray(residuals: Array, steps: Array, present: Mask, repeated: Mask) -> Mask:
    """The columns of a record that are far from those still changing, or from all if none is."""
    precision = (present & ~repeated if (present & ~repeated).any() else present) / steps**2
    apart = residuals - precision @ residuals / precision.sum()
    return np.asarray(apart**2 > _STALE_SIGMAS**2 * (steps**2 + 1 / precision.sum()))
