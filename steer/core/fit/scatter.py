"""How the variances at a record's lags scatter together, which the likelihood ignores."""

import numpy as np

from steer.core.arrays import Array
from steer.core.stability import sampled_spectra
from steer.core.states import LEVELS
from steer.core.tally import Tally

_ANGLES = 2000


class Scatter:
    def __init__(self, tally: Tally) -> None:
        self._strides = tally.strides
        edges = np.geomspace(0.01 / tally.lags[-1], np.pi, _ANGLES + 1)
        angles = np.sqrt(edges[1:] * edges[:-1])
        self._widths = np.diff(edges) / np.pi
        self._kernels = (2 * np.sin(tally.lags[:, None] * angles / 2)) ** 6
        clock = sampled_spectra(np.eye(len(LEVELS)), tally.interval, angles)
        self._spectra = np.column_stack([clock, np.ones(_ANGLES)])

    def of(self, squares: Array, terms: Array) -> tuple[Array, Array]:
        """For one clock: the degrees of freedom at each lag, and the correlations between lags."""
        spectra = self._kernels * (self._spectra @ squares)
        spectra /= (spectra @ self._widths)[:, None]
        overlaps = (spectra * self._widths) @ spectra.T
        spans = overlaps.diagonal()
        # Terms that are several epochs apart cannot be more independent than those of white phase noise.
        freedom = 1 + np.maximum(terms - 1, 0) / np.maximum(spans / self._strides, 2.31 * (self._strides > 1))
        return freedom, overlaps / np.sqrt(np.outer(spans, spans))
