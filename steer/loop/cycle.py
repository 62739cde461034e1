"""The one loop. It knows a rack and a recorder, and nothing of which command started it."""

from typing import Protocol

import numpy as np

from steer.core.model import FREQUENCY, Array, Mask
from steer.loop.actuators import Actuators
from steer.loop.design import Design
from steer.loop.events import Event, EventLog
from steer.loop.steering import Steering
from steer.loop.tracker import Tracker
from steer.loop.trips import Trips
from steer.plugin.rack import Frame, Rack


class Recorder(Protocol):
    def intend(self, loop: "Loop", frame: Frame, commands: Array, send: Mask) -> bool:
        """Called before commands go to actuators. If it returns False, none do."""

    def record(self, loop: "Loop", frame: Frame) -> None:
        """Called when the cycle is complete. It takes the cycle's events from `loop.log`."""


class Loop:
    def __init__(self, design: Design, observe: bool = False) -> None:
        """With `observe`, no actuator is sent anything."""
        site = design.site
        layout = site.layout
        self.design, self.site, self.observe = design, site, observe
        self.log = EventLog(site.clocks)
        self.steering = Steering(site)
        self.tracker = Tracker(design, self.steering.corrections, self.steering.offsets, self.log)
        self.filter = self.tracker.filter
        self.trips = Trips(site, self.steering, self.tracker, self.log)
        self.actuators = Actuators(site, self.steering, self.tracker, self.trips, self.log, observe)
        self.held = False
        """The operator has stopped all steering."""
        self.scale_offset = self.scale_target = 0.0
        """The frequency offset that the scale has, and the one that the operator has asked for."""
        self.cycle = -1
        """Intervals since `start`."""
        self.start = 0.0
        self.steady_cycles = self.varying_cycles = self.missed_cycles = 0

        self._interval = layout.interval
        self._actuated, self._after = layout.actuated, layout.measured_after
        self._any_actuator = bool(layout.actuated.any())
        self._delays = layout.delays if layout.delays.any() else None
        self._pairs = layout.pairs
        self._half_steps = layout.resolutions / 2
        self._steered_pairs = layout.pairs * self._after if self._after.any() else None

    def run(self, rack: Rack, recorder: Recorder) -> None:
        while (frame := rack.read()) is not None:
            self.step(frame, rack, recorder)

    def step(self, frame: Frame, rack: Rack, recorder: Recorder) -> None:
        steering, tracker, actuators, trips = self.steering, self.tracker, self.actuators, self.trips
        self.cycle += frame.elapsed
        self.log.t = self.start + self.cycle * self._interval
        if frame.notices or frame.elapsed > 1:
            self._note(frame)
        steering.advance(frame.elapsed)
        if frame.held is not None:
            actuators.reconcile(frame.held)

        self.filter.predict(frame.elapsed)
        tracker.step(frame, self._free_running(frame), actuators.withheld if self._any_actuator else None)
        if tracker.steady:
            self.steady_cycles += 1
        else:
            self.varying_cycles += 1
            steering.ease_in(tracker.resumed_after)
            if self._steered_pairs is not None:
                trips.check_effect()
            steering.coasting = tracker.holdover.rivals is not None
        if trips.bounded:
            trips.check_corrections()

        if self.scale_offset != self.scale_target:
            self._ramp_scale()
        still = self._still()
        commands = steering.decide(self.filter.clocks, still, frame.latency)
        if steering.limited or trips.watching:
            trips.check_saturation()

        if self._any_actuator:
            send = self._actuated & (np.abs(commands - steering.offsets) > self._half_steps)
            actuators.intend(commands, send, frame.latency)
            if not recorder.intend(self, frame, commands, send):
                actuators.pending[send] = np.nan
                send[:] = False
            actuators.confirm(commands, send, rack.apply(commands, send))
        else:
            steering.commit(commands, None)
        recorder.record(self, frame)

    def _free_running(self, frame: Frame) -> Array:
        """The readings as they would be at the epoch, without delays, had nothing ever been steered."""
        readings = frame.values if self._delays is None else frame.values - self._delays
        if self._steered_pairs is not None:
            readings = readings - self._steered_pairs.dot(self.steering.corrections)
        if frame.lags is not None:
            rates = self.filter.clocks[FREQUENCY] + self._after * self.steering.offsets
            readings = readings - frame.lags * self._pairs.dot(rates)
        return readings

    def _ramp_scale(self) -> None:
        """Towards the operator's offset, no faster than every output can follow."""
        origin = self.tracker.origin
        if origin.founded and not (origin.aligning or self.held):
            most = float(self.steering.limiter.max_change.min()) / 2
            offset = min(max(self.scale_target, self.scale_offset - most), self.scale_offset + most)
            self.filter.move_scale(np.array([0.0, offset - self.scale_offset, 0.0]))
            self.scale_offset = offset

    def _still(self) -> Mask | None:
        """The clocks whose offsets must stay as they are in this cycle."""
        stopped = self.held or (self._any_actuator and self.observe) or np.count_nonzero(self.trips.tripped)
        usual = self.tracker.steady and self.filter.covariance is None and not stopped
        if usual and (self.actuators.calm or not self._any_actuator):
            return None
        still = ~self.tracker.members.verified | self.trips.tripped | self.held
        still |= self._actuated & (self.actuators.unread | self.observe)
        return still if still.any() else None

    def _note(self, frame: Frame) -> None:
        self.missed_cycles += frame.elapsed - 1
        self.log.pending += [
            Event(self.log.t, notice.kind, notice.message, clock=notice.clock, instrument=notice.instrument)
            for notice in frame.notices
        ]
