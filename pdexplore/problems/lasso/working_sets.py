"""Lasso by working sets: each round solves for the columns in use and for those that most want to be.

A round looks at all of the matrix only once. Within it, coordinate descent is sped up by Anderson's extrapolation
(Bertrand and Massias 2021), and active-set steps take over where even that is slow.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pdexplore.problems.lasso.design import Design
from pdexplore.problems.lasso.support import Search, tolerance_for
from pdexplore.support.checks import Array
from pdexplore.support.kernel_cache import Source
from pdexplore.support.linalg import inner, squared_norm

# A round may double the columns in use, or add so many, or one for so many rows.
_ROOM, _ROWS_FOR_EACH = 100, 10
# While more than one column in `_FEW` still wants to enter, a round only cuts the largest violation to this share.
_SHARE, _FEW = 0.1, 30
# The sweeps between two extrapolations.
_MEMORY = 5
# A round makes an extrapolation for so many columns, within limits. That is about the work of some active-set steps.
_COLUMNS_FOR_EACH, _FEWEST, _MOST = 20, 6, 60


def rounds(design: Design, alpha: float, point: Array, units: Any) -> Iterator[tuple[Array, Array, Array, bool]]:
    """A point, its residual, the columns' correlations with that, and whether it is the minimiser; until it is stuck.

    A point is `units` times the coefficients. A round depends on nothing else, so a run can go on from any.
    """
    lengths, last = design.lengths, (np.inf, np.inf)
    while True:
        x = point / units
        residual = design.response - design.apply_sparse(x)
        correlations, z = design.adjoint(residual), x * design.norms
        # As for columns of length 1, so that their units do not matter.
        excess = np.where(x == 0, abs(correlations) - alpha, abs(correlations - alpha * np.sign(x))) / lengths
        worst, tolerance = excess.max(), tolerance_for(design, z)
        value = squared_norm(residual) / 2 + alpha * abs(x).sum()
        if not (value < last[0] or worst < last[1] / 2 or worst <= tolerance):
            return
        if worst <= tolerance or last[0] < np.inf:
            yield point, residual, correlations, worst <= tolerance
        if worst <= tolerance:
            return
        last, used = (value, worst), int(np.count_nonzero(x))
        wanting = int(np.count_nonzero((x == 0) & (excess > tolerance)))
        room = max(used, _ROOM, len(residual) // _ROWS_FOR_EACH)
        chosen = _largest(np.where(x == 0, excess, np.inf), used + min(room, 2 * wanting + 20))
        chosen = chosen[design.norms[chosen] > 0]
        is_final = wanting <= used / _FEW or len(chosen) == len(x)
        goal, x = tolerance / 4 if is_final else _SHARE * worst, np.zeros_like(x)
        found = _solved(design.unit_part(chosen), alpha / lengths[chosen], z[chosen], goal, is_final)
        x[chosen] = np.where(abs(found) > tolerance, found, 0.0) / lengths[chosen]
        point = x * units


def _largest(scores: Array, count: int) -> Array:
    """The indices of so many, in order, and of any that tie with the last: copies of a column enter together."""
    place = max(len(scores) - count, 0)
    return np.flatnonzero(scores >= np.partition(scores, place)[place])


def _solved(design: Design, weights: Array, z: Array, goal: float, is_final: bool) -> Array:
    """For columns of length 1. No coordinate then wants to move by more than about `goal`."""
    matrix, rows = design.matrix, len(design.response)
    if sparse.issparse(matrix):
        columns = matrix.data, matrix.indices.astype(np.uint32), matrix.indptr.astype(np.int64)
    else:
        columns = matrix.T.ravel(), np.empty(0, np.uint32), rows * np.arange(len(z) + 1)
    points, residuals = np.empty((_MEMORY + 1, len(z))), np.empty((_MEMORY + 1, rows))
    points[0], residuals[0] = z, design.response - design.apply(z)
    for _ in range(np.clip(len(z) // _COLUMNS_FOR_EACH, _FEWEST, _MOST)):
        if done := _sweep(*columns, design.offsets, weights, points, residuals, goal):
            return _shared(design, weights, points[done]) if is_final else points[done]
        points[0], residuals[0] = _extrapolated(design, weights, points, residuals[-1])
    if not is_final:
        return points[0]
    (search := Search(design, weights, points[0])).solve()
    return _shared(design, weights, search.z)


def _extrapolated(design: Design, weights: Array, points: Array, residual: Array) -> tuple[Array, Array]:
    """The mixture of the points whose changes cancel best, if it is better than the last of them; and its residual."""
    changes = np.diff(points, axis=0)
    products = changes @ changes.T
    shares = np.linalg.solve(products / products.trace() + 1e-14 * np.eye(_MEMORY), np.ones(_MEMORY))
    last = points[-1]
    step = np.where(last == 0, 0.0, shares / shares.sum() @ (points[1:] - last))
    # Near the end the two values agree to rounding, so only their difference is formed.
    moved, fit = last + step, design.apply(step)
    penalty = inner(weights, np.where(moved * last > 0, np.sign(last) * step, abs(moved) - abs(last)))
    return (moved, residual - fit) if penalty < inner(fit, residual - fit / 2) else (last, residual)


def _shared(design: Design, weights: Array, z: Array) -> Array:
    """With equal shares for copies of a column, of which descent favours the first. A random sum tells them apart."""
    sums = design.adjoint(np.random.default_rng(0).normal(size=len(design.response)))
    # A multiple of a column is no copy, since it pays another penalty.
    keys, groups = abs(sums) + np.log(weights), np.empty(len(z), int)
    order = np.argsort(keys)
    groups[order] = np.cumsum(np.diff(keys[order], prepend=keys.min()) > 1e-13)
    return np.sign(sums) * (np.bincount(groups, np.sign(sums) * z) / np.bincount(groups))[groups]


def _sweeps(
    data: Any, indices: Any, starts: Any, offsets: Any, weights: Any, points: Any, residuals: Any, goal: float
) -> int:
    """Fill each point after the first by a sweep of coordinate descent. The number of the one that met the goal, or 0.

    The columns are dense if there are no `indices`. The offsets' share of the residual is kept apart, as `shift`.
    """
    for turn in range(1, len(points)):
        z, residual, shift, largest = points[turn], residuals[turn], 0.0, 0.0
        for i in range(len(residual)):
            residual[i] = residuals[turn - 1, i]
        for j in range(len(z)):
            column, rows = data[starts[j] : starts[j + 1]], indices[starts[j] : starts[j + 1]]
            old, pull = points[turn - 1, j], shift * len(residual) * offsets[j]
            if len(indices):
                for i in range(len(column)):
                    pull += column[i] * residual[rows[i]]
            else:
                for i in range(len(column)):
                    pull += column[i] * residual[i]
            is_zero = abs(old + pull) <= weights[j]
            change = -old if is_zero else pull - np.sign(old + pull) * weights[j]
            z[j], shift, largest = old + change, shift + change * offsets[j], max(largest, abs(change))
            if change and len(indices):
                for i in range(len(column)):
                    residual[rows[i]] -= change * column[i]
            elif change:
                for i in range(len(column)):
                    residual[i] -= change * column[i]
        for i in range(len(residual)):
            residual[i] += shift
        if largest <= goal:
            return turn
    return 0


_sweep = Source([Path(__file__)]).compile(_sweeps, nogil=True, fastmath={"reassoc", "contract"})
