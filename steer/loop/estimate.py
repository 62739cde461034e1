"""Screen and estimate: from one cycle's free-running readings to each clock's course against the scale."""

import numpy as np

from steer import thresholds
from steer.core import consistency
from steer.core.arrays import Array, Mask
from steer.core.filter import EnsembleFilter, Mode
from steer.core.saved import Data, Saved
from steer.core.states import DRIFT, PHASE
from steer.events import EventLog
from steer.learn.learner import Evidence
from steer.loop import acquisition
from steer.loop.design import Design
from steer.plugin.rack import Frame
from steer.scale.inputs.origin import Origin
from steer.scale.inputs.repair import Repair
from steer.scale.inputs.view import View
from steer.scale.members import ABSENCE, NOISE, Members
from steer.scale.scale import Scale
from steer.screen.links import Links, Resolved
from steer.screen.sift import Screen, Sifted
from steer.screen.verdicts import Verdict
from steer.steering.ledger import Ledger

_CONTRADICTED = "the first readings contradict each other"


class Estimator:
    def __init__(
        self, design: Design, kalman: EnsembleFilter, scale: Scale, ledger: Ledger, log: EventLog
    ) -> None:
        site, model, screening = design.site, design.model, design.site.file.screening
        self._design, self._filter, self._scale, self._ledger, self._log = design, kalman, scale, ledger, log
        self._sigmas, self._solution = design.steady.sigmas, design.steady.network.solution
        self.members = Members(model.size, screening.probation, log)
        self.links = Links(site, model, design.steady.network, log)
        self.screen = Screen(model, self._sigmas, screening.noise_tolerance, self.members, log)
        self.holdover = self.screen.holdover
        self.origin = Origin(site, scale, self.members, log)
        self.repair = Repair(kalman, scale, log)
        self.quick = self.steady = False
        """The last cycle ran on fixed gains; and those were Theorem 1's."""
        self.spanned = 0
        """The cycles that its update spanned. Zero if it had none."""
        self._was_steady = False
        self._settled = False
        """Nothing is in progress that a quick cycle would overlook."""
        self._readings, self._innovations = np.zeros((2, len(model.pairs)))
        self._measured, self._news = np.full(model.size, np.nan), np.zeros(model.size)
        self._jumps, self._breaks = np.zeros(model.size), np.zeros(model.size, int)
        """The sum of the jumps found in each clock's phase, and how often its frequency was learnt anew."""

    @property
    def defined(self) -> bool:
        """There is a scale: it has been founded, and is not torn between two clocks."""
        return self._scale.founded and not self.holdover.rivals

    def observed(self) -> Array:
        """Each free-running clock as it was read in the last cycle, less the scale. NaN without a reading."""
        phases = self._solution @ self._readings if self.quick else self._measured
        read, votes = np.isfinite(phases), self._scale.votes
        weights = votes[read] if votes[read].any() else np.ones(read.sum())
        return (
            phases + weights @ (self._filter.phases - phases)[read] / weights.sum() if read.any() else phases
        )

    def residuals(self) -> Array:
        """Each measurement's last reading less its prediction. NaN where there was none of either."""
        unpredicted = self._design.model.pairs[:, ~self.members.verified].any(axis=1)
        return np.where(unpredicted, np.nan, self._innovations)

    def evidence(self) -> Evidence:
        """What the last cycle shows of the clocks' noise."""
        members, screen = self.members, self.screen
        phases = self._solution @ self._readings
        if not self.quick:
            phases = np.where(members.confirmed, self._measured, np.nan)
        breaks = self._breaks + self._scale.redefinitions
        return Evidence(phases - self._jumps, breaks, screen.noise.factors, screen.sums.power)

    def view(self, steering: bool) -> View:
        kalman, say, weights, news = self._filter, self._scale.say, self._scale.weights, self._news
        if self.quick and self._design.balanced:
            news = self._solution.dot(self._innovations)
            news = self._tempered(news - weights.dot(news), kalman.gains.sigmas)
        course, corrections = kalman.course * say, self._ledger.course * say
        return View(say, weights, course, corrections, -kalman.state[DRIFT, -1], news, self.spanned, steering)

    def step(self, frame: Frame, readings: Array, withheld: list[int], cycles: int) -> None:
        """After predicting so many `cycles`. The readings of `withheld` clocks hold unknown corrections."""
        kalman, sums = self._filter, self.screen.sums
        self._readings, self._innovations = readings, kalman.innovations(readings)
        irregular = self.links.watch(frame) or frame.absent or cycles > 1 or withheld
        self.quick = self._settled and self._ledger.settled and kalman.ready and not irregular
        if self.quick:
            scores = kalman.gains.scoring.dot(self._innovations)
            quiet = sums.quiet(scores)
            passed = quiet or bool((np.abs(scores) <= sums.gates).all())
            self.quick = passed and self.links.loops_close(self._innovations)
        self.steady = self.quick and kalman.mode is Mode.STEADY
        if self.quick:
            kalman.update_quickly(self._innovations)
            self.members.note_full_update()
            self.spanned = 1
            if sums.add(scores, quiet):
                self._answer_alarms()
                self._review()
            return
        self.holdover.note_missed(cycles - 1)
        try:
            self._step_exactly(frame, np.bincount(withheld, minlength=len(self._sigmas)) > 0)
        except np.linalg.LinAlgError:
            # Rounding has spoilt the covariance. The estimates still carry the scale while all is relearnt.
            kalman.reset_covariance()
            for clock in range(len(self._sigmas)):
                self.members.relearn(clock, "a numerical failure", frequency=True)
            self.coast("a numerical failure of the filter")
        self._review()

    def coast(self, reason: str) -> None:
        self.quick, self.steady, self.spanned = False, False, 0
        self.holdover.coast(reason, float(np.sqrt(self._filter.variances()[PHASE].max())))

    def wait(self, reason: str) -> None:
        """A cycle in which not even the time is known."""
        self._measured[:] = np.nan
        self._innovations = np.full(len(self._innovations), np.nan)
        self.coast(reason)
        self._review()

    def disturb(self, clock: int, doubt: float) -> None:
        """The phase that its actuator has added to the readings may be wrong by so much."""
        if doubt > self._sigmas[clock]:
            self.members.relearn(clock, "an outside change to its actuator", frequency=False)
            self._ledger.distrust(clock)
            self._review()
        elif doubt > thresholds.SLIGHT_CHANGE * self._sigmas[clock]:
            self._filter.widen(clock, np.array([doubt, 0.0, 0.0]))

    def disown(self, clock: int, cause: str = "a faulty actuator") -> None:
        """Its actuator may not do what the ledger says, so nothing that was estimated of it holds."""
        self.screen.forget(clock)
        self.screen.verdicts.drop(clock)
        self.members.relearn(clock, cause, frequency=True)
        self.holdover.drop_dispute()
        self._review()

    def set_excluded(self, clock: int, excluded: bool) -> None:
        self.members.set_excluded(clock, excluded)
        self.holdover.drop_dispute()
        self._review()

    def save(self) -> Data:
        return {
            "was_steady": self._was_steady,
            "steady": self.steady,
            "jumps": self._jumps,
            "breaks": self._breaks,
        }

    def restore(self, saved: Saved) -> None:
        """After every part that it looks at."""
        self._was_steady, self.steady = saved["was_steady"], saved["steady"]
        saved.fill({"jumps": self._jumps, "breaks": self._breaks})
        self._review()

    def _review(self) -> None:
        parts = self.members, self.holdover, self.links, self._scale
        self._settled = all(part.settled for part in parts) and not self._ledger.unchecked.any()

    def _step_exactly(self, frame: Frame, withheld: Mask) -> None:
        """Lemma 1, on whatever part of the readings is sound."""
        kalman, members, scale = self._filter, self.members, self._scale
        if acquisition.forget_stale(kalman, members):
            self.holdover.drop_dispute()
        read = self.links.resolve(frame, self._innovations, self.importance())
        present, residuals = read.present & ~withheld, read.residuals
        self._measured[:] = np.nan
        if present.sum() < 2:
            return self.coast("frozen readings" if read.frozen.any() else "no usable readings")
        self._measured[present] = (kalman.phases + residuals - residuals[present].mean())[present]

        sifted, voters = self._choose(read, present)
        if not voters.any():
            return self.coast(self._why_no_voters())
        members.note_presence(present, read.frozen, withheld)
        scale.vote(voters, members.bridged, kalman.noise_factors)
        if not scale.founded:
            scale.found(self.origin.place(present, kalman.phases + residuals * present, self._ledger.course))
            members.found(present, known=self.origin.trusts_steady)
            residuals[:] = 0.0
        residuals -= scale.votes @ residuals
        self._measured[present] = (kalman.phases + residuals)[present]
        if self.origin.trusts_steady and not (sifted.accepted | members.learning).any():
            kalman.take_steady_gains()
            self.steady = self._was_steady = True
            self.spanned, self._news = 1, residuals
        else:
            self._update(read, sifted, voters, learnt=present & members.learning)

    def importance(self) -> Array:
        """Of each clock, for choosing between groups that no reading connects."""
        return self.members.member * (1e-3 + self._design.weights) + 1e-7

    def _choose(self, read: Resolved, present: Mask) -> tuple[Sifted, Mask]:
        """The readings that pass the screen, and the clocks that define the scale in this cycle."""
        members, nobody = self.members, np.zeros_like(present)
        unscreened = Sifted(nobody, nobody, *np.zeros((3, len(present))))
        if not self._scale.founded or members.learning[members.member].any():
            return unscreened, self._founders(present)
        if members.learning[~members.excluded].all():
            # Nothing is known to check against, so the scale goes on from the clocks' predicted mean.
            return unscreened, members.voters(present)
        covariance, doubted = self._filter.phase_covariance() + read.covariance, self._ledger.unchecked > 0
        sifted = self.screen.sift(read.residuals, covariance, present & ~members.learning, doubted)
        if self._spoils_founding(sifted) and self._start_over(_CONTRADICTED):
            return unscreened, self._founders(present)
        for clock in map(int, np.flatnonzero(sifted.rejected & doubted)):
            members.relearn(clock, "a change of its wiring", frequency=False)
        members.note_rejected(sifted.rejected, sifted.gross)
        self._enforce(self.screen.judge(sifted, excused=doubted))
        return sifted, members.voters(sifted.accepted)

    def _update(self, read: Resolved, sifted: Sifted, voters: Mask, learnt: Mask) -> None:
        kalman, members, residuals = self._filter, self.members, read.residuals
        covariance = kalman.phase_covariance() + read.covariance
        if learnt.any():
            # Against the best voter: the worst could be poor enough to cost everyone their digits.
            variances = covariance.diagonal() + covariance.diagonal()[voters].min()
            self._breaks += learnt & members.needs_frequency
            self._jumps += acquisition.learn(
                kalman, members, self._ledger, self._log.t, learnt, residuals, variances
            )
            residuals[learnt] = 0.0
        used = sifted.accepted | learnt
        if used.sum() > 1:
            kalman.update(residuals, read.covariance, voters, used & ~voters)
        members.note_update(sifted.accepted, learnt)
        if not self._ledger.settled:
            # A reading clears a change of wiring only as well as it was predicted.
            checked = sifted.accepted & (self._ledger.unchecked > 0)
            self._ledger.add_doubt(np.sqrt(np.abs(covariance.diagonal())) * checked)
            self._ledger.note_checked(sifted.accepted)
        self.spanned, self._news = self.holdover.end() + 1, np.zeros(len(voters))
        if not sifted.accepted.any():
            return kalman.conclude(full=False)
        if self._design.balanced and voters.sum() > 1:
            sigmas = np.maximum(consistency.precision(covariance, voters).diagonal(), 1e-300) ** -0.5
            self._news = self._tempered(residuals * voters, sigmas)
        if self.screen.sums.add(sifted.scores, self.screen.sums.quiet(sifted.scores)):
            self._answer_alarms()
        if self.screen.noise.factors.max() > 1 or members.noisy.any():
            self._enforce(self.screen.follow_noise(sifted.accepted))
            members.set_noisy(self.screen.noise.still_noisy(members.noisy))
        acquisition.admit(kalman, members, voters, self._design.weights)
        self._review()
        kalman.conclude(full=self._settled and self.spanned == 1 and bool((voters & sifted.accepted).all()))
        if kalman.mode is Mode.STEADY and not self._was_steady:
            self._was_steady = True
            self._log.add("steady", "the filter has converged", "on the steady-state gains")

    def _tempered(self, innovations: Array, sigmas: Array) -> Array:
        """An innovation far wider than the steady gains expect would move the scale by too much."""
        return np.asarray(innovations * np.minimum(1, (2 * self.spanned) ** 0.5 * self._sigmas / sigmas))

    def _answer_alarms(self) -> None:
        for alarm in self.screen.alarms():
            apart = "the clocks' frequencies are too far apart for start: steady"
            if alarm.noisy or not (self.origin.doubts_steady_start and self._start_over(apart)):
                self._enforce(self.screen.answer(alarm))

    def _enforce(self, verdicts: list[Verdict]) -> None:
        members, factors = self.members, self.screen.noise.factors
        for verdict in verdicts:
            if verdict.followed and members.member[verdict.clock]:
                without = self._scale.weights_without(verdict.clock, factors)
                self._scale.move(self.repair.undo(self.view(False), without, verdict.followed))
            self.repair.note_verdict(
                verdict.clock, members.member, max(verdict.followed, thresholds.POWER_WINDOW)
            )
            members.relearn(verdict.clock, verdict.cause, verdict.frequency, verdict.drift_doubt)
            if verdict.cause == NOISE:
                members.set_noisy(members.noisy | (np.arange(len(factors)) == verdict.clock))
        self._filter.set_noise_factors(factors)

    def _spoils_founding(self, sifted: Sifted) -> bool:
        """Two readings give a frequency, so an outlier in either shows only in the third."""
        members, origin = self.members, self.origin
        untested = origin.trusts_steady and origin.age == 1
        if sifted.rivals:
            return untested or not members.verified.any()
        harm = np.maximum(self._scale.weights, origin.anchor) * np.abs(sifted.sizes)
        spoilt = members.member & ~members.verified & (harm > 3 * self._sigmas.min())
        return bool((sifted.rejected & (spoilt | untested)).any())

    def _start_over(self, why: str) -> bool:
        if again := self.origin.start_over(why):
            self._scale.dissolve()
            self.members.forget_all()
            self.screen.sums.forget(self.members.learning)
            self._filter.reset_covariance()
        return again

    def _founders(self, present: Mask) -> Mask:
        """The voters of the first two cycles, in which nothing can be checked yet."""
        members, anchored = self.members, bool(present[self.origin.anchor].all())
        if self._scale.founded and anchored and (present & members.member).any():
            for clock in map(int, np.flatnonzero(members.member & ~present)):
                members.demote(clock, ABSENCE)
            return present & members.member
        self._scale.dissolve()
        members.forget_all()
        # Starting over with the same clocks puts the scale in the same place.
        founders = present & members.member if (present & members.member).sum() > 1 else present
        return founders & ~members.excluded & anchored

    def _why_no_voters(self) -> str:
        names = np.array(self._log.clocks)
        if self.holdover.rivals:
            return "an undecidable disagreement of " + " and ".join(names[list(self.holdover.rivals)])
        if not self._scale.founded and self.origin.tied:
            return f"no reading of {names[self.origin.anchor][0]} (align_to)"
        return "no reading of any clock that may carry the scale"
