"""The steady loop in the frequency domain: how clock and reading noise reach the scale and the outputs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from steer.core.arrays import Array
from steer.core.gains import SteadyState
from steer.core.model import Model
from steer.core.pairs import against
from steer.core.stability import design_factors, hadamard_rule, sampled_spectra
from steer.core.states import COURSE, PHASE

Complex = NDArray[np.complex128]

_POINTS_PER_DECADE = 14
# Beyond this many clocks each point is dear. Half as many change a prediction by less than 1 %.
_LARGE = 100


@dataclass(frozen=True, eq=False)
class CommonInput:
    """What is added to the scale, per unit of innovation (columns as in `SteadyState.gain`)."""

    integrated: Array
    """Steps in the scale's phase, frequency and drift."""
    retention: Array
    """The share of each leaky phase term that is left after one cycle."""
    leaky: Array
    """Steps in each of those terms."""

    @classmethod
    def none(cls, size: int) -> "CommonInput":
        return cls(np.zeros((len(COURSE), size - 1)), np.zeros(0), np.zeros((0, size - 1)))


@dataclass(frozen=True, eq=False)
class Point:
    """The filter at one frequency."""

    angle: float
    integrator: complex
    """1 / (z - 1)."""
    whitening: Complex
    """Measured differences to innovations."""
    spectra: Array
    """Of the clocks."""


class Response:
    def __init__(self, model: Model, steady: SteadyState, weights: Array) -> None:
        self.model, self.steady, self.weights = model, steady, weights
        factors = design_factors(model.interval)
        self.taus = model.interval * np.array(factors, dtype=float)
        lowest = 0.03 / factors[-1]
        density = _POINTS_PER_DECADE / (2 if model.size > _LARGE else 1)
        self.angles = np.geomspace(lowest, math.pi, round(density * math.log10(math.pi / lowest)))
        self._rules = [hadamard_rule(factor, model.interval) for factor in factors]
        self._reading = np.linalg.cholesky(
            against(steady.network.covariance, steady.others, steady.reference)
        )

    def quadrature(self, mean: Array | None) -> Array:
        """A matrix from a spectrum at `angles` to Hadamard variances at `taus`.

        Between angles the spectrum is taken to follow that of the weighted `mean`, or else the limit's.
        """

        def shape(angles: Array) -> Array:
            if mean is None:
                spectra = sampled_spectra(self.model.levels, self.model.interval, angles)
                return np.asarray(1 / (1 / spectra).sum(axis=1))
            levels = np.sqrt(self.model.levels**2 @ mean**2)[:, None]
            return sampled_spectra(levels, self.model.interval, angles)[:, 0]

        count, rows = len(self.angles), []
        for angles, kernel in self._rules:
            place = np.interp(np.log(angles), np.log(self.angles), np.arange(count))
            below = np.minimum(place.astype(int), count - 2)
            mass, above = kernel * shape(angles), place - below
            rows.append(
                np.bincount(below, mass * (1 - above), count) + np.bincount(below + 1, mass * above, count)
            )
        return np.asarray(np.array(rows) / shape(self.angles))

    def points(self) -> Iterator[Point]:
        gain = self.steady.gain[:, self.steady.others].astype(complex)
        gain -= self.steady.gain[:, [self.steady.reference]]
        spectra = sampled_spectra(self.model.levels, self.model.interval, self.angles)
        for angle, spectrum in zip(self.angles, spectra, strict=True):
            integrator = complex(1 / np.expm1(1j * angle))
            colouring = np.tensordot(self._ahead(integrator), gain, 1) + np.eye(self.model.size - 1)
            yield Point(angle, integrator, np.linalg.inv(colouring).astype(complex), spectrum)

    def leak(self, point: Point, retention: Array) -> Complex:
        """The response of each leaky term to its own steps."""
        return np.asarray((1 + point.integrator) / (1 + (1 - retention) * point.integrator))

    def integration(self, point: Point) -> Complex:
        """The response of the scale's phase to steps in its phase, frequency and drift."""
        return np.asarray(self._ahead(point.integrator)[: len(COURSE)] + np.array([1, 0, 0]))

    def sources(self, point: Point, of_innovations: Complex) -> Complex:
        """Restate responses to the innovations as responses to independent noises of unit spectrum."""
        of_differences = of_innovations @ point.whitening
        total = -of_differences.sum(axis=-1)
        of_clocks = np.insert(of_differences, self.steady.reference, total, axis=-1)
        return np.concatenate([of_clocks * np.sqrt(point.spectra), of_differences @ self._reading], axis=-1)

    def scale(self, point: Point, common: CommonInput) -> Complex:
        """The scale's response to those noises."""
        integrated = self.integration(point) @ common.integrated
        response = self.sources(point, integrated + self.leak(point, common.retention) @ common.leaky)
        response[: self.model.size] += self.weights * np.sqrt(point.spectra)
        return response

    def correlation(self, point: Point, response: Complex) -> Complex:
        """The cross-spectrum of the innovations with a signal that has this response to those noises."""
        size, steady = self.model.size, self.steady
        clocks = response[:size].conj() * np.sqrt(point.spectra)
        differences = (
            clocks[steady.others] - clocks[steady.reference] + self._reading @ response[size:].conj()
        )
        return np.asarray(point.whitening @ differences)

    def shares(self, common: CommonInput) -> Array:
        """The most that the scale follows each clock, at any frequency."""
        size = self.model.size
        followed = [
            np.abs(self.scale(point, common)[:size]) / np.sqrt(point.spectra) for point in self.points()
        ]
        return np.asarray(np.max(followed, axis=0))

    def outputs(self, common: CommonInput, gamma: float) -> tuple[Array, Array]:
        """Each steered clock's Hadamard deviation as [tau, clock], and its rms offset from the scale."""
        size = self.model.size
        gain = self.steady.centred_gain(self.weights)[PHASE, :-1]
        lift = np.eye(size)[:, self.steady.others] - self.weights[self.steady.others]
        reading = lift @ self._reading
        moved = common.integrated[PHASE] + common.leaky.sum(axis=0)
        own, apart = [], []
        for point in self.points():
            settling = (1 + point.integrator) / (1 + gamma * point.integrator)
            # The error of the estimate, plus the estimated error that the law has yet to remove.
            offset = self.sources(point, (lift - gain) + settling * (gain - moved))
            offset[:, size:] -= reading
            apart.append((np.abs(offset) ** 2).sum(axis=1))
            own.append((np.abs(offset + self.scale(point, common)) ** 2).sum(axis=1))
        quadrature = self.quadrature(None if len(common.retention) else self.weights)
        variance = np.trapezoid(apart * self.angles[:, None], np.log(self.angles), axis=0) / math.pi
        return np.sqrt(quadrature @ np.array(own)), np.sqrt(variance)

    def _ahead(self, integrator: complex) -> Complex:
        """From a step in each state to the phase that is predicted from it."""
        tau, d = self.model.interval, integrator
        step, flicker = self.model.step, slice(len(COURSE), None)
        decaying = step[PHASE, flicker] * d * (1 + d) / (1 + (1 - step.diagonal()[flicker]) * d)
        return np.array([d, tau * (d + d**2), tau**2 * (d / 2 + 1.5 * d**2 + d**3), *decaying])
