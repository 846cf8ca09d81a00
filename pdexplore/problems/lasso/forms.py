"""Lasso as a saddle-point problem: through the SVD of a dense matrix, or through products with a sparse one."""

import copy
import math
import warnings
from abc import abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator, lsmr

from pdexplore.engines.engine import Steps
from pdexplore.model.problem import Finish, Measures, Problem, Recipe, checked_truth, frozen
from pdexplore.operators.linear import norm_squared_bound
from pdexplore.problems.lasso.design import EPSILON, prepared
from pdexplore.problems.lasso.support import finished
from pdexplore.support import checks, memory
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm
from pdexplore.terms.quadratic import FAINT

# An iterate whose value is within this share of the optimum has the minimiser's support.
_ARRIVED = 1e-5
# The noise is estimated from the residual of least squares, if that has so many degrees of freedom.
_FEWEST_FREE = 5
_INEXACT = (
    "The conditions of optimality could not be met to rounding, so the smallest coefficients may not belong to the "
    "support. Raise α, or leave out columns that nearly repeat others."
)


class Lasso(Problem):
    """What the two forms share. x holds coefficients in the form's own units; the solution is in the user's."""

    title = "Lasso"
    has_coefficients = True
    #: x is this multiple of the prepared columns' coefficients.
    _units: Array | float = 1.0
    _finish: Finish | None = None

    def __init__(self, A: Any, b: Array, alpha: float | None, settings: dict[str, Any], truth: Any) -> None:
        self.A, self.b, self.settings, self.measurements = A, b, settings, len(b)
        self.names: list[str] = settings["names"]
        self.notes = tuple(map(str, settings.get("notes", ())))
        self.shape = self.x_shape = (A.shape[1],)
        self.truth = checked_truth(truth, self.shape)
        self.prepared = prepared(A, b, intercept=settings["intercept"], standardize=settings["standardize"])
        self._design = design = self.prepared.design
        #: From this α upwards, the solution is zero.
        self.largest_useful_alpha = float(np.abs(design.adjoint(design.response)).max())
        self._set_up()
        self._weigh(self._choose_alpha() if alpha is None else alpha)

    @abstractmethod
    def _set_up(self) -> None:
        """Work out what does not depend on α."""

    @abstractmethod
    def _noise(self) -> float | None:
        """The noise's deviation, if there are rows enough to tell."""

    @abstractmethod
    def _sparsified(self, x: Array, y: Array) -> Array:
        """x, with zeros where the iterate suggests them."""

    @abstractmethod
    def _matrix_arrays(self) -> dict[str, Array]:
        """A, for the recipe."""

    @abstractmethod
    def dual_value(self, x: Array, y: Array) -> float:
        """A lower bound on the optimum."""

    def _weigh(self, alpha: float) -> None:
        self.alpha, self.formula = alpha, f"½‖Ax − b‖² + {alpha:.4g}‖x‖₁"

    def _choose_alpha(self) -> float:
        """About the largest correlation that noise alone would give a column."""
        if (noise := self._noise()) is None:
            return 0.05 * self.largest_useful_alpha
        columns = self.shape[0]
        level = noise * math.sqrt(2 * math.log(columns + 1) * squared_norm(self._design.norms) / columns)
        return float(np.clip(level, 1e-4 * self.largest_useful_alpha, 0.5 * self.largest_useful_alpha))

    @property
    def weights(self) -> dict[str, float]:
        return {"alpha": self.alpha}

    def with_weights(self, **weights: float) -> Self:
        for name in weights:
            checks.choice("weight", name, self.weights)
        return self.at(checks.number("alpha", weights.get("alpha", self.alpha), at_least=0))

    def at(self, alpha: float) -> Self:
        """The same problem with another α. It shares the columns, and any singular vectors."""
        changed = copy.copy(self)
        vars(changed).pop("fingerprint", None)
        changed._finish = None
        changed._weigh(alpha)
        return changed

    def solution(self, x: Array) -> Array:
        return x / (self._units * self.prepared.scales)

    def lift(self, solution: Array) -> Array:
        return super().lift(solution) * (self._units * self.prepared.scales)

    def finish(self, x: Array, y: Array) -> Finish:
        """Go on from an iterate to the exact minimiser. The last answer is kept, since a result asks several times."""
        if (last := self._finish) is not None and np.array_equal(last.start, x):
            return last
        found, exact = finished(self._design, self.alpha, self._sparsified(x, y) / self._units)
        found, notes = frozen(found * self._units), () if exact else (_INEXACT,)
        self._finish = finish = Finish(x.copy(), found, self.measure(found, y).value, notes)
        for note in notes:
            warnings.warn(note, stacklevel=checks.caller_level())
        return finish

    def support(self, x: Array, y: Array) -> Array:
        """Which coefficients are not zero: exactly, once the iterate has arrived, and until then as it suggests."""
        value, known = self.measure(x, y).value, self._finish
        if known is None and value - self.dual_value(x, y) <= _ARRIVED * value:
            known = self.finish(x, y)
        return (known.x if known and value <= (1 + _ARRIVED) * known.value else self._sparsified(x, y)) != 0

    def coefficients(self, x: Array, y: Array, *, exact: bool = True) -> pd.Series:
        """By name and in the user's units, after the intercept if there is one. Unless `exact`, the iterate's own."""
        values = self.solution(self.finish(x, y).x if exact else np.where(self.support(x, y), x, 0.0))
        if not self.settings["intercept"]:
            return pd.Series(values, self.names, name="coefficient")
        intercept = self.prepared.response_mean - self.prepared.means @ values
        return pd.Series([intercept, *values], ["(intercept)", *self.names], name="coefficient")

    def recipe(self) -> Recipe:
        arrays = {**self._matrix_arrays(), "b": self.b} | ({} if self.truth is None else {"truth": self.truth})
        return Recipe("lasso", arrays, {"alpha": self.alpha, **self.settings})


