"""From an iterate to Lasso's exact minimiser, whose zeros are zeros.

A small gap says little of the support: a long column's coefficient is tiny whether or not it is zero. So the columns
are brought to length 1, and two methods take turns until the conditions of optimality hold to rounding. Proximal
gradient steps find the support roughly, and an active-set method solves for the coefficients on it.
"""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from pdexplore.problems.lasso.design import EPSILON, Design
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm

# A correlation may miss its condition by this share of the sizes of the response and the coefficients.
_TOLERANCE = 1e-14
_TURNS, _GRADIENT_STEPS = 60, 300
# A sparse design's larger supports are solved by conjugate gradients.
_MOST_FACTORED, _CG_STEPS = 600, 300
# A turn takes as many active-set steps as make this much work, within these limits.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 4e9, 4, 400


def finished(design: Design, alpha: float, start: Array) -> tuple[Array, bool]:
    """The minimiser of ½‖Dx − b‖² + α‖x‖₁ that is reached from `start`, and whether it was in fact reached."""
    lengths = design.lengths
    search = Search(design.divided(lengths), alpha / lengths, start * design.norms)
    for _ in range(_TURNS):
        search.descend()
        if exact := search.solve():
            break
    return np.where(abs(search.z) > search.tolerance, search.z, 0.0) / lengths, exact


def tolerance_for(design: Design, z: Array) -> float:
    """By how much a column of length 1 may miss its condition, at the coefficients z of such columns."""
    return _TOLERANCE * (norm(design.response) + norm(z))


class Search:
    """min ½‖Dz − b‖² + Σ weights·|z|, with columns of length 1 or 0."""

    def __init__(self, design: Design, weights: Array, z: Array) -> None:
        self.design, self.weights = design, weights
        with np.errstate(all="ignore"):
            value = squared_norm(design.apply(z) - design.response) / 2 + inner(weights, abs(z))
        self.z = z if value <= squared_norm(design.response) / 2 else np.zeros_like(z)

    @property
    def tolerance(self) -> float:
        return tolerance_for(self.design, self.z)

    def correlations(self) -> Array:
        return self.design.adjoint(self.design.response - self.design.apply(self.z))

    def descend(self) -> None:
        """FISTA with restarts, on the columns that are in use or want to be."""
        chosen = np.flatnonzero((self.z != 0) | (abs(self.correlations()) > self.weights))
        design, weights, z = self.design.part(chosen), self.weights[chosen], self.z[chosen]
        ahead, curvature, age, tolerance = z, 1.0, 0, self.tolerance
        for _ in range(_GRADIENT_STEPS):
            slope = design.adjoint(design.apply(ahead) - design.response)
            while True:
                moved = ahead - slope / curvature
                new = moved - np.clip(moved, -weights / curvature, weights / curvature)
                if not squared_norm(design.apply(new - ahead)) > curvature * squared_norm(new - ahead):
                    break
                curvature *= 1.5
            if curvature * norm(new - ahead) <= tolerance:
                z = new
                break
            age = 0 if inner(ahead - new, new - z) > 0 else age + 1
            z, ahead = new, new + age / (age + 3) * (new - z)
        self.z[chosen] = z

    def solve(self) -> bool:
        """Take active-set steps. Whether they ended at the minimiser."""
        size = np.count_nonzero(self.z) + 1
        cost = size**2 * (10 * size if sparse.issparse(self.design.matrix) else len(self.design.response))
        settled = False
        for _ in range(int(np.clip(_WORK / cost, _FEWEST_STEPS, _MOST_STEPS))):
            correlations, used, tolerance = self.correlations(), self.z != 0, self.tolerance
            signs = np.sign(np.where(used, self.z, correlations))
            pull = correlations - self.weights * signs
            wanting = ~used & (abs(correlations) - self.weights > tolerance)
            balanced = not (abs(pull[used]) > tolerance).any()
            if balanced and not wanting.any():
                return True
            # Columns enter only once those in use have reached their best, or the steps could zigzag.
            chosen = np.flatnonzero(used | (wanting & (balanced or settled)))
            while True:
                design = self.design.part(chosen)
                direction = _direction(design, pull[chosen], tolerance)
                if not (backwards := ~used[chosen] & (direction * signs[chosen] <= 0)).any():
                    break
                chosen = chosen[~backwards]
            if not inner(direction, pull[chosen]) > 0:
                break
            self.z[chosen], settled = _moved(design, self.z[chosen], direction, pull[chosen])
        return False


def _direction(design: Design, pull: Array, tolerance: float) -> Array:
    """Newton's; or, if dependent columns offer the same fit for a smaller penalty, the one that trades them."""
    rows, columns = design.matrix.shape
    if columns == 0:
        return pull
    if sparse.issparse(design.matrix) and columns > _MOST_FACTORED:
        # The shift keeps the system solvable where columns are dependent.
        normal = LinearOperator((columns, columns), lambda z: design.adjoint(design.apply(z)) + 1e-10 * z, dtype=float)
        return cg(normal, pull, rtol=0, atol=tolerance / 2, maxiter=_CG_STEPS)[0]
    gram = design.matrix.T @ design.matrix
    if sparse.issparse(gram):
        gram = gram.toarray() - rows * np.outer(design.offsets, design.offsets)
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed and linalg.lapack.dpocon(factor, abs(gram).sum(axis=0).max())[0] > math.sqrt(EPSILON):
        return linalg.cho_solve((factor, False), pull)
    if sparse.issparse(design.matrix):
        gains, vectors = np.linalg.eigh(gram)
        vectors, least = vectors.T, 10 * columns * EPSILON * gains[-1]
    else:
        singular, vectors = np.linalg.svd(np.linalg.qr(design.matrix, "r"), full_matrices=False)[1:]
        gains, least = singular**2, (max(rows, columns) * EPSILON * singular[0]) ** 2
    vectors, gains = vectors[gains > least], gains[gains > least]
    along = vectors @ pull
    trade = pull - along @ vectors
    if abs(trade).max() > max(tolerance / 2, math.sqrt(EPSILON) * norm(pull)):
        return trade - (vectors @ trade) @ vectors
    return (along / gains) @ vectors


def _moved(design: Design, z: Array, direction: Array, pull: Array) -> tuple[Array, bool]:
    """The best point along the direction at which no sign has changed, and whether no zero was in the way."""

    def rise(point: Array) -> float:
        return squared_norm(design.apply(point - z)) / 2 - inner(pull, point - z)

    def stopped(length: float) -> Array:
        return np.where(zero_at <= length, 0.0, z + length * direction)

    zero_at = np.divide(-z, direction, out=np.full_like(z, np.inf), where=z * direction < 0)
    curvature, first = squared_norm(design.apply(direction)), float(zero_at.min())
    best = inner(pull, direction) / curvature if curvature else math.inf
    if best <= first:
        return (stopped(best) if curvature else z), True
    # Going further, with each coefficient stopping at zero, often drops many at once.
    furthest = min(best, float(zero_at[np.isfinite(zero_at)].max()))
    return min(map(stopped, np.geomspace(first, furthest, 12)), key=rise), False
