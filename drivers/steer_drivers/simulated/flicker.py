"""Flicker frequency noise, as a sum of Gauss-Markov terms. They lie closer together than the filter's."""

import math

import numpy as np

from steer.plugin import Array

_RATIO = 3.0
# The quickest is this share of an interval, and the slowest takes three centuries.
_QUICKEST, _SLOWEST = 1e-3, 1e10
_TERM_VARIANCE = 2 / math.log(256 / 27) * math.log(_RATIO)


class Flicker:
    """Of one clock, with a Hadamard deviation of 1. Its frequency starts at zero."""

    def __init__(self, interval: float, stream: np.random.Generator) -> None:
        self._stream = stream
        count = math.ceil(math.log(_SLOWEST / (_QUICKEST * interval), _RATIO))
        x = 1 / (_QUICKEST * _RATIO ** np.arange(count))
        self._kept = np.exp(-x)
        self._kick = np.sqrt(-_TERM_VARIANCE * np.expm1(-2 * x))
        # Given a term's value at both ends of an interval, the phase that it adds is Gaussian.
        self._mean = interval * np.tanh(x / 2) / x
        unexplained = np.where(x < 1e-3, x / 6, 2 * (x - 2 * np.tanh(x / 2)) / x**2)
        self._rest = interval * math.sqrt(_TERM_VARIANCE * unexplained.sum())
        self._terms = np.zeros(count)

    def draw(self, gains: Array) -> Array:
        """The phase that is added in each of the next cycles, whose noise is multiplied by `gains`."""
        noise = self._stream.standard_normal((len(gains), len(self._terms) + 1)) * gains[:, None]
        terms, span = np.vstack([self._terms, noise[:, 1:] * self._kick]), 1
        # The recursion over all cycles at once, by doubling.
        while span < len(terms):
            terms[span:] += self._kept**span * terms[:-span]
            span *= 2
        self._terms = terms[-1]
        return np.asarray((terms[1:] + terms[:-1]) @ self._mean + self._rest * noise[:, 0])
