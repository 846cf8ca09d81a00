"""Any forward operator, by dualising the data term: G = 0, and K stacks the regulariser's operator on A."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.engines.engine import Steps
from pdexplore.linalg import inner, norm, squared_norm
from pdexplore.model.noise import noise_level, weight_for
from pdexplore.model.problem import Blocks, Measures, Problem, Recipe, frozen
from pdexplore.model.regularised import Regularised, completed
from pdexplore.operators.layout import Layout
from pdexplore.operators.linear import Operator, check_adjoint, norm_squared_bound
from pdexplore.terms.regulariser import Regulariser


class Inverse(Regularised):
    """y is flat: the regulariser's dual, and then r, the dual of the data term.

    A and f are scaled by one factor, which F* undoes, so that ‖A‖ matches ‖∇‖ and one σ suits both.
    """

    convexity = projected_norm_squared = lipschitz = 0.0

    def __init__(self, operator: Operator, f: Array, layout: Layout, regulariser: Any, truth: Any) -> None:
        self.layout, self._operator, self._given = layout, operator, f
        self._f = self._real(f)
        self._operator_norm = math.sqrt(norm_squared_bound(self._normal, layout.channels * math.prod(layout.grid)))
        if not self._operator_norm:
            raise ValueError("A is zero, so the data says nothing about u. Check the operator.")
        backprojection = self._backproject(self._f)
        # The multiple of A*f that fits the data best: a blurred first look, on the solution's scale.
        estimate = backprojection * squared_norm(backprojection) / (squared_norm(self._observe(backprojection)) or 1)
        super().__init__("inversion", "Au − f", layout, completed(regulariser, self._choose_alpha), truth)

        self._scale = math.sqrt(4 * self.dimensions) / self._operator_norm
        self._field_size = math.prod(self.field_shape)
        self.y_shape = (self._field_size + self._f.size,)
        self.norm_squared = self.regulariser.norm_squared(self.dimensions) + 4 * self.dimensions
        self.observed = frozen(layout.from_channels(estimate))
        self.primal_size = self.null_size = norm(estimate)
        self.negligible_value = self.rounding_floor(norm(self._f))

    def _real(self, data: Array) -> Array:
        vector = np.ascontiguousarray(data, complex).ravel().view(float) if self.layout.is_complex else data.ravel()
        return vector.astype(self.layout.dtype, copy=False)

    def _observe(self, u: Array) -> Array:
        return self._real(self._operator.apply(self.layout.from_channels(u)))

    def _backproject(self, r: Array) -> Array:
        vector = r.astype(float).view(complex) if self.layout.is_complex else r
        return self.layout.to_channels(self._operator.apply_adjoint(vector).reshape(self.layout.shape))

    def _normal(self, vector: Array) -> Array:
        return self._backproject(self._observe(vector.reshape(-1, *self.layout.grid))).ravel().astype(float)

    def _choose_alpha(self) -> float:
        f = np.stack([self._given.real, self._given.imag]) if np.iscomplexobj(self._given) else self._given[None]
        # How much of white noise in the data reaches one pixel.
        probe = self._backproject(np.random.default_rng(0).normal(size=self._f.size))
        return weight_for(noise_level(f), f, factor=0.3 * norm(probe) / math.sqrt(probe.size), least=0.005)

    def dual_field(self, y: Array) -> Array:
        return y[: self._field_size].reshape(self.field_shape)

    def _data_dual(self, y: Array) -> Array:
        return y[self._field_size :]

    def forward(self, x: Array) -> Array:
        return np.concatenate([self.regulariser.forward(x).ravel(), self._scale * self._observe(x[:, 0])])

    def adjoint(self, y: Array) -> Array:
        x = self.regulariser.adjoint(self.dual_field(y))
        x[:, 0] += self._scale * self._backproject(self._data_dual(y))
        return x

    def project(self, x: Array) -> Array:
        return np.zeros_like(x)

    def gradient(self, x: Array) -> Array:
        return np.zeros_like(x)

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        taus = steps.blocks[0] if steps.blocks else (steps.tau_perp,)
        return np.concatenate([x[:, :1] - taus[0] * direction[:, :1], x[:, 1:] - taus[-1] * direction[:, 1:]], 1)

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        *sigmas, sigma = steps.blocks[1] if steps.blocks else (steps.sigma,) * (len(self.regulariser.weights) + 1)
        field = self.regulariser.dual_step(self.dual_field(y), self.dual_field(direction), sigmas)
        r = self._data_dual(y) + sigma * (self._data_dual(direction) - self._scale * self._f)
        return np.concatenate([field.ravel(), r / (1 + sigma * self._scale**2)])

    def measure(self, x: Array, y: Array) -> Measures:
        value = squared_norm(self._observe(x[:, 0]) - self._f) / 2 + self.regulariser.value(x)
        r = self._scale * self._data_dual(y)
        return Measures(value, value + squared_norm(r) / 2 + inner(r, self._f), norm(self.adjoint(y)), norm(x))

    def lagrangian(self, x: Array, y: Array) -> float:
        r = self._scale * self._data_dual(y)
        return inner(self.forward(x), y) - squared_norm(r) / 2 - inner(r, self._f)

    @property
    def blocks(self) -> Blocks:
        gradient_norm, dual = math.sqrt(4 * self.dimensions), self.dual_travel(self._operator_norm**2)
        rows = self.regulariser.block_norms(self.dimensions, gradient_norm)
        norms = np.vstack([rows, gradient_norm * np.eye(1, len(dual))])
        primal = [4 * self.primal_size, 0.3 * self.primal_size][: len(dual)]
        return Blocks(
            norms,
            primal,
            [*dual, 4 * dual[0] + 4e-3 * norm(self._f) / self._scale],
            [0.6, 2.5][: len(dual)],
            damped=False,
        )

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        primal = [x[:, :1], x[:, 1:]] if self.has_auxiliary else [x]
        return [block.copy() for block in (*primal, *self.regulariser.split(self.dual_field(y)), self._data_dual(y))]

    def recipe(self) -> Recipe | None:
        if (matrix := self._operator.matrix) is None:
            return None
        if sparse.issparse(matrix):
            parts = {"A_data": matrix.data, "A_indices": matrix.indices, "A_indptr": matrix.indptr}
        else:
            parts = {"A": matrix}
        settings = {"shape": list(self.shape), "color": self.color, **self.common_settings()}
        return Recipe("inverse", self.with_truth(data=self._given, **parts), settings)


def inverse(
    A: Any,
    data: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    shape: tuple[int, ...] | None = None,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min ½‖Au − data‖² + regulariser(u), where A acts on u.ravel().

    A is an array, a sparse matrix, a SciPy LinearOperator or a PyLops operator. `shape` is u's; it defaults
    to a PyLops operator's `dims`, or else to a signal. u is complex if A or the data is.
    """
    precision = checks.precision(dtype)
    operator = Operator("A", A)
    f = checks.finite("data", checks.numbers("data", data), precision)
    if f.size != operator.rows:
        raise ValueError(f"data has {f.size} values and A has {operator.rows} rows. Give one value for each row.")
    shape = operator.domain(shape)
    layout = Layout.of("u", shape, operator.is_complex or np.iscomplexobj(f), color, precision)
    check_adjoint(operator, layout.is_complex)
    return Inverse(operator, f, layout, regulariser, truth)


def rebuilt_inverse(*, data: Array, shape: list[int], **arguments: Any) -> Problem:
    """`inverse`, from a recipe, in which a sparse matrix is its three arrays."""
    if "A" not in arguments:
        parts = tuple(arguments.pop(f"A_{name}") for name in ("data", "indices", "indptr"))
        arguments["A"] = sparse.csr_array(parts, shape=(data.size, math.prod(shape)))
        arguments["A"].check_format()
    return inverse(data=data, shape=tuple(shape), **arguments)
