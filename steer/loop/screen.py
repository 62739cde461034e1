"""Acting on the tests of consistency: reject a reading, open a dispute, or found the scale again."""

from dataclasses import dataclass

import numpy as np

from steer.core import consistency
from steer.core.filter import EnsembleFilter
from steer.core.model import Array, Mask
from steer.loop.accumulators import Accumulators, Alarm
from steer.loop.design import Design
from steer.loop.holdover import Holdover
from steer.loop.membership import Membership
from steer.loop.origin import Origin
from steer.loop.verdicts import Verdicts


@dataclass(frozen=True, eq=False)
class Screen:
    design: Design
    filter: EnsembleFilter
    members: Membership
    sums: Accumulators
    verdicts: Verdicts
    holdover: Holdover
    origin: Origin
    sigmas: Array

    def sift(self, residuals: Array, covariance: Array, witnesses: Mask) -> consistency.Sifting:
        """Which of the `witnesses` may be used in this cycle."""
        members, holdover, gates = self.members, self.holdover, self.sums.gates
        trusted = members.member.copy()
        trusted[list(self.verdicts.suspects)] = False
        first_test = not members.verified.any() or (self.origin.trust_steady and self.origin.age == 1)
        sifting = consistency.sift(residuals, covariance, witnesses, gates, trusted, holdover.patient)
        if sifting.rivals is not None:
            first, second = sifting.rivals
            if not (first_test and self.origin.start_over("the first readings contradict each other")):
                gross = abs(sifting.scores[first]) > 2 * gates[first]
                holdover.dispute(sifting.rivals, residuals[first] - residuals[second], latch=gross)
            return sifting
        if holdover.still_disputed(residuals, covariance, witnesses):
            return consistency.Sifting(np.zeros_like(witnesses), sifting.scores, sifting.sigmas)
        if (lingering := self._lingering(residuals, covariance, sifting.accepted)).any():
            sifting = consistency.sift(
                residuals, covariance, sifting.accepted & ~lingering, gates, trusted, False
            )
        if not sifting.accepted.any():
            return sifting
        self.verdicts.clear(sifting.accepted)
        for clock in map(int, np.flatnonzero(witnesses & ~sifting.accepted)):
            size, sigma = consistency.departure(residuals, covariance, sifting.accepted, clock)
            # Two readings give a frequency, so an outlier in either shows only now, in the third.
            share = 1.0 if clock == self.origin.anchor else self.filter.weights[clock]
            spoilt = share * abs(size) > 3 * self.sigmas.min() and members.member[clock]
            gross = (first_test and self.origin.trust_steady) or (spoilt and not members.verified[clock])
            if gross and self.origin.start_over("the first readings contradict each other"):
                break
            self.verdicts.reject(clock, size, sigma)
        return sifting

    def _lingering(self, residuals: Array, covariance: Array, accepted: Mask) -> Mask:
        """The suspects that pass only because the gate has widened, and are as far out as they were."""
        lingering = np.zeros_like(accepted)
        for clock, rejections in self.verdicts.suspects.items():
            others = accepted & ~lingering & (np.arange(len(accepted)) != clock)
            if accepted[clock] and others.any():
                size, sigma = consistency.departure(residuals, covariance, others, clock)
                lingering[clock] = size / rejections[-1][1] > 0.5 and abs(size) > 3 * sigma
        return lingering

    def answer(self, alarm: Alarm) -> None:
        """Accumulated evidence has crossed its threshold."""
        estimator, members = self.filter, self.members
        witnesses = members.recent & members.verified & ~members.learning
        second, first = (int(clock) for clock in np.argsort(np.abs(alarm.scores) + 1e9 * witnesses)[-2:])
        if not alarm.noisy and self.origin.doubts_steady_start():
            self.origin.start_over("the clocks' frequencies are too far apart for start: steady")
        elif witnesses.sum() == 2 and members.member[witnesses].all():
            size = (
                self.sigmas[first] * np.sqrt(alarm.scores[first])
                if alarm.noisy
                else (self.sigmas[first] * alarm.scores[first] * np.sqrt(alarm.window / 2))
            )
            self.holdover.dispute((first, second), size, latch=False, cycles=2 * alarm.window)
        else:
            if witnesses.sum() == 2 and members.member[first]:
                first = second
            rest = (estimator.weights > 0) & (np.arange(len(witnesses)) != first)
            weights = self.design.weights_among(rest, estimator.noise_factors) if rest.any() else None
            self.verdicts.accumulated(first, alarm, weights)
        self.sums.forget()
