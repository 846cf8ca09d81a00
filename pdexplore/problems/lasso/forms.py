"""Lasso as a saddle-point problem: through the SVD of a dense matrix, or through products with a sparse one."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from pdexplore.engines.engine import Steps
from pdexplore.model.problem import Measures, Problem
from pdexplore.problems.lasso.base import Lasso
from pdexplore.problems.lasso.design import EPSILON
from pdexplore.support import memory
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm
from pdexplore.terms.quadratic import FAINT

# The noise is estimated from the residual of least squares, if that has so many degrees of freedom.
_FEWEST_FREE = 5
_ERROR = 8 * EPSILON


class DenseLasso(Lasso):
    """The paper's form: G is the data term, whose prox the SVD gives, and K = I."""

    norm_squared = projected_norm_squared = 1.0

    def _set_up(self) -> None:
        self.y_shape = self.shape

    @cached_property
    def _kept(self) -> Array:
        singular = self._design.svd.singular
        return singular >= self.settings["keep"] * singular[:1].sum()

    @cached_property
    def convexity(self) -> float:  # type: ignore[override]
        return float(self._design.svd.gain[self._kept][-1:].sum())

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return float(self._design.svd.gain[:1].sum())

    @cached_property
    def unique(self) -> bool:  # type: ignore[override]
        return len(self._design.svd.gain) == self.shape[0]

    @cached_property
    def strongly_convex(self) -> bool:  # type: ignore[override]
        return self.unique and bool(self._kept.all())

    @cached_property
    def primal_size(self) -> float:  # type: ignore[override]
        return norm(self._design.svd.centre[self._kept])

    @cached_property
    def null_size(self) -> float:  # type: ignore[override]
        return 0.0 if self.unique else self.primal_size

    @cached_property
    def negligible_value(self) -> float:  # type: ignore[override]
        return self._design.svd.constant * (1 + _ERROR) + (_ERROR * norm(self._design.response)) ** 2

    def _measured(self) -> Problem:
        return _Unfactored(self)

    def _dual_for(self, residual: Array, correlations: Array) -> Array:
        return np.clip(correlations, -self.alpha, self.alpha)

    def _weigh(self, alpha: float) -> None:
        super()._weigh(alpha)
        self.dual_size = min(alpha, self.largest_useful_alpha) * math.sqrt(self.shape[0])

    def _noise(self) -> float | None:
        rows, matrix = len(self.b) - self.settings["intercept"], self._design.matrix
        if rows <= self.shape[0]:
            # A wide matrix seldom leaves any freedom, and this shows that for a tenth of the SVD's work.
            gains = np.linalg.eigvalsh(matrix @ matrix.T)
            if rows - np.count_nonzero(gains > math.sqrt(EPSILON) * gains[-1]) < _FEWEST_FREE:
                return None
        freedom = rows - len((svd := self._design.svd).gain)
        return math.sqrt(2 * svd.constant / freedom) if freedom >= _FEWEST_FREE else None

    def _sparsified(self, x: Array, y: Array) -> Array:
        """The primal iterate is never exactly sparse. The support is where a dual step would leave the box."""
        return np.where(np.abs(y + self._design.norms**2 * x) >= self.alpha, x, 0.0) * (self._design.norms > 0)

    def _matrix_arrays(self) -> dict[str, Array]:
        return {"A": self.A}

    def forward(self, x: Array) -> Array:
        return x

    def adjoint(self, y: Array) -> Array:
        return y

    def project(self, x: Array) -> Array:
        vectors = self._design.svd.vectors
        return (self._kept * (vectors @ x)) @ vectors

    def gradient(self, x: Array) -> Array:
        vectors, gain, centre, *_ = self._design.svd
        return (gain * (vectors @ x - centre)) @ vectors

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        vectors, gain, centre, *_ = self._design.svd
        # Step by τ⊥ everywhere, then correct the part within the singular vectors.
        lengths, g = np.where(self._kept, steps.tau, steps.tau_perp), vectors @ direction
        change = lengths / (1 + lengths * gain) * (g + gain * (vectors @ x - centre))
        return x - steps.tau_perp * direction + (steps.tau_perp * g - change) @ vectors

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return np.clip(y + steps.sigma * direction, -self.alpha, self.alpha)

    def measure(self, x: Array, y: Array) -> Measures:
        vectors, gain, centre, constant, _ = self._design.svd
        u, g = vectors @ x, vectors @ y
        varying = inner(gain, (u - centre) ** 2) / 2 + self.alpha * float(np.abs(x).sum())
        conjugate = inner(g, g / (2 * gain) - centre)
        null_parts = (0.0, 0.0) if self.unique else (norm(y - g @ vectors), norm(x - u @ vectors))
        return Measures(varying + constant, varying + conjugate, *null_parts)

    def dual_value(self, x: Array, y: Array) -> float:
        """A lower bound on the optimum, from y's part in the row space of A, scaled into the box."""
        vectors, gain, centre, constant, _ = self._design.svd
        # Along a faint singular vector any error in y would count enormously, and x knows better.
        faint = gain < FAINT * self.lipschitz
        g = np.where(faint, gain * (centre - vectors @ x), vectors @ y)
        if (largest := float(np.abs(g @ vectors).max())) > self.alpha:
            g *= self.alpha / largest
        return constant + inner(g, centre - g / (2 * gain))

    def lagrangian(self, x: Array, y: Array) -> float:
        vectors, gain, centre, constant, _ = self._design.svd
        return inner(gain, (vectors @ x - centre) ** 2) / 2 + constant + inner(x, y)

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        return {"dual": np.abs(y)}