class DenseLasso(Lasso):
    """The paper's form: G is the data term, whose prox the SVD gives, and K = I."""

    norm_squared = projected_norm_squared = 1.0
    lipschitz: float

    def _set_up(self) -> None:
        design, response, self.y_shape = self._design.matrix, self._design.response, self.shape
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        rank = singular > max(design.shape) * EPSILON * singular[0]
        self._vectors, self._gain = right[rank], singular[rank] ** 2
        explained = left[:, rank].T @ response
        self._centre = explained / singular[rank]
        self._constant = squared_norm(response - left[:, rank] @ explained) / 2
        self._kept = singular[rank] >= self.settings["keep"] * singular[0]
        self.convexity, self.lipschitz = float(self._gain[self._kept][-1:].sum()), float(singular[0] ** 2)
        self.unique = bool(rank.sum() == design.shape[1])
        self.strongly_convex = self.unique and bool(self._kept.all())
        self.primal_size = norm(self._centre[self._kept])
        self.null_size = 0.0 if self.unique else self.primal_size
        error = 8 * EPSILON
        self.negligible_value = self._constant * (1 + error) + (error * norm(response)) ** 2

    def _weigh(self, alpha: float) -> None:
        super()._weigh(alpha)
        self.dual_size = min(alpha, self.largest_useful_alpha) * math.sqrt(self.shape[0])

    def _noise(self) -> float | None:
        freedom = len(self.b) - len(self._gain) - self.settings["intercept"]
        return math.sqrt(2 * self._constant / freedom) if freedom >= _FEWEST_FREE else None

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
        return (self._kept * (self._vectors @ x)) @ self._vectors

    def gradient(self, x: Array) -> Array:
        return (self._gain * (self._vectors @ x - self._centre)) @ self._vectors

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        # Step by τ⊥ everywhere, then correct the part within the singular vectors.
        lengths, g = np.where(self._kept, steps.tau, steps.tau_perp), self._vectors @ direction
        change = lengths / (1 + lengths * self._gain) * (g + self._gain * (self._vectors @ x - self._centre))
        return x - steps.tau_perp * direction + (steps.tau_perp * g - change) @ self._vectors

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return np.clip(y + steps.sigma * direction, -self.alpha, self.alpha)

    def measure(self, x: Array, y: Array) -> Measures:
        u, g = self._vectors @ x, self._vectors @ y
        varying = inner(self._gain, (u - self._centre) ** 2) / 2 + self.alpha * float(np.abs(x).sum())
        conjugate = inner(g, g / (2 * self._gain) - self._centre)
        null_parts = (0.0, 0.0) if self.unique else (norm(y - g @ self._vectors), norm(x - u @ self._vectors))
        return Measures(varying + self._constant, varying + conjugate, *null_parts)

    def dual_value(self, x: Array, y: Array) -> float:
        """A lower bound on the optimum, from y's part in the row space of A, scaled into the box."""
        # Along a faint singular vector any error in y would count enormously, and x knows better.
        faint = self._gain < FAINT * self.lipschitz
        g = np.where(faint, self._gain * (self._centre - self._vectors @ x), self._vectors @ y)
        if (largest := float(np.abs(g @ self._vectors).max())) > self.alpha:
            g *= self.alpha / largest
        return self._constant + inner(g, self._centre - g / (2 * self._gain))

    def lagrangian(self, x: Array, y: Array) -> float:
        return inner(self._gain, (self._vectors @ x - self._centre) ** 2) / 2 + self._constant + inner(x, y)

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        return {"dual": np.abs(y)}


class SparseLasso(Lasso):
    """G is the penalty, K is A with its columns brought to length 1, and y tends to the residual Ax − b."""

    convexity = projected_norm_squared = 0.0
    _units: Array
    _dense: DenseLasso | None = None

    def _set_up(self) -> None:
        self.y_shape, self._response = self.b.shape, self._design.response
        self._units = np.where(self._design.norms > 0, self._design.norms, 1.0)
        self._K = self._design.divided(self._units)
        self.norm_squared = norm_squared_bound(lambda x: self.adjoint(self.forward(x)), self.shape[0]) or 1.0
        self.primal_size = self.dual_size = norm(self._response)
        self.negligible_value = (8 * EPSILON * self.dual_size) ** 2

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
        return self._K.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self._K.adjoint(y)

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
