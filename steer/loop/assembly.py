"""The parts of the loop, and how they are connected."""

from typing import Any

import numpy as np

from steer import thresholds
from steer.core.filter import EnsembleFilter
from steer.core.saved import Part
from steer.events import EventLog
from steer.learn.learner import Learner
from steer.loop.constants import Constants
from steer.loop.design import Design
from steer.loop.estimate import Estimator
from steer.loop.solo import Solo
from steer.loop.timeline import Timeline
from steer.scale.account import Cause
from steer.scale.inputs.balanced import Balancer
from steer.scale.inputs.blend import Blender
from steer.scale.inputs.offset import Offset
from steer.scale.inputs.view import Input
from steer.scale.scale import Scale
from steer.screen.downtime import Downtime
from steer.site.schema import Utc
from steer.steering.command import Commander
from steer.steering.effect import EffectWatch
from steer.steering.guard import Guard
from steer.steering.ledger import Ledger
from steer.steering.limiter import Limiter
from steer.steering.reconcile import Reconciler
from steer.steering.trips import Trips
from steer.steering.wiring import Wiring
from steer.utc.follower import Follower
from steer.utc.free import FreeScale
from steer.utc.law import Law
from steer.utc.tracks import Tracks


class Assembly:
    def __init__(self, design: Design, observe: bool = False) -> None:
        """With `observe`, no actuator is sent anything."""
        site, sigmas, interval = design.site, design.steady.sigmas, design.model.interval
        self.design, self.site, self.model, self.observe = design, site, design.model, observe
        self.has_actuators = bool(site.layout.actuated.any())
        self.nobody = np.zeros(len(site.clocks), bool)
        self.log = log = EventLog(site.clocks)
        self.timeline = Timeline(interval, log)
        self.limiter = limiter = Limiter(site)
        bounds = _bounds(design, limiter)

        self.filter = EnsembleFilter(design.model, design.steady, design.weights)
        self.scale = scale = Scale(self.filter, design.weighting, bounds, design.balanced, log)
        self.ledger = ledger = Ledger(site, scale, log)
        self.wiring = Wiring(site.layout, self.filter, ledger)
        self.estimator = estimator = (Solo if site.solo else Estimator)(
            design, self.filter, scale, ledger, log
        )
        self.members, self.origin = estimator.members, estimator.origin
        self.constants = (
            [Constants(site, self.filter, scale, self.members, ledger, log)]
            if site.layout.comparators
            else []
        )
        self.downtime = Downtime(interval, site.file.screening.noise_tolerance, log)

        self.trips = trips = Trips(site, log)
        self.guard = Guard(site, ledger, limiter, trips, sigmas, log)
        self.effect = EffectWatch(ledger.measured, sigmas, interval)
        self.reconciler = Reconciler(site, ledger, trips, sigmas, log, observe)
        self.commander = Commander(site, scale, ledger, limiter, trips)

        self.offset = Offset(bounds[Cause.OFFSET][1], self._runs_free)
        balancers = _balancers(design, self.filter)
        self.learners = [Learner(site, design.model, log)] if site.learns else []
        self.followers = [self._follower(site.file.utc, bounds[Cause.UTC][1])] if site.file.utc else []
        self.inputs: list[Input] = [*balancers.values(), estimator.repair, self.offset, self.origin]
        """In the order in which they act. The origin comes last, since a tie overrules the rest."""
        self.parts: dict[str, Part] = {
            "timeline": self.timeline,
            "filter": self.filter,
            "account": scale.account,
            "scale": scale,
            "members": self.members,
            "origin": self.origin,
            "offset": self.offset,
            "repair": estimator.repair,
            **balancers,
            "links": estimator.links,
            "sums": estimator.screen.sums,
            "noise": estimator.screen.noise,
            "verdicts": estimator.screen.verdicts,
            "holdover": estimator.holdover,
            "downtime": self.downtime,
            "ledger": ledger,
            "reconciler": self.reconciler,
            "trips": trips,
            "guard": self.guard,
            "effect": self.effect,
            "commander": self.commander,
            "estimator": estimator,
            **dict(zip(["constants"], self.constants, strict=False)),
            **dict(zip(["learner"], self.learners, strict=False)),
            **{name: part for follower in self.followers for name, part in follower.parts.items()},
        }
        """By their stored names, in the order in which they are restored."""

    @property
    def steering(self) -> bool:
        """Commands are going out, unless the origin is still waiting for `align_to`."""
        return not (self.observe or self.commander.held) and bool(self.members.verified.any())

    def describe_noise(self) -> dict[str, Any] | None:
        """What has been learnt, if the site learns."""
        return self.learners[0].describe() if self.learners else None

    def describe_utc(self, mjd: float | None) -> dict[str, Any] | None:
        return self.followers[0].describe(mjd) if self.followers else None

    def _follower(self, utc: Utc, largest_step: float) -> Follower:
        site, kalman, log = self.site, self.filter, self.log
        free = FreeScale(self.design.scale_levels, kalman, self.scale, self.origin, self.members)
        tracks = Tracks(site, kalman, self.members, self.origin, self.ledger, log)
        law = Law(utc, site.file.interval, largest_step, self.limiter.max_offset, log)
        return Follower(site, utc, free, tracks, law, self.scale.account, self._hindrance, log)

    def _hindrance(self) -> str | None:
        """Why the scale's frequency may not be changed now."""
        if self.observe:
            return "the service only observes"
        if self.commander.held:
            return "steering is held"
        if self.origin.tied:
            return "the scale is still tied to align_to"
        return None if self.steering else "no clock is known well enough"

    def _runs_free(self) -> bool:
        return self.scale.founded and not (self.origin.tied or self.commander.held)


def _balancers(design: Design, kalman: EnsembleFilter) -> dict[str, Balancer | Blender]:
    if not design.balanced:
        return {}
    if design.site.horizon:
        return {"blend": Blender(design.balance.common, kalman)}
    return {"balance": Balancer(design.balance, kalman)}


def _bounds(design: Design, limiter: Limiter) -> dict[Cause, tuple[float, float, float]]:
    """The most phase, frequency and drift that each cause may add to the scale at once."""
    interval, noise = design.model.interval, thresholds.BALANCE_SIGMAS * float(design.steady.sigmas.max())
    drift = thresholds.LARGEST_ALIGNMENT[-1]
    return {
        Cause.ALIGNMENT: thresholds.LARGEST_ALIGNMENT,
        Cause.HANDOVER: (0.0, 0.0, drift),
        Cause.BALANCE: (noise, noise / interval, drift),
        Cause.OFFSET: (0.0, float(limiter.max_change.min()) / 2, 0.0),
        Cause.UTC: (0.0, float(limiter.max_change.min()) / 4, 0.0),
        Cause.REPAIR: (0.0, min(float(limiter.max_offset.min()), thresholds.LARGEST_REPAIR), 0.0),
    }