class _Unfactored(DenseLasso):
    """The same points, measured by their residual, since the SVD would take far longer than the working sets."""

    def __init__(self, problem: DenseLasso) -> None:
        vars(self).update(vars(problem), strongly_convex=False, null_size=0.0)
        size = norm(self._design.response)
        self.lipschitz, self.negligible_value = float(self._design.norms.max()) ** 2, (_ERROR * size) ** 2
        self.primal_size = size / (math.sqrt(self.lipschitz) or 1.0)

    def measure(self, x: Array, y: Array) -> Measures:
        design = self._design
        residual = design.response - design.apply_sparse(x)
        largest = float(np.abs(design.adjoint(residual)).max()) if x.any() else self.largest_useful_alpha
        dual, value = residual * min(1.0, self.alpha / (largest or 1.0)), self._value(x, residual)
        return Measures(value, value - inner(dual, design.response - dual / 2), 0.0, 0.0)


class SparseLasso(Lasso):
    """G is the penalty, K is A with its columns brought to length 1, and y tends to the residual Ax − b."""

    convexity = projected_norm_squared = 0.0
    _units: Array
    _dense: DenseLasso | None = None

    def _set_up(self) -> None:
        self.y_shape, self._response = self.b.shape, self._design.response
        self._units = self._design.lengths
        self.primal_size = self.dual_size = norm(self._response)
        self.negligible_value = (_ERROR * self.dual_size) ** 2

    @cached_property
    def norm_squared(self) -> float:  # type: ignore[override]
        return self._design.unit_norm_squared

    def _dual_for(self, residual: Array, correlations: Array) -> Array:
        return -residual

    def _weigh(self, alpha: float) -> None:
        super()._weigh(alpha)
        self._weights = alpha / self._units

    def dense(self) -> Lasso:
        """The same problem in the form on which every method runs; or this one, if memory does not allow that."""
        if 64 * math.prod(self.A.shape) > memory.available_bytes():
            return self
        if self._dense is None or self._dense.alpha != self.alpha:
            self._dense = DenseLasso(self.A.toarray(order="C"), self.b, self.alpha, self.settings, self.truth)
        return self._dense

    for_any_method = dense

    def _noise(self) -> float | None:
        rows = len(self.b)
        if (freedom := rows - np.count_nonzero(self._design.norms) - self.settings["intercept"]) < _FEWEST_FREE:
            return None
        K = LinearOperator((rows, self.shape[0]), self.forward, self.adjoint, dtype=float)
        return float(lsmr(K, self._response, maxiter=1000)[3]) / math.sqrt(freedom)

    def _sparsified(self, x: Array, y: Array) -> Array:
        """Relaxing and averaging leave traces, so the support is where a primal step would not end at zero."""
        return np.where(np.abs(x - self.adjoint(y)) > self._weights, x, 0.0)

    def _matrix_arrays(self) -> dict[str, Array]:
        # SciPy picks the width of indices by circumstance, and the fingerprint must not depend on it.
        indices, indptr = self.A.indices.astype(np.int64), self.A.indptr.astype(np.int64)
        return {"A_data": self.A.data, "A_indices": indices, "A_indptr": indptr}

    def forward(self, x: Array) -> Array:
        return self._design.unit.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self._design.unit.adjoint(y)

    def project(self, x: Array) -> Array:
        return np.zeros_like(x)

    def gradient(self, x: Array) -> Array:
        raise ValueError("With a large sparse A, G is the penalty α‖x‖₁, which has no gradient.")

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        moved, reach = x - steps.tau_perp * direction, steps.tau_perp * self._weights
        return moved - np.clip(moved, -reach, reach)

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return (y + steps.sigma * (direction - self._response)) / (1 + steps.sigma)

    def measure(self, x: Array, y: Array) -> Measures:
        value = squared_norm(self.forward(x) - self._response) / 2 + inner(self._weights, np.abs(x))
        return Measures(value, value - self.dual_value(x, y), 0.0, 0.0)

    def dual_value(self, x: Array, y: Array) -> float:
        """A lower bound on the optimum, from y scaled until no column's correlation with it exceeds α."""
        if (largest := float(np.abs(self._units * self.adjoint(y)).max())) > self.alpha:
            y = y * (self.alpha / largest)
        return -inner(y, y / 2 + self._response)

    def lagrangian(self, x: Array, y: Array) -> float:
        return inner(self._weights, np.abs(x)) + inner(y, self.forward(x) - y / 2 - self._response)

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        return {"dual": np.abs(self._units * self.adjoint(y))}
