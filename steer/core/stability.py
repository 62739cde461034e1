"""Hadamard deviations predicted from noise levels or from a spectrum."""

import math

import numpy as np
import scipy.special

from steer.core.arrays import Array
from steer.core.states import FLICKER, FLICKER_DENSITY

# Past this many radians the Hadamard kernel (2 sin(x/2))^6 is replaced by its mean, 20.
_RESOLVED = 80 * math.pi


def averaging_factors(largest: float) -> list[int]:
    """1, 2, 5, 10, 20, ... up to `largest`."""
    return [step * 10**power for power in range(19) for step in (1, 2, 5) if step * 10**power <= largest]


def design_factors(interval: float) -> list[int]:
    """The averaging factors that a design covers: whole decades below 1e8 s, and at least three."""
    return averaging_factors(10 ** max(3, math.ceil(math.log10(1e8 / interval) - 1e-9) - 1))


def hadamard_shapes(taus: Array) -> Array:
    """Hadamard variances as [tau, level], for levels of 1."""
    return np.stack([1 / taus, taus / 6, 11 * taus**3 / 120, np.ones(len(taus))], axis=1)


def clock_deviations(levels: Array, taus: Array) -> Array:
    """Each free-running clock, as [tau, clock]."""
    return np.asarray(np.sqrt(hadamard_shapes(taus) @ levels**2))


def scale_deviation(levels: Array, weights: Array, taus: Array) -> Array:
    """The weighted mean. It has the drift that the paper's Psi(q) leaves out: 11/120, not 13/360."""
    return np.asarray(np.sqrt(clock_deviations(levels, taus) ** 2 @ weights**2))


def limit_deviation(levels: Array, taus: Array) -> Array:
    """What no linear combination of the clocks can beat: that of the spectrum 1 / sum(1 / S_i)."""
    angles, kernel = _kernel(1e7)
    variances = []
    for tau in taus:
        inverse_square = (tau / angles) ** 2
        flicker = math.pi * FLICKER_DENSITY * inverse_square**1.5
        spectra = (
            np.stack([inverse_square, inverse_square**2, inverse_square**3, flicker], axis=1) @ levels**2
        )
        variances.append(kernel @ (1 / (1 / spectra).sum(axis=1)) / tau**3)
    return np.sqrt(variances)


def sampled_spectra(levels: Array, interval: float, angles: Array) -> Array:
    """Each clock's phase spectrum as [angle, clock], at `angles` radians per cycle. Exact for the model."""
    s = (2 * np.sin(angles / 2)) ** 2
    shapes = [interval / s, interval**3 * (1 - s / 6) / s**2, interval**5 * (1 - s / 4 + s**2 / 120) / s**3]
    if len(levels) > FLICKER:
        aliases = sum(scipy.special.zeta(3, each) for each in (angles / math.tau, 1 - angles / math.tau))
        shapes.append(math.pi * FLICKER_DENSITY * interval**2 * aliases / math.tau**3)
    return np.asarray(np.stack(shapes, axis=1) @ levels**2)


def hadamard_rule(factor: int, interval: float) -> tuple[Array, Array]:
    """Angles and weights that turn a sampled phase spectrum into a Hadamard variance."""
    angles, kernel = _kernel(math.pi * factor)
    return angles / factor, kernel / (factor**3 * interval**2)


def _kernel(top: float) -> tuple[Array, Array]:
    """Midpoints and weights for integrating against (2 sin(x/2))^6 / (6 pi) from 0 to `top`."""
    edge = min(top, _RESOLVED)
    edges = np.concatenate([np.geomspace(1e-4, 1, 150), np.linspace(1, edge, int(edge * 6) + 60)[1:]])
    if top > edge:
        edges = np.concatenate([edges, np.geomspace(edge, top, 300)[1:]])
    points = (edges[1:] + edges[:-1]) / 2
    kernel = np.where(points < edge, (2 * np.sin(points / 2)) ** 6, 20.0)
    return points, kernel * np.diff(edges) / (6 * math.pi)
