"""What has been learnt, as events and as status."""

import math
from typing import Any

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.model import Model
from steer.core.saved import Data, Saved
from steer.core.stability import clock_deviations
from steer.core.states import LEVELS
from steer.events import EventLog
from steer.learn.study import Findings, variance_of
from steer.units import format_duration, format_phase


class Bulletin:
    def __init__(self, model: Model, labels: list[str], log: EventLog) -> None:
        """`model` is the one in force, and `labels` name its measurements."""
        self._model, self._labels, self._log = model, labels, log
        self._taus = np.maximum([0.0, 86400.0, 864000.0], model.interval)
        self._levels = np.full((2, *model.levels.shape), np.nan)
        """Each estimate and its standard uncertainty. NaN where the readings say too little."""
        self._readings = np.full((2, len(labels)), np.nan)
        self._former = np.full((2, len(self._taus), model.size), np.nan)
        """Each clock's deviations, against which changes are judged, and the sigmas of their logarithms."""
        self._former_readings = np.full((2, len(labels)), np.nan)
        self._told_apart, self._alike = np.zeros((2, model.size), bool)

    def post(self, findings: Findings, first: Mask, mature: Mask) -> None:
        """The `first` are leaving their declared levels. The `mature` have had time to show their own."""
        estimate, count = findings.estimate, self._model.levels.size
        values, doubts = np.sqrt(estimate.squares), np.sqrt(estimate.covariance.diagonal())
        shown = (values > 0) & (doubts < thresholds.SHOWN)
        shown[:count] &= np.tile(findings.told_apart, len(LEVELS))
        found = np.where(shown, [values, values * doubts / 2], np.nan)
        self._levels[:], self._readings[:] = found[:, :count].reshape(self._levels.shape), found[:, count:]
        for clock in map(int, np.flatnonzero(first)):
            new, old = (
                clock_deviations(m.levels[:, clock], self._taus) for m in (findings.model, self._model)
            )
            self._say("learnt", clock, new, old, "the declared")
        for clock in map(int, np.flatnonzero(findings.told_apart)):
            variances, sigmas = variance_of(estimate, np.arange(len(first)) == clock, self._taus)
            now = np.array([np.sqrt(variances), sigmas / 2])
            if np.isfinite(old := _compare(now, self._former[..., clock])).any():
                self._say("levels-changed", clock, now[0], old, "what it was")
                self._former[..., clock] = now
        now = np.where(shown[count:], [values[count:], doubts[count:] / 2], np.nan)
        for row in np.flatnonzero(np.isfinite(old := _compare(now, self._former_readings))):
            seen = f"the noise of {self._labels[row]} is {format_phase(now[0, row])}"
            self._log.add("levels-changed", f"{seen}; it was {format_phase(old[row])}", "taking it")
        alike = mature & ~findings.told_apart
        if (alike & ~self._alike).any():
            names = ", ".join(np.array(self._log.clocks)[alike])
            seen = f"the noise of {names} cannot be told apart; that takes three clocks of like quality"
            self._log.add("indistinguishable", seen, "keeping the levels in force")
        # A clock at the edge of being told apart is announced once.
        self._alike |= alike
        self._told_apart[:] = findings.told_apart

    def describe(self, learnt: Mask) -> dict[str, Any]:
        """Each level in force, and what the last study made of it."""
        clocks = {}
        for clock, name in enumerate(self._log.clocks):
            state = "cannot be told apart" if self._alike[clock] else "learning"
            if self._told_apart[clock]:
                state = "learnt" if learnt[clock] else "as declared"
            levels = zip(LEVELS, self._model.levels[:, clock], *self._levels[:, :, clock], strict=True)
            clocks[name] = {"state": state} | {key: _level(*each) for key, *each in levels}
        readings = zip(self._labels, self._model.reading_sigmas, *self._readings, strict=True)
        return {"clocks": clocks, "measurements": {label: _level(*each) for label, *each in readings}}

    def save(self) -> Data:
        return self._by_clock() | self._by_measurement()

    def restore(self, saved: Saved) -> None:
        saved.fill(self._by_clock())
        saved.fill(self._by_measurement(), saved.measurements)

    def _by_clock(self) -> Data:
        flags = {"told_apart": self._told_apart, "alike": self._alike}
        return flags | {"found": self._levels, "former": self._former}

    def _by_measurement(self) -> Data:
        return {"found_readings": self._readings, "former_readings": self._former_readings}

    def _say(self, kind: str, clock: int, new: Array, old: Array, against: str) -> None:
        worst = int(np.nanargmax(np.abs(np.log(new / old))))
        tau, ratio = format_duration(self._taus[worst]), new[worst] / old[worst]
        seen = f"its Hadamard deviation at {tau} is {new[worst]:.2g}, {ratio:.2g} times {against}"
        self._log.add(kind, seen, "its weight follows; the scale keeps its phase and frequency", clock, ratio)


def _compare(now: Array, former: Array) -> Array:
    """The former values that have changed greatly, and NaN for the rest.

    Those, and any that are now far better known, are replaced in `former`.
    """
    least = np.maximum(
        thresholds.CHANGE_SIGMAS * np.hypot(now[1], former[1]), math.log(thresholds.LARGE_CHANGE)
    )
    changed = np.abs(np.log(now[0] / former[0])) > least
    old = np.where(changed, former[0], np.nan)
    np.copyto(former, now, where=changed | np.isnan(former[0]) | (now[1] < former[1] / 2))
    return old


def _level(in_force: float, value: float, uncertainty: float) -> dict[str, float | None]:
    found = {"value": value, "uncertainty": uncertainty}
    return {"in_force": float(in_force)} | {
        key: float(x) if math.isfinite(x) else None for key, x in found.items()
    }
