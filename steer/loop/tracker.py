"""Screen and estimate: from one cycle's free-running readings to each clock's offset from the scale."""

import numpy as np
from scipy.linalg.blas import ddot

from steer.core import consistency
from steer.core.balance import Balancer
from steer.core.filter import EnsembleFilter
from steer.core.model import DRIFT, PHASE, Array, Mask
from steer.loop.accumulators import Accumulators
from steer.loop.design import Design
from steer.loop.events import EventLog
from steer.loop.holdover import Holdover
from steer.loop.learning import Learning
from steer.loop.links import Links
from steer.loop.membership import Membership
from steer.loop.origin import Origin
from steer.loop.screen import Screen
from steer.loop.verdicts import Verdicts
from steer.plugin.rack import Frame


class Tracker:
    def __init__(self, design: Design, corrections: Array, offsets: Array, log: EventLog) -> None:
        """`corrections` and `offsets` are the steering's own arrays, which are only read."""
        model, screening, steady = design.model, design.site.file.screening, design.steady
        self._design, self._log, self._size = design, log, model.size
        self._corrections, self._offsets = corrections, offsets
        self.filter = EnsembleFilter(model, steady, design.weights)
        self.filter.open_covariance()
        self.weights = design.weights
        """Of the clocks that were read. The filter's own also count those in a brief gap."""
        self.members = Membership(model.size, screening.probation, log)
        self.sums = Accumulators(model, screening.noise_tolerance)
        self.links = Links(design.site, model, log)
        self.holdover = Holdover(self.filter, log)
        self.origin = Origin(design.site, self.filter, self.members, log)
        self.balancer = Balancer(design.balance, self.filter) if design.balanced else None

        inverse = steady.differences.T @ np.linalg.solve(steady.innovation_covariance, steady.differences)
        self.sigmas = inverse.diagonal() ** -0.5
        self.verdicts = Verdicts(self.filter, self.members, self.sums, self.sigmas, log)
        self._screen = Screen(
            design,
            self.filter,
            self.members,
            self.sums,
            self.verdicts,
            self.holdover,
            self.origin,
            self.sigmas,
        )
        self._learning = Learning(self.filter, self.members, self.holdover, log, self.sigmas, design.weights)
        self._solution = steady.network.solution
        self._scoring = consistency.scoring(inverse) @ self._solution
        self._closure = steady.network.closure if len(steady.network.loop_rows) else None
        self._quiet_sum = self.sums.quiet_sum(model.size)
        self._readings = np.zeros(len(model.pairs))
        self._voters = b""
        self._blocks = 0
        self._was_steady = False
        self.steady = False
        """The last cycle ran on Theorem 1's gains."""
        self.measured = np.full(model.size, np.nan)
        """In a cycle that did not: each free-running clock as it was read, less the scale."""
        self.resumed_after = 0
        """The length of the holdover that the last cycle ended, if it was not a steady one."""

    def step(self, frame: Frame, readings: Array, withheld: Mask | None) -> None:
        """After `filter.predict`. `withheld` clocks' readings hold an unknown correction."""
        estimator, sums = self.filter, self.sums
        self._readings = readings
        innovations = estimator.innovations(readings)
        frozen = self.links.frozen(frame)
        self.steady = False
        if estimator.covariance is None and frozen is None and withheld is None and not frame.absent:
            scores = self._scoring.dot(innovations, sums.slot)
            quiet = ddot(scores, scores) < self._quiet_sum
            self.steady = (quiet or bool((np.abs(scores) <= sums.gates).all())) and (
                self._closure is None
                or np.abs(self._closure.dot(innovations)).max() <= self.links.closure_gate
            )
        if self.steady:
            estimator.update_steady(innovations)
            sums.commit(not quiet)
            if self.balancer:
                self._balance(self._solution.dot(innovations), 1)
        else:
            try:
                if not self._step_varying(frame, innovations, frozen, withheld):
                    return
            except np.linalg.LinAlgError:
                self._learning.lose_track()
                return
        if sums.alarm:
            if self.steady:
                self.members.last_used[:] = self._log.t
            self._screen.answer(sums.alarm)
        if self.origin.young and self.origin.founded:
            self.origin.tend(self._corrections, self._offsets)
        if sums.blocks != self._blocks:
            self._blocks = sums.blocks
            self.verdicts.review()

    @property
    def defined(self) -> bool:
        """There is a scale: it has been founded, and is not torn between two clocks."""
        return self.origin.founded and self.holdover.rivals is None

    def observed(self) -> Array:
        """Each free-running clock as it was read in the last cycle, less the scale. NaN without a reading."""
        estimator = self.filter
        phases = self._solution @ self._readings if self.steady else self.measured
        read = np.isfinite(phases)
        weights = self.weights[read] if self.weights[read].any() else np.ones(read.sum())
        return phases + weights @ (estimator.phases - phases)[read] / weights.sum() if read.any() else phases

    def relearn_phase(self, clock: int, cause: str) -> None:
        """Between cycles: the clock's phase has moved by an unknown amount."""
        self.members.relearn(clock, cause, frequency=False)
        self.filter.open_covariance()

    def disown(self, clock: int) -> None:
        """Its actuator did not do what the books say, so nothing that was estimated of it holds."""
        self.members.relearn(clock, "a faulty actuator", frequency=True)
        self.verdicts.suspects.pop(clock, None)
        self.holdover.drop_dispute()
        self.sums.forget()

    def set_excluded(self, clock: int, excluded: bool) -> None:
        self.members.excluded[clock] = excluded
        self.members.demote(clock, "exclusion")
        self.holdover.drop_dispute()
        self.filter.open_covariance()

    def _step_varying(self, frame: Frame, innovations: Array, frozen: Mask | None, held: Mask | None) -> bool:
        """Lemma 1, on whatever part of the readings is sound. False if there is none."""
        estimator, members, origin = self.filter, self.members, self.origin
        if estimator.covariance is None:
            members.last_used[:] = self._log.t - estimator.model.interval
            estimator.leave_steady()
        self._learning.drop_stale()
        withheld = np.zeros(self._size, bool) if held is None else held
        importance = members.member * (1e-3 + self._design.weights) + 1e-7
        network, present, residuals = self.links.resolve(frame, innovations, frozen, importance)
        present = present & ~withheld
        self.measured[:] = np.nan
        self.resumed_after = 0
        self.holdover.cycles += frame.elapsed - 1
        if present.sum() < 2:
            self.holdover.coast("frozen readings" if self.links.frozen_clocks.any() else "no usable readings")
            return False
        covariance = estimator.open_covariance()[PHASE, :-1, PHASE] + network.covariance
        self.measured[present] = (estimator.phases + residuals - residuals[present].mean())[present]

        sifting = None
        if not origin.founded or members.learning[members.member].any():
            checked, voters = np.zeros_like(present), self._founders(present)
        elif not (members.member | ~members.learning)[~members.excluded].any():
            # Nothing is known to check against, so the scale goes on from the clocks' predicted mean.
            checked, voters = np.zeros_like(present), members.voters(present)
        else:
            sifting = self._screen.sift(residuals, covariance, present & ~members.learning)
            if not origin.founded:
                return self._step_varying(frame, innovations, frozen, held)
            checked = sifting.accepted
            voters = members.voters(checked)
        if not voters.any():
            self.holdover.coast(self._why_no_voters())
            return False
        members.note_presence(present, self.links.frozen_clocks, withheld)
        self._vote(voters)
        if not origin.founded:
            origin.found(present, residuals, self._corrections, self._offsets)
            residuals[:] = 0.0
            self.steady = self._was_steady = origin.trust_steady
            if self.steady:
                return True
        residuals -= self.weights @ residuals
        self.measured[present] = (estimator.phases + residuals)[present]

        learnt = present & members.learning
        for clock in map(int, np.flatnonzero(learnt)):
            # Against the best other voter: the worst could be poor enough to cost everyone their digits.
            others = covariance.diagonal()[voters & (np.arange(self._size) != clock)]
            self._learning.learn(
                clock, residuals[clock], covariance[clock, clock] + (others.min() if others.size else 0)
            )
        residuals[learnt] = 0.0
        if (used := checked | learnt).sum() > 1:
            estimator.update(np.flatnonzero(used), residuals, network.covariance)
        members.note_update(checked, learnt)
        self.resumed_after = self.holdover.end()
        if sifting is not None:
            self._digest(sifting, residuals, voters)
        return True

    def _founders(self, present: Mask) -> Mask:
        """The voters of the first two cycles, in which nothing can be checked yet."""
        members, origin = self.members, self.origin
        if origin.founded and (present & members.member).any():
            for clock in map(int, np.flatnonzero(members.member & ~present)):
                members.demote(clock, "absence")
            return present & members.member
        members.needs_phase[:] = members.needs_frequency[:] = True
        origin.founded = False
        # Starting over with the same clocks puts the scale in the same place.
        founders = present & members.member if (present & members.member).sum() > 1 else present
        return founders & ~members.excluded & (origin.anchor is None or present[origin.anchor])

    def _why_no_voters(self) -> str:
        if self.holdover.rivals:
            return "an undecidable disagreement of " + " and ".join(
                self._log.clocks[clock] for clock in self.holdover.rivals
            )
        if not self.origin.founded and self.origin.anchor is not None:
            return f"no reading of {self._log.clocks[self.origin.anchor]} (align_to)"
        return "no reading of any clock that may carry the scale"

    def _vote(self, voters: Mask) -> None:
        estimator, standing = self.filter, voters | self.members.bridged
        if (key := standing.tobytes() + estimator.noise_factors.tobytes()) != self._voters:
            self._voters = key
            estimator.set_weights(self._design.weights_among(standing, estimator.noise_factors))
            if not self.balancer:
                # Phase and frequency carry over, but the scale's drift is always its members' own.
                estimator.move_scale(np.array([0.0, 0.0, estimator.weights @ estimator.clocks[DRIFT]]))
        self.weights = estimator.weights
        if (standing != voters).any():
            self.weights = self._design.weights_among(voters, estimator.noise_factors)

    def _digest(self, sifting: consistency.Sifting, residuals: Array, voters: Mask) -> None:
        """What follows an update on screened readings."""
        estimator, members = self.filter, self.members
        self.sums.slot[:] = sifting.scores
        self.sums.commit(urgent=ddot(sifting.scores, sifting.scores) >= self._quiet_sum)
        if self.balancer:
            # An innovation far wider than the steady gains expect would move the scale by too much.
            cycles = self.resumed_after + 1
            shrink = np.minimum(1, np.sqrt(2 * cycles) * self.sigmas / sifting.sigmas)
            self._balance(residuals * shrink, cycles, voters)
        if (estimator.noise_factors != 1).any() or members.noisy.any():
            self.verdicts.follow_noise(sifting.accepted)
        if (due := members.due()).any():
            self._learning.admit(due, voters)
        complete = sifting.accepted.all() and (voters == members.member).all()
        if complete and members.settled and self.holdover.settled and not self.links.troubled:
            estimator.settle()
            if estimator.covariance is None and not self._was_steady:
                self._was_steady = True
                self._log.add("steady", "the filter has converged", "on the steady-state gains")

    def _balance(self, innovations: Array, cycles: int, voters: Mask | None = None) -> None:
        assert self.balancer is not None
        centred = innovations - self.weights.dot(innovations)
        self.balancer.step(centred * (self.members.member if voters is None else voters), cycles)
