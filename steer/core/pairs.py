"""From readings of pairs to phases of clocks, for any set of pairs."""

from dataclasses import dataclass

import numpy as np

from steer.core.arrays import Array, Indices, Mask


def pair_matrix(size: int, pairs: list[tuple[int, int]]) -> Array:
    """The paper's V, from (plus, minus) positions."""
    matrix = np.zeros((len(pairs), size))
    for row, (plus, minus) in enumerate(pairs):
        matrix[row, plus], matrix[row, minus] = 1.0, -1.0
    return matrix


def spanning_forest(pairs: Array, rows: Indices) -> tuple[Indices, Indices]:
    """A group number for each clock, and those of `rows`, taken in order, that close no loop."""
    groups = np.arange(pairs.shape[1])
    kept = []
    for row, plus, minus in zip(rows, pairs[rows].argmax(axis=1), pairs[rows].argmin(axis=1), strict=True):
        if groups[plus] != groups[minus]:
            groups[groups == groups[plus]] = groups[minus]
            kept.append(row)
    return groups, np.array(kept, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Network:
    """One connected group of clocks, and the least-squares solution of its readings."""

    clocks: Mask
    rows: Mask
    solution: Array
    """Readings to phases, up to a constant common to the group. Zero outside it."""
    covariance: Array
    """Of those phases, from the reading noise."""
    loop_rows: Indices
    """The measurements that others can check."""
    closure: Array
    """Readings to the misfit of each of `loop_rows`, in standard deviations."""


def solve_network(pairs: Array, sigmas: Array, usable: Mask, importance: Array) -> Network:
    """The group of clocks joined by `usable` measurements that has the greatest total `importance`."""
    candidates = np.flatnonzero(usable)
    # Solving for the quietest spanning tree's own readings stays well conditioned however unequal the noise.
    groups, forest = spanning_forest(pairs, candidates[np.argsort(sigmas[candidates], kind="stable")])
    score = np.where(np.bincount(groups) > 1, np.bincount(groups, importance), -1.0)
    clocks = (groups == score.argmax()) & (len(forest) > 0)
    rows = usable & pairs[:, clocks].any(axis=1)
    tree = forest[rows[forest]]

    others = np.flatnonzero(clocks)[1:]
    paths = np.zeros((pairs.shape[1], len(tree)))
    paths[others] = np.rint(np.linalg.inv(pairs[np.ix_(tree, others)]))
    solution = np.zeros(pairs.shape[::-1])
    if rows.sum() == len(tree):
        solution[:, tree] = paths
        spread = paths * sigmas[tree]
        return Network(clocks, rows, solution, spread @ spread.T, tree[:0], pairs.T[:0])

    design = (pairs @ paths) * rows[:, None] * sigmas[tree] / sigmas[:, None]
    inverse = np.linalg.inv(design.T @ design)
    spread = paths * sigmas[tree]
    solution = spread @ inverse @ design.T / sigmas
    misfit = np.diag(rows.astype(float)) - design @ inverse @ design.T
    # A reading far quieter than the rest of its loop fixes the solution, and its misfit is only rounding.
    loop_rows = np.flatnonzero(misfit.diagonal() > 1e-10)
    closure = misfit[loop_rows] / sigmas / np.sqrt(misfit.diagonal()[loop_rows, None])
    return Network(clocks, rows, solution, spread @ inverse @ spread.T, loop_rows, closure)


def whole_network(pairs: Array, sigmas: Array) -> Network:
    """The network when every reading is there."""
    return solve_network(pairs, sigmas, np.ones(len(pairs), bool), np.ones(pairs.shape[1]))


def generalised_inverse(network: Network, weights: Array) -> Array:
    """The paper's V+: q'V+ = 0, and V V+ = I, or the least-squares projection where pairs are redundant."""
    return np.asarray(network.solution - weights @ network.solution)


def against(covariance: Array, clocks: Indices, reference: int) -> Array:
    """The covariance of `clocks` less `reference`, from that of their phases."""
    rows = covariance[clocks] - covariance[reference]
    return np.asarray(rows.take(clocks, axis=1) - rows[:, reference, None])
