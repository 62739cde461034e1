"""The one loop. It knows a rack and a recorder, and nothing of which command started it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from steer.core.arrays import Array, Mask
from steer.loop.assembly import Assembly
from steer.loop.lessons import Failure, Lesson, prepare
from steer.loop.parts import capture, restore
from steer.loop.reboot import check_gap
from steer.plugin.rack import Frame, Rack
from steer.scale.account import Cause
from steer.utc.news import NO_NEWS, Courier, News, no_news


class Recorder(Protocol):
    def intend(self, loop: "Loop", frame: Frame, commands: Array, send: Mask) -> bool:
        """Called before commands go to actuators. If it returns False, none do."""

    def record(self, loop: "Loop", frame: Frame) -> None:
        """Called when the cycle is complete. It takes the cycle's events from `loop.log`."""


class Loop(Assembly):
    def run(self, rack: Rack, recorder: Recorder, courier: Courier = no_news) -> None:
        while (frame := rack.read()) is not None:
            self.study()
            self.step(frame, rack, recorder, courier(frame))

    def step(self, frame: Frame, rack: Rack, recorder: Recorder, news: News = NO_NEWS) -> None:
        cycles = self._advance(frame)
        for follower in self.followers:
            follower.receive(news)
        if cycles:
            self._estimate(frame, cycles)
            for learner in self.learners:
                learner.add(self.timeline.cycle, self.estimator.evidence())
            self._move_scale()
            if not self.ledger.settled:
                self.ledger.reckon(self.filter.phases, self.members.confirmed)
            self._follow_utc(frame, news)
            course, still = self.filter.course, self.still()
            commands = self.commander.decide(course, still, frame.latency, pull=self.estimator.defined)
            self.guard.check_saturation(course, self.commander.wanted)
            self.send(
                commands, frame.latency, rack, lambda send: recorder.intend(self, frame, commands, send)
            )
            self.commander.note_applied(still)
        self.timeline.count(self.estimator.steady)
        recorder.record(self, frame)

    def study(self) -> None:
        """Between cycles, where there is time to wait for it."""
        for learner in self.learners:
            if learner.due:
                self.take(prepare(self.site, learner.brief()))

    def take(self, lesson: Lesson | Failure) -> None:
        """Between cycles. New levels take effect as they would by a reload."""
        (learner,) = self.learners
        if isinstance(lesson, Failure):
            return learner.refuse(lesson.why)
        learner.receive(lesson.findings)
        for design in lesson.designs:
            snapshot, log = capture(self), self.log
            Assembly.__init__(self, design.on(self.site), self.observe)
            self.log.inherit(log)
            restore(self, snapshot)

    def still(self) -> list[int]:
        """The clocks of which too little is known to change their offsets, or where that is not allowed."""
        if self.origin.blocks:
            return list(range(len(self.site.clocks)))
        if self.estimator.quick and not (self.has_actuators and (self.observe or not self.reconciler.calm)):
            return []
        unreachable = self.site.layout.actuated & (self.reconciler.unread | self.observe)
        guided = self.members.verified | self.trips.retreating | self.commander.falling_back
        return np.flatnonzero(unreachable | ~guided).tolist()

    def send(self, commands: Array, latency: float, rack: Rack, intend: Callable[[Mask], bool]) -> None:
        """Record the intent, apply it, and book what was really applied."""
        if not self.has_actuators:
            return self.ledger.commit(commands)
        send = np.abs(commands - self.ledger.offsets) > self.limiter.least_change
        self.reconciler.intend(commands, send, latency)
        if not intend(send):
            self.reconciler.withdraw(send)
            send[:] = False
        self.reconciler.confirm(commands, send, rack.apply(commands, send))

    def _advance(self, frame: Frame) -> int:
        """Bring every part to the frame's epoch. Returns the cycles that took, or zero if that is unknown."""
        cycles, seconds = frame.elapsed, frame.elapsed * self.site.file.interval
        if (frame.claimed or self.downtime.claimed) and not self.site.solo:
            cycles, seconds = check_gap(self, frame)
        else:
            self.timeline.advance(cycles)
        for notice in frame.notices:
            self.log.note_instrument(notice.kind, notice.message, notice.instrument, notice.clock)
            if notice.kind in ("identified", "instrument-changed"):
                self.ledger.identify(notice.instrument, notice.message)
        if cycles:
            self.filter.predict(seconds)
            self.ledger.advance(seconds)
            self.scale.account.advance(seconds)
        return cycles

    def _estimate(self, frame: Frame, cycles: int) -> None:
        estimator, withheld = self.estimator, []
        if self.has_actuators and frame.held is not None:
            for disturbance in self.reconciler.reconcile(frame.held):
                estimator.disturb(disturbance.clock, disturbance.doubt)
                for constants in self.constants:
                    constants.disturb(disturbance.clock, disturbance.doubt)
            withheld = self.reconciler.withheld
        if not self.ledger.settled:
            for clock in self.ledger.take_recabled(self.reconciler.unread):
                estimator.disown(clock, "a change of its wiring")
        readings = self.wiring.free_running(frame)
        for constants in self.constants:
            readings = constants.remove(frame, readings, withheld)
        estimator.step(frame, readings, withheld, cycles)
        if not estimator.quick:
            self.commander.ease_in(estimator.spanned - 1)
            self.commander.note_verified(self.members.verified, self.filter.course)
            self._check_effect()
        self.guard.check_corrections()

    def _check_effect(self) -> None:
        """An actuator that does not do as it is told keeps the cycles from being quick."""
        if self.has_actuators and (watched := self.ledger.measured & ~self.trips.tripped).any():
            evidence = self.log.t, self.estimator.observed(), self.ledger.added, watched, self.members.member
            for finding in self.effect.check(*evidence):
                if self.guard.weigh(finding):
                    self.estimator.disown(finding.clock)
        for clock in np.flatnonzero(self.trips.retreating):
            self.estimator.disown(int(clock))

    def _move_scale(self) -> None:
        if self.origin.overrules:
            self.scale.revoke_commanded(Cause.ALIGNMENT if self.origin.tied else Cause.FOUNDING)
            self.offset.revoke()
        for source in self.inputs:
            if source.active:
                move = source.propose(self.estimator.view(self.steering))
                # A tie undoes the balance in every cycle, and two totals that cancel would only mislead.
                undone = move.cause is Cause.BALANCE and self.origin.tied
                self.scale.move(replace(move, cause=Cause.ALIGNMENT) if undone else move)

    def _follow_utc(self, frame: Frame, news: News) -> None:
        for follower in self.followers:
            if frame.mjd is not None:
                follower.follow(frame.mjd, self._against_scale(frame, news.outsiders))
            if follower.active:
                self.scale.move(follower.propose(self.estimator.view(self.steering)))

    def _against_scale(self, frame: Frame, recorded: dict[str, float]) -> dict[str, float]:
        """Other clocks of a record. Each voter, less its estimate, is a reading of the scale."""
        if not recorded or frame.truth is None or not (self.estimator.defined and self.estimator.spanned):
            return {}
        voters = self.scale.votes > 0
        scale = float(self.scale.votes[voters] @ (frame.truth - self.filter.phases)[voters])
        return {name: phase - scale for name, phase in recorded.items()}
