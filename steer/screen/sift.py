"""The screen: a jury of clocks judges itself, and then every other clock."""

from dataclasses import dataclass

import numpy as np

from steer import thresholds
from steer.core import consistency
from steer.core.arrays import Array, Mask
from steer.core.model import Model
from steer.events import EventLog
from steer.scale.members import NOISE, Members
from steer.screen.holdover import Holdover
from steer.screen.noise import Noise
from steer.screen.sums import Alarm, Sums
from steer.screen.verdicts import Verdict, Verdicts


@dataclass(frozen=True, slots=True)
class Sifted:
    accepted: Mask
    rejected: Mask
    scores: Array
    """Of the accepted clocks; zero for the rest."""
    sizes: Array
    """How far each rejected clock is from the jury."""
    sigmas: Array
    """The standard deviations of those sizes."""
    rivals: tuple[int, ...] = ()
    """Two clocks that disagree, where the readings cannot say which is wrong. Nothing is then accepted."""

    @property
    def gross(self) -> Mask:
        return self.rejected & (np.abs(self.sizes) > thresholds.GROSS_SIGMAS * self.sigmas)


class Screen:
    def __init__(
        self, model: Model, sigmas: Array, tolerance: float, members: Members, log: EventLog
    ) -> None:
        """`sigmas` are those of each clock's departure in the steady state."""
        self._members, self._sigmas = members, sigmas
        self.sums = Sums(model, tolerance)
        self.noise = Noise(model.size, self.sums)
        self.verdicts = Verdicts(members, self.sums, self.noise, sigmas, model.interval, log)
        self.holdover = Holdover(model.interval, log)

    @property
    def doubt(self) -> Array:
        """How far from its estimate each clock may be, going by readings that were not believed."""
        doubt = np.abs(self.verdicts.last_rejected)
        doubt[list(self.holdover.rivals)] = self.holdover.apart
        return np.asarray(doubt)

    def sift(self, residuals: Array, covariance: Array, witnesses: Mask, doubted: Mask) -> Sifted:
        """Which of the `witnesses` may be used. A tie goes against the `doubted`. Changes nothing."""
        jury, gates, nobody = self._members.jury(witnesses), self.sums.gates, np.zeros_like(witnesses)
        trusted = self._members.member & ~self.verdicts.suspects & ~doubted
        sifting = consistency.sift(residuals, covariance, jury, gates, trusted, self.holdover.patient)
        if sifting.rivals or self.holdover.still_disputed(residuals, covariance, jury):
            return Sifted(nobody, nobody, sifting.scores, residuals, sifting.sigmas, sifting.rivals)
        if (sifting.accepted == witnesses).all() and not self.verdicts.suspects.any():
            return Sifted(witnesses, nobody, sifting.scores, residuals, sifting.sigmas)
        remaining = sifting.accepted.copy()
        for clock in np.flatnonzero(remaining & self.verdicts.suspects):
            alone = np.arange(len(jury)) == clock
            if (others := remaining & ~alone).any():
                remaining &= ~self._lingering(*consistency.departures(residuals, covariance, others, alone))
        if (remaining != sifting.accepted).any():
            sifting = consistency.sift(residuals, covariance, remaining, gates, trusted, False)
        if not sifting.accepted.any():
            return Sifted(nobody, nobody, sifting.scores, residuals, sifting.sigmas)
        sizes, sigmas = consistency.departures(
            residuals, covariance, sifting.accepted, witnesses & ~sifting.accepted
        )
        passed = witnesses & ~jury & (np.abs(sizes) <= gates * sigmas) & ~self._lingering(sizes, sigmas)
        accepted = sifting.accepted | passed
        return Sifted(
            accepted, witnesses & ~accepted, sifting.scores + passed * sizes / sigmas, sizes, sigmas
        )

    def judge(self, sifted: Sifted, excused: Mask) -> list[Verdict]:
        """Act on a sifting: open a dispute, or count the rejections of all but the `excused`."""
        if sifted.rivals:
            first, second = sifted.rivals
            gross = abs(sifted.scores[first]) > 2 * self.sums.gates[first]
            self.holdover.dispute(sifted.rivals, sifted.sizes[first] - sifted.sizes[second], latch=gross)
        self.verdicts.clear(sifted.accepted)
        verdicts = []
        for clock in map(int, np.flatnonzero(sifted.rejected & ~excused)):
            verdicts += self.verdicts.reject(clock, sifted.sizes[clock], sifted.sigmas[clock])
        for verdict in verdicts:
            # Its rejections have not yet shown whether it is noisy, so their power stands.
            power = self.sums.power[verdict.clock]
            self.forget(verdict.clock)
            self.sums.set_power(verdict.clock, 1.0 if verdict.cause == NOISE else power)
        return verdicts

    def alarms(self) -> list[Alarm]:
        """From the running sums: the jury's first, since its faults show in the others' scores too."""
        witnesses = self._witnesses()
        jury = self._members.jury(witnesses)
        return self.sums.alarms(jury) or self.sums.alarms(~jury)

    def answer(self, alarm: Alarm) -> list[Verdict]:
        members, jury = self._members, self._members.jury(self._witnesses())
        second, first = (int(clock) for clock in np.argsort(np.abs(alarm.scores))[-2:])
        if jury[first] and jury.sum() == 2:
            first, second = sorted(
                map(int, np.flatnonzero(jury)), key=lambda n: (members.member[n], n != first)
            )
            if members.member[first]:
                score = abs(alarm.scores[first])
                size = np.sqrt(score) if alarm.noisy else score * np.sqrt(alarm.window / 2)
                self.holdover.dispute((first, second), self._sigmas[first] * size, False, 2 * alarm.window)
                self.forget(first)
                return []
        verdicts = self.verdicts.accumulated(first, alarm)
        self.forget(first)
        return verdicts

    def follow_noise(self, accepted: Mask) -> list[Verdict]:
        """After an update: keep the factor of each noisy clock near the truth."""
        verdicts = []
        for clock in self.noise.mistaken(accepted):
            if (power := float(self.sums.power[clock])) > thresholds.NOISY_RATIO**2:
                self.forget(clock)
            verdicts += self.verdicts.rescale_noise(clock, power)
        return verdicts

    def forget(self, clock: int) -> None:
        """The evidence against a clock is spent. That of one in the jury is in every clock's sums."""
        alone = np.arange(len(self._sigmas)) == clock
        self.sums.forget(alone | self._members.jury(self._witnesses() | alone)[clock])

    def _witnesses(self) -> Mask:
        return self._members.recent & self._members.verified & ~self._members.learning

    def _lingering(self, sizes: Array, sigmas: Array) -> Mask:
        """The suspects that pass only because the gate has widened, and are as far out as they were."""
        before = self.verdicts.last_rejected
        return self.verdicts.suspects & (sizes * before > 0.5 * before**2) & (np.abs(sizes) > 3 * sigmas)
