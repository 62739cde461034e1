"""Each source's clock less the free scale: what it is now, and a trail of what it was."""

import math

import numpy as np

from steer import thresholds
from steer.core.arrays import Array
from steer.core.filter import EnsembleFilter
from steer.core.saved import Data, Saved
from steer.core.states import FREQUENCY, LEVELS, PHASE
from steer.events import EventLog
from steer.scale.inputs.origin import Origin
from steer.scale.members import Members
from steer.site import typical
from steer.site.resolved import Site
from steer.steering.ledger import Ledger
from steer.utc.comparisons import Unseen
from steer.utc.trail import Trail

# The levels presumed of a clock that the site lacks.
_STRANGER = np.array([typical.LEVELS["caesium"][key] for key in LEVELS])


class Tracks:
    def __init__(
        self,
        site: Site,
        kalman: EnsembleFilter,
        members: Members,
        origin: Origin,
        ledger: Ledger,
        log: EventLog,
    ) -> None:
        self._filter, self._members, self._origin, self._ledger, self._log = (
            kalman,
            members,
            origin,
            ledger,
            log,
        )
        self._clocks, self._actuated = site.clocks, site.layout.actuated
        self._points = [(source.clock, source.after_actuator) for source in site.sources]
        self._trails = {point: Trail() for point in self._points}
        self._now = dict.fromkeys(self._trails, math.nan)

    @property
    def read(self) -> Array:
        """By source: its clock's phase is known in this cycle."""
        return np.isfinite([self._now[point] for point in self._points])

    def follow(self, added: Array, outsiders: dict[str, float]) -> None:
        """`added` is the scale's course less the free scale's; `outsiders`, other clocks less the scale."""
        for point, trail in self._trails.items():
            phase = self._phase(*point) if point[0] in self._clocks else outsiders.get(point[0], math.nan)
            self._now[point] = phase = float(phase + added[PHASE])
            if math.isfinite(phase):
                if math.isnan(trail.start):
                    trail.begin(self._log.t, phase, *self._past_slope(*point, added[FREQUENCY]))
                trail.add(self._log.t, phase)

    def forget(self) -> None:
        self._trails = {point: Trail() for point in self._points}

    def at(self, source: int, times: Array) -> tuple[Array, Array, Array]:
        """Phases, NaN where unknown; their variances; and the seconds by which each precedes the trail."""
        trail = self._trails[point := self._points[source]]
        phases, variances = trail.at(times, self._log.t, self._now[point])
        before = np.maximum(trail.start - times, 0)
        phases[before > thresholds.LONGEST_UNSEEN] = np.nan
        return phases, variances, before

    def unseen(self, source: int) -> Unseen:
        name, after = point = self._points[source]
        frequency = float(np.nan_to_num(self._trails[point].opening[1]))
        if name not in self._clocks:
            return Unseen(frequency, thresholds.PRIOR_DRIFT, _STRANGER)
        clock = self._clocks.index(name)
        if len(self._clocks) == 1 and not (after and self._actuated[clock]):
            return Unseen(frequency, 0.0, 0 * _STRANGER)
        # Whoever steered it then will have cancelled its drift.
        return Unseen(frequency, thresholds.PRIOR_DRIFT, self._filter.model.levels[:, clock])

    def save(self) -> Data:
        trails = self._trails.values()
        arrays = {f"samples_{number}": trail.samples for number, trail in enumerate(trails)}
        return arrays | {
            "points": list(map(list, self._trails)),
            "openings": np.array([t.opening for t in trails]),
        }

    def restore(self, saved: Saved) -> None:
        for number, point in enumerate(map(tuple, saved["points"])):
            if point in self._trails:
                self._trails[point].load(saved[f"samples_{number}"], saved["openings"][number])

    def _phase(self, name: str, after: bool) -> float:
        if not self._members.confirmed[clock := self._clocks.index(name)]:
            return math.nan
        return float(
            self._filter.phases[clock] + (after and self._actuated[clock]) * self._ledger.added[clock]
        )

    def _past_slope(self, name: str, after: bool, added: float) -> tuple[float, float]:
        """Before the trail began, if the scale has gone on from this clock or is known against it."""
        if name not in self._clocks:
            return 0.0, thresholds.UNKNOWN_SLOPE
        clock = self._clocks.index(name)
        steered, own = after and self._actuated[clock], len(self._clocks) == 1 or self._origin.anchor[clock]
        if not (own or self._log.t > thresholds.LONGEST_UNSEEN):
            return 0.0, thresholds.UNKNOWN_SLOPE
        return float(added + (not steered) * self._filter.course[FREQUENCY, clock]), thresholds.PAST_STEERING
