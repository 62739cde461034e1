"""The constant in each reading of a phase comparator, which is arbitrary and changes when that restarts."""

from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core.arrays import Array, Mask
from steer.core.filter import EnsembleFilter
from steer.core.pairs import spanning_forest
from steer.core.saved import Data, Saved
from steer.core.states import COURSE, PHASE
from steer.events import EventLog
from steer.plugin.rack import Frame
from steer.scale.members import Members
from steer.scale.scale import Scale
from steer.site.resolved import Site
from steer.steering.ledger import Ledger
from steer.units import format_phase

# Of a clock's prediction, against the others', where it is no more than a convention.
_NO_SAY = 1e-12


@dataclass(frozen=True, slots=True)
class _Placing:
    """Where the clocks are, by some of the readings and otherwise by their predictions."""

    solution: Array
    """From the readings less their predictions to the clocks less theirs."""
    unseen: Array
    """From the predictions' errors to those that are left."""


class Constants:
    def __init__(
        self,
        site: Site,
        kalman: EnsembleFilter,
        scale: Scale,
        members: Members,
        ledger: Ledger,
        log: EventLog,
    ) -> None:
        self._filter, self._scale, self._members, self._ledger, self._log = (
            kalman,
            scale,
            members,
            ledger,
            log,
        )
        layout, self._labels = site.layout, site.measurement_labels
        self._pairs, self._sigmas = layout.pairs, kalman.model.reading_sigmas
        self._carried = np.array([name is not None for name in layout.comparators])
        self._periods = np.array(layout.carrier_periods)
        self._tolerance = site.file.screening.noise_tolerance
        self.values, self._origins, self._set_at, self._lags = np.zeros((4, len(self._pairs)))
        self._unset = self._carried.copy()
        self._trials = np.zeros(len(self._pairs), int)
        """So many more readings may yet show that a new constant came from a bad one."""
        self.doubt = np.zeros(len(site.clocks))
        """By how much setting constants from predictions may have misplaced each clock, for good."""
        self._disturbed = np.zeros(len(site.clocks))
        """The doubt in what each actuator has added since its clock was last read."""
        self._placed = np.zeros(len(site.clocks), bool)
        """The clock has been known well enough to steer, so its phase means something."""
        self._checks = self._overlap(~self._carried)
        self._waiting = False

    def unvouched(self, frame: Frame) -> Mask:
        """The readings whose constants may not be those of their last."""
        changed = frame.origins is not None and frame.origins != self._origins
        return np.asarray(self._carried & np.isfinite(frame.values) & (self._unset | changed))

    def disturb(self, clock: int, doubt: float) -> None:
        self._disturbed[clock] = np.hypot(self._disturbed[clock], min(doubt, 1.0))

    def remove(self, frame: Frame, readings: Array, withheld: list[int]) -> Array:
        """After the prediction: free-running readings without their constants. NaN where one is unknown."""
        members, readings = (
            self._members,
            np.where(np.abs(readings) < thresholds.LARGEST_READING, readings, np.nan),
        )
        self._placed |= members.verified
        if not self._placed.all():
            self._unset |= self._carried & self._begun_again()
        doubtful = self.unvouched(frame)
        if doubtful.any() or self._trials.any():
            readings[self._pairs[:, withheld].any(axis=1) & (doubtful | (self._trials > 0))] = np.nan
            readings[self._await_counters(np.isfinite(readings))] = np.nan
            self._settle(readings, doubtful & np.isfinite(readings))
        read = np.isfinite(readings)
        if frame.origins is not None:
            self._origins[read] = frame.origins[read]
        lags = np.zeros(len(readings)) if frame.lags is None else frame.lags
        readings = self._allow_for_lags(readings - self.values, lags)
        self._lags[read] = lags[read]
        self._disturbed *= ~self._ends(read)
        return readings

    def save(self) -> Data:
        marks = {"checks": self._checks, "waiting": self._waiting, "carried": self._carried}
        return self._by_measurement() | self._by_clock() | marks

    def restore(self, saved: Saved) -> None:
        carried = np.zeros_like(self._carried)
        saved.fill(self._by_measurement() | {"carried": carried}, saved.measurements)
        saved.fill(self._by_clock())
        self._waiting = saved["waiting"]
        # A counter that has been added knows better than any prediction did.
        self._unset = self._carried & (self._unset | ~carried | (self._checks > saved["checks"]))
        self.values *= self._carried
        self._trials *= self._carried

    def _by_measurement(self) -> Data:
        kept = {"values": self.values, "origins": self._origins, "unset": self._unset, "trials": self._trials}
        return kept | {"set_at": self._set_at, "lags": self._lags}

    def _by_clock(self) -> Data:
        return {"doubt": self.doubt, "disturbed": self._disturbed, "placed": self._placed}

    def _ends(self, rows: Mask) -> Mask:
        return np.asarray(self._pairs[rows].any(axis=0))

    def _rows(self, clocks: Mask) -> Mask:
        return np.asarray(self._pairs[:, clocks].any(axis=1))

    def _begun_again(self) -> Mask:
        """The measurements of new clocks whose first readings, and so first constants, were discarded."""
        members = self._members
        begun = np.where(members.needs_frequency, members.last_used, -np.inf)
        begun[members.needs_phase] = np.inf
        later = (self._pairs != 0) & ~self._placed & (begun > self._set_at[:, None])
        return np.asarray(later.any(axis=1))

    def _overlap(self, counters: Mask) -> int:
        """How many of the constants these counters' readings would determine."""
        sets = counters, self._carried, counters | self._carried
        first, second, both = (len(spanning_forest(self._pairs, np.flatnonzero(each))[1]) for each in sets)
        return first + second - both

    def _await_counters(self, read: Mask) -> Mask:
        """A first constant that was only assumed would contradict a counter that comes later."""
        waiting = bool(self._unset.any()) and self._overlap(read & ~self._carried) < self._checks
        if waiting and not self._waiting:
            seen = "a counter that compares the same clocks as a comparator has no reading"
            self._log.add(
                "constant-waiting", seen, "the comparator is used once the counter has given its constants"
            )
        self._waiting = waiting
        return np.asarray(self._unset & waiting)

    def _settle(self, readings: Array, doubtful: Mask) -> None:
        """Keep each doubtful constant that the readings bear out, and set the others anew."""
        kalman, members, pairs, placed = self._filter, self._members, self._pairs, self._placed
        read = np.isfinite(readings)
        self._trials[self._rows(members.learning)] = 0
        on_trial = read & ~doubtful & (self._trials > 0)
        if not (doubtful | on_trial).any():
            return
        vouched = read & ~doubtful & ~on_trial
        # A new clock's output counts as being on the scale, so that nothing is slewed by a carrier's phase.
        expected = np.where(
            placed | (self._ends(vouched) & ~members.needs_phase), kalman.phases, -self._ledger.added
        )
        covariance = (kalman.phase_covariance() + np.diag(self._disturbed**2)) * np.outer(placed, placed)
        innovations = np.where(read, readings - self.values - pairs @ expected, 0.0)

        if not self._unset.any():
            # A counter that agrees with a better prediction would only add its noise.
            agrees = np.abs(innovations) < thresholds.GATE_SIGMAS * self._tolerance * self._sigmas
            coarse = _variances(pairs, covariance) < self._sigmas**2
            vouched &= ~(agrees & coarse & ~self._carried & ~self._rows(members.learning | ~placed))
        placing = self._place(vouched)
        misfits, unseen = innovations - pairs @ placing.solution @ innovations, pairs @ placing.unseen
        variances = _variances(unseen, covariance) + self._sigmas**2
        variances += (pairs @ placing.solution) ** 2 @ self._sigmas**2
        sigmas = np.sqrt(variances)
        gates = (
            np.where(on_trial, thresholds.GATE_SIGMAS, thresholds.SAME_CONSTANT) * self._tolerance * sigmas
        )
        countable = doubtful & (self._periods > thresholds.COUNTABLE_PERIODS * gates)
        slips = np.rint(misfits / np.where(countable, self._periods, np.inf)) * self._periods
        testable = ~self._unset & ~self._rows(~placed)
        kept = (doubtful | on_trial) & testable & (np.abs(misfits - slips) <= gates)
        self.values += slips * kept
        innovations -= slips * kept
        self._trials[kept] = 0
        if (anew := (doubtful | on_trial) & ~kept).any():
            self._set(anew, vouched | kept, innovations, covariance, sigmas)
            self._trials[anew] = np.where(on_trial, self._trials - 1, thresholds.CONFIRMATIONS)[anew]

    def _set(self, anew: Mask, known: Mask, innovations: Array, covariance: Array, sigmas: Array) -> None:
        kalman, members, placing = self._filter, self._members, self._place(known)
        self.values += anew * (innovations - self._pairs @ placing.solution @ innovations)
        # These readings say nothing of what their clocks did meanwhile, so no frequency may learn from them.
        guessed = self._ends(anew) & ~self._ends(known)
        members.retake_phase(guessed & (members.needs_frequency | ~self._placed))
        most = thresholds.STALE_SIGMAS / 100 * kalman.steady.sigmas
        for clock in map(int, np.flatnonzero(guessed & self._placed)):
            width = min(thresholds.UNKNOWN_SIGMAS**0.5 * sigmas[anew].max(), most[clock])
            kalman.widen(clock, np.array([width, 0.0, 0.0]))
        renewed, names = anew & ~self._rows(~self._placed), np.array(self._labels)
        if renewed.any():
            involved = self._ends(known | anew) & self._placed
            weights = self._scale.weights * involved + _NO_SAY * involved
            errors = placing.unseen - weights @ placing.unseen / weights.sum()
            doubts = np.sqrt(_variances(errors, covariance)) * involved
            np.hypot(self.doubt, doubts, out=self.doubt)
            seen = (
                f"{', '.join(names[renewed])}: the phase is not where it was, as after a comparator's restart"
            )
            action = f"new constants keep the clocks where they were, to {format_phase(doubts.max())}"
            self._log.add("constant-renewed", seen, action, size=doubts.max())
        self._unset[anew], self._set_at[anew] = False, self._log.t

    def _place(self, rows: Mask) -> _Placing:
        """`rows` join clocks into groups, each of which is on average where it was predicted to be."""
        pairs, candidates = self._pairs, np.flatnonzero(rows)
        groups, tree = spanning_forest(pairs, candidates[np.argsort(self._sigmas[candidates], kind="stable")])
        known = self._placed & ~self._members.learning
        precision = np.where(known, 1.0, _NO_SAY) / self._filter.steady.sigmas**2
        together = (groups[:, None] == groups) * precision
        means = together / together.sum(axis=1, keepdims=True)
        solution, within = np.zeros(pairs.shape[::-1]), np.linalg.pinv(pairs[tree])
        solution[:, tree] = within - means @ within
        return _Placing(solution, means)

    def _allow_for_lags(self, readings: Array, lags: Array) -> Array:
        """Averages are brought to the epoch by the frequencies, which the second one is only now to give."""
        members, kalman = self._members, self._filter
        due = members.needs_frequency & ~members.needs_phase
        if not (
            due.any() and (rows := self._rows(due) & ~self._rows(members.needs_phase) & self._carried).any()
        ):
            return readings
        read = np.isfinite(readings)
        spans = self._log.t - np.where((self._pairs != 0) & due, members.last_used, -np.inf).max(axis=1)
        spans = np.maximum(spans + lags - self._lags, spans / 10)
        rates = np.where(rows & read, kalman.innovations(readings) / spans, 0.0)
        changes = np.zeros((len(COURSE), len(due)))
        changes[PHASE] = self._place(read).solution @ (-self._lags * rates)
        kalman.correct(changes)
        return np.asarray(readings - lags * rates)


def _variances(combinations: Array, covariance: Array) -> Array:
    return np.asarray(np.abs(((combinations @ covariance) * combinations).sum(axis=1)))
