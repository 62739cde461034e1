"""Theorem 1: the steady state of the transformed Kalman filter.

Covariances are as in `steer.core.covariance`. Gains are [state, row, column] with the same rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from steer.core.arrays import Array, Indices
from steer.core.covariance import recentre
from steer.core.model import Model
from steer.core.pairs import Network, against, whole_network
from steer.core.states import COURSE, DRIFT, FLICKER, PHASE, RUN, WALK

_MAX_DOUBLINGS = 90
_MAX_RESIDUAL = 1e-7


class DesignError(ArithmeticError):
    """The noise levels give no steady state that can be trusted."""


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The converged filter, with the reference clock standing for the scale until `recentre` is applied."""

    network: Network
    reference: int
    others: Indices
    covariance: Array
    """After an update."""
    gain: Array
    """Its columns are the innovations of `others` less that of `reference`."""
    innovation_covariance: Array
    closed_loop: Array
    residual: float
    """Of the Riccati equation, relative to the solution."""
    step_variances: Array

    @property
    def differences(self) -> Array:
        """Per-clock values to those of `others` less that of `reference`."""
        identity = np.eye(len(self.others) + 1)
        return np.asarray(identity[self.others] - identity[self.reference])

    @cached_property
    def precision(self) -> Array:
        """The inverse covariance of the innovations, in per-clock form. Of a lone clock, of its noise."""
        if not len(self.others):
            return np.diag(1 / self.step_variances)
        return np.asarray(self.differences.T @ np.linalg.solve(self.innovation_covariance, self.differences))

    @cached_property
    def sigmas(self) -> Array:
        """The standard deviation of each clock's departure from what the others imply."""
        return np.asarray(self.precision.diagonal() ** -0.5)

    def centred_gain(self, weights: Array) -> Array:
        """L*_o in per-clock form, with L*_obar as the last row of each state."""
        return recentre(self.gain.copy(), weights)

    def reading_gain(self, weights: Array) -> Array:
        """The same, with a column per measurement."""
        return np.asarray(self.centred_gain(weights) @ (self.differences @ self.network.solution))

    def time_constants(self, interval: float) -> Array:
        """Of the filter's modes, in seconds, slowest first."""
        radii = np.clip(np.abs(np.linalg.eigvals(self.closed_loop)), 1e-300, 1 - 1e-16)
        return np.asarray(np.sort(-interval / np.log(radii))[::-1])


