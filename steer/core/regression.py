"""Least squares and prediction for a phase that has a clock's noise, read at any epochs.

This gives what a Kalman filter would that took the readings in the order of their epochs. Being a batch, it
does not care in which order they came, and it can test each one against all the others.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from steer.core.arrays import Array
from steer.core.states import FLICKER, FLICKER_DENSITY, RUN, WALK, WHITE

# Seconds. Flicker that is slower still is a constant frequency.
_SLOWEST_FLICKER = 1e10
# The share of a column's square below which what is left of it is rounding.
_ROUNDING = 1e-11


def phase_covariance(levels: Array, first: Array, second: Array) -> Array:
    """Between a clock's phases at two sets of times, which count from where its course is taken as known."""
    s, t = first[:, None], second[None, :]
    variances, same_side = levels**2, s * t > 0
    near, far = np.minimum(np.abs(s), np.abs(t)) * same_side, np.maximum(np.abs(s), np.abs(t))
    run = variances[RUN] * near * (10 * far**2 - 5 * near * far + near**2) / 120
    covariance = near * (variances[WHITE] + near * (variances[WALK] * (3 * far - near) / 6 + run))
    if variances[FLICKER]:
        covariance += variances[FLICKER] * (_flicker(s) + _flicker(t) - _flicker(s - t)) / 2
    return np.asarray(covariance)


def _flicker(seconds: Array) -> Array:
    """The variance that unit flicker adds to the phase."""
    return np.asarray(
        FLICKER_DENSITY * seconds**2 * np.log(_SLOWEST_FLICKER / np.maximum(np.abs(seconds), 1e-9))
    )


def whitener(covariance: Array) -> Array:
    """W, such that W C W' = I."""
    lower = np.linalg.cholesky(covariance + 1e-13 * np.diag(covariance.diagonal()))
    return np.asarray(scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True))


@dataclass(frozen=True, eq=False)
class Fit:
    """Of whitened values, by whitened columns whose coefficients have a prior of unit variance."""

    columns: Array
    basis: Array
    coefficients: Array
    spread: Array
    """Times its transpose, the coefficients' covariance."""
    residuals: Array

    @classmethod
    def of(cls, values: Array, columns: Array) -> "Fit":
        orthogonal, upper = np.linalg.qr(np.vstack([columns, np.eye(columns.shape[1])]))
        basis, spread = orthogonal[: len(values)], np.linalg.inv(upper)
        along = basis.T @ values
        return cls(columns, basis, spread @ along, spread, values - basis @ along)

    @property
    def significance(self) -> Array:
        """Of each coefficient, in standard deviations."""
        return np.asarray(np.abs(self.coefficients) / np.linalg.norm(self.spread, axis=1))

    def test(self, candidates: Array) -> tuple[Array, Array]:
        """For each whitened column that might be added: its score, and the deviation of its coefficient."""
        whole = np.einsum("ij,ij->j", candidates, candidates)
        left = whole - ((self.basis.T @ candidates) ** 2).sum(axis=0)
        sigmas = np.where(left > _ROUNDING * whole, np.abs(left) + 1e-300, 1e-300) ** -0.5
        return np.where(sigmas < 1e149, self.residuals @ candidates * sigmas, 0.0), sigmas

    def predict(self, columns: Array, cross: Array, own: Array) -> tuple[Array, Array]:
        """The mean and covariance of targets with these columns.

        `cross` is their noise's covariance with the whitened values, and `own` that with itself.
        """
        loose = (columns - cross.T @ self.columns) @ self.spread
        return columns @ self.coefficients + cross.T @ self.residuals, own - cross.T @ cross + loose @ loose.T

    def excess(self, whiten: Array, parts: list[Array]) -> tuple[Array, Array]:
        """For each part of the noise's covariance: how much more the residuals show of it, and how surely."""
        projected = whiten - self.basis @ (self.basis.T @ whiten)
        precision, weighted = whiten.T @ projected, whiten.T @ self.residuals
        ratios, scores = np.ones(len(parts)), np.zeros(len(parts))
        for number, part in enumerate(parts):
            if (expected := np.einsum("ij,ji", precision, part)) > 0.1:
                product = precision @ part
                found = max(weighted @ part @ weighted, 1e-3 * expected)
                # The cube root of a chi-squared is nearly normal.
                freedom = expected**2 / np.einsum("ij,ji", product, product)
                ratios[number], variance = found / expected, 2 / (9 * freedom)
                scores[number] = (ratios[number] ** (1 / 3) - 1 + variance) / variance**0.5
        return ratios, scores
