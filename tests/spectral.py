"""Clocks drawn in the frequency domain, and the ideal scale on the same draw. Nothing here uses steer."""

import numpy as np

from tests.support import example

LAB = example("flicker-lab")
NAMES = list(LAB["clocks"])
KEYS = ("sigma1", "sigma2", "sigma3", "flicker")
LEVELS = np.array([[float(clock.get(key, 0)) for clock in LAB["clocks"].values()] for key in KEYS])
HOUR, DAY, YEAR = 3600.0, 86400.0, 365.25 * 86400
_ALIASES = np.arange(-20, 21)


def spectra(levels, frequencies, interval):
    """Two-sided spectra of the sampled phase, as [frequency, clock], by summing over the aliases."""
    angular = 2 * np.pi * np.abs(frequencies[:, None] + _ALIASES / interval)
    white = (interval / 2 / np.sin(np.pi * frequencies * interval)) ** 2
    flicker = 2 * np.pi / np.log(256 / 27) * (angular**-3).sum(axis=1)
    return (
        np.stack([white, (angular**-4).sum(axis=1), (angular**-6).sum(axis=1), flicker], axis=1) @ levels**2
    )


class Draw:
    """`phases` is [epoch, clock] against ideal time. Four times the length is drawn, to hide its period."""

    def __init__(self, seed, epochs, levels=LEVELS, interval=HOUR):
        self.rng, self.epochs, self.interval = np.random.default_rng(seed), epochs, interval
        self._length = 2 ** int(np.ceil(np.log2(4 * epochs)))
        self._spectra = spectra(levels, np.fft.rfftfreq(self._length, interval)[1:], interval)
        noise = np.fft.rfft(self.rng.standard_normal((self._length, levels.shape[1])), axis=0)[1:]
        self._amplitudes = noise * np.sqrt(self._spectra / interval)
        self.phases = self._series(self._amplitudes)

    def ideal(self, factors=1.0):
        """The blend with weights 1/S_i(f), which knows the future; of clocks so many times noisier."""
        weights = 1 / (self._spectra * np.square(factors))
        blend = (weights * self._amplitudes * factors).sum(axis=1) / weights.sum(axis=1)
        return self._series(blend[:, None])[:, 0]

    def changed(self, clock, epoch, factor):
        """The phases, if one clock's noise is multiplied from `epoch` on, with no step in its course."""
        phases, later = self.phases.copy(), np.arange(self.epochs - epoch)
        near = np.arange(-240, 240)
        course = np.polyval(np.polyfit(near, phases[epoch + near, clock], 2), later)
        rest = phases[epoch:, clock] - course
        phases[epoch:, clock] += (factor - 1) * (rest - rest[0])
        return phases

    def _series(self, amplitudes):
        whole = np.vstack([np.zeros(amplitudes.shape[1]), amplitudes])
        series, cycles = np.fft.irfft(whole, self._length, axis=0)[: self.epochs], np.arange(self.epochs)
        # The slowest waves are a large phase, frequency and drift at the start, which a site gives itself.
        early = min(self.epochs, 1000)
        course = np.polynomial.polynomial.polyfit(cycles[:early], series[:early], 2)
        return series - np.polynomial.polynomial.polyval(cycles, course).T


def with_courses(phases, interval=HOUR):
    """With the laboratory's initial phases, frequencies and drifts."""
    t, starts = interval * np.arange(len(phases)), LAB["simulation"]["initial"]
    rows = [
        [float(starts.get(name, {}).get(key, 0)) for name in NAMES] for key in ("phase", "frequency", "drift")
    ]
    return phases + np.stack([t**0, t, t**2 / 2], axis=1) @ np.array(rows)[:, : phases.shape[1]]


def hadamard(phases, factors, interval=HOUR):
    """Overlapping, as [factor] or [factor, clock]."""
    terms = (
        phases[3 * m :] - 3 * phases[2 * m : -m] + 3 * phases[m : -2 * m] - phases[: -3 * m] for m in factors
    )
    return np.array(
        [
            np.sqrt(np.nanmean(each**2, axis=0) / 6) / (m * interval)
            for m, each in zip(factors, terms, strict=True)
        ]
    )