def steady_state(model: Model) -> SteadyState:
    """Solve the Riccati and cross-covariance equations, and check the answer."""
    size, states = model.size, model.states.size
    reference = int(model.step_variances.argmin())
    others = np.delete(np.arange(size), reference)
    network = whole_network(model.pairs, model.reading_sigmas)
    reading = against(network.covariance, others, reference)

    # Masers alone have a third unobservable state, their common drift.
    hidden = len(COURSE) if model.masers.all() else DRIFT
    own = reference + size * np.arange(hidden)
    kept = np.setdiff1d(np.flatnonzero(model.present), own)
    select = np.eye(states * size)[kept]
    for state, position in enumerate(own):
        select[kept // size == state, position] = -1.0
    dynamics = np.kron(model.step, np.eye(size))[:, kept]
    noise = np.einsum("abi,ij->aibj", model.step_noise, np.eye(size)).reshape(states * size, -1)
    noise = noise @ select.T

    # In SI units the states span twenty orders of magnitude, and solvers fail quietly.
    unit = _natural_units(model, others, reading)[kept]
    phase_unit = unit[: size - 1]
    a = select @ dynamics * unit / unit[:, None]
    q = select @ noise / np.outer(unit, unit)
    r = reading / np.outer(phase_unit, phase_unit)
    with np.errstate(all="ignore"):
        try:
            posterior = _double(a, q, r)
        except np.linalg.LinAlgError as error:
            raise DesignError("the Riccati equation is singular") from error
    prior = a @ posterior @ a.T + q
    innovation = prior[: size - 1, : size - 1] + r
    gain = np.linalg.solve(innovation, prior[: size - 1]).T
    spread = np.sqrt(prior.diagonal())
    residual = float(
        np.abs((prior - gain @ prior[: size - 1] - posterior) / np.outer(spread, spread)).max(initial=0.0)
    )
    if not residual < _MAX_RESIDUAL:
        raise DesignError(f"the Riccati equation's residual is {residual:.1e}")

    closed_loop = a.copy()
    closed_loop[:, : size - 1] -= a @ gain
    forcing = noise[own] / unit + dynamics[own] * unit @ posterior @ a.T
    cross = _cross_covariance(model.step[:hidden, :hidden], closed_loop, forcing)
    cross_gain = np.linalg.solve(innovation, cross[:, : size - 1].T).T

    rows = np.concatenate([kept + kept // size, size + (size + 1) * np.arange(hidden)])
    columns = np.vstack([posterior * unit[:, None], cross - cross_gain @ prior[: size - 1]]) * unit
    covariance = np.zeros((states * (size + 1),) * 2)
    covariance[np.ix_(rows, rows[: len(kept)])] = columns
    covariance[np.ix_(rows[: len(kept)], rows)] = columns.T
    gains = np.zeros((states * (size + 1), size - 1))
    gains[rows] = np.vstack([gain * unit[:, None], cross_gain]) / phase_unit
    return SteadyState(
        network=network,
        reference=reference,
        others=others,
        covariance=covariance.reshape(states, size + 1, states, size + 1),
        gain=gains.reshape(states, size + 1, size - 1),
        innovation_covariance=innovation * np.outer(phase_unit, phase_unit),
        closed_loop=closed_loop,
        residual=residual,
        step_variances=model.step_variances,
    )


def _natural_units(model: Model, others: Indices, reading: Array) -> Array:
    """A rough size for the error of each state."""
    tau, walk, run = model.interval, model.levels[WALK], model.levels[RUN]
    phase = model.step_variances.copy()
    phase[others] += reading.diagonal()
    walk = np.hypot(walk, run * tau)
    flicker = [model.levels[FLICKER] ** 2] * len(model.states.decays)
    frequency = np.sqrt(phase / tau) * walk + model.levels[FLICKER] ** 2
    return np.asarray(np.sqrt(np.concatenate([phase, frequency, walk * run, *flicker])))


def _double(a: Array, q: Array, r: Array) -> Array:
    """The posterior covariance, by structured doubling. The first len(r) states are the ones read.

    The equation is written for the posterior, whose reading noise includes a step of clock noise, so that
    nothing is divided by an r that may be negligible.
    """
    count = len(r)
    step = q[:count, :count] + r
    share = np.linalg.solve(step, q[:count]).T
    covariance = q - share @ q[:count]
    information = a[:count].T @ np.linalg.solve(step, a[:count])
    a = a - share @ a[:count]
    for _ in range(_MAX_DOUBLINGS):
        damped = np.linalg.solve(np.eye(len(a)) + covariance @ information, np.hstack([a, covariance]))
        damped_a, damped_covariance = np.hsplit(damped, 2)
        covariance = covariance + a @ damped_covariance @ a.T
        information = information + a.T @ information @ damped_a
        covariance, information = (covariance + covariance.T) / 2, (information + information.T) / 2
        a = a @ damped_a
        if np.abs(a).max(initial=0.0) < 1e-10:
            return np.asarray(covariance)
        a[np.abs(a) < 1e-100] = 0.0  # subnormal numbers are very slow
    raise DesignError("the Riccati equation does not converge")


def _cross_covariance(hidden: Array, closed_loop: Array, forcing: Array) -> Array:
    """Solve X = hidden X closed_loop' + forcing, a row at a time since `hidden` is unit triangular."""
    factors = scipy.linalg.lu_factor(np.eye(len(closed_loop)) - closed_loop)
    cross = np.zeros_like(forcing)
    for row in reversed(range(len(hidden))):
        cross[row] = scipy.linalg.lu_solve(factors, forcing[row] + closed_loop @ (hidden[row] @ cross))
    return cross


def paper_gains(model: Model, steady: SteadyState, weights: Array) -> tuple[Array, Array]:
    """L*_o and L*_obar as the paper orders them. With masers alone, L*_obar has a third row: drift."""
    gain = np.tensordot(model.course, steady.reading_gain(weights), 1)
    clocks, scale = gain[:, :-1], gain[:, -1]
    alone = model.masers.all()
    drifts = clocks[DRIFT] if alone else (clocks[DRIFT] + scale[DRIFT])[model.masers]
    return np.vstack([*(model.pairs @ clocks[PHASE:DRIFT]), drifts]), scale[: len(COURSE) if alone else DRIFT]
