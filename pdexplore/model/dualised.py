"""Problems with a term that G cannot take, because its prox would need a solver of its own."""

import math
from collections.abc import Sequence

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.model.imaging import LEAST_LAPLACIAN, Description, Imaging
from pdexplore.model.objective import Objective
from pdexplore.model.preconditioned import Preconditioned
from pdexplore.model.problem import Blocks, Scheme
from pdexplore.operators.forward import Identity
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.dual import Constraint, DualTerm
from pdexplore.terms.primal import OnlyBounds, PrimalTerm
from pdexplore.terms.quadratic import Quadratic

# The square of the factor on the identity, by which K holds dualised bounds.
_BOUNDS_WEIGHT = 0.3


class Dualised(Imaging):
    """K stacks the regulariser's operator on the term's. y is flat: the regulariser's field, and then the term's r."""

    dual_term: DualTerm

    def __init__(
        self, description: Description, objective: Objective, data: PrimalTerm, term: DualTerm, gain: float
    ) -> None:
        super().__init__(description, objective, data, gain)
        self.dual_term, self._field_size = term, math.prod(self.field_shape)
        self.y_shape, self.working_copies = (self._field_size + term.size,), 8.0

    def split(self, y: Array) -> tuple[Array, Array]:
        return y[: self._field_size].reshape(self.field_shape), y[self._field_size :]

    def forward(self, x: Array) -> Array:
        return np.concatenate([super().forward(x).ravel(), self.dual_term.forward(x[:, 0])])

    def adjoint(self, y: Array) -> Array:
        field, r = self.split(y)
        x = super().adjoint(field)
        x[:, 0] += self.dual_term.adjoint(r)
        return x

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        (field, r), (field_direction, r_direction) = self.split(y), self.split(direction)
        r = self.dual_term.step(r, r_direction, self.lengths(steps).sigma_r)
        return np.concatenate([super().dual_step(field, field_direction, steps).ravel(), r])

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        return [*super().block_samples(x, y), self.split(y)[1].copy()]


class DualisedMisfit(Dualised):
    """Any operator and any fidelity. G holds only the bounds, so there is no strong convexity."""

    def __init__(self, description: Description, objective: Objective, size: float) -> None:
        """`size` is a guess of ‖û‖."""
        operator = description.operator
        assert operator
        gradient_norm_squared, f = objective.penalty.operator.gradient_norm_squared, objective.misfit.f
        term = DualTerm(objective.misfit, operator, f, math.sqrt(gradient_norm_squared))
        super().__init__(description, objective, OnlyBounds(objective.bounds), term, operator.norm**2)
        self.norm_squared += gradient_norm_squared
        self.primal_size = self.null_size = size
        self._set_negligible_value(norm(f))

    data_is_dualised = True

    def _with(self, objective: Objective) -> Imaging:
        return DualisedMisfit(self.description, objective, self.primal_size)

    def _response(self) -> Array:
        return self.dual_term.operator.apply(np.ones((self.layout.channels, *self.layout.grid), self.dtype))

    def scheme(self) -> Scheme:
        return Preconditioned(self)

    @property
    def blocks(self) -> Blocks:
        """Those of release 0.1, with which its saved runs go on."""
        term, dual = self.dual_term, self._dual_travel(self.primal_size)
        norms = np.vstack([self.penalty.operator.block_norms(term.norm), term.norm * np.eye(1, len(dual))])
        primal = [4 * self.primal_size, 0.3 * self.primal_size][: len(dual)]
        r = 4 * dual[0] + 4e-3 * norm(self.objective.misfit.f) * self.objective.curvature / term.scale
        return Blocks(norms, primal, [*dual, r], [0.6, 2.5][: len(dual)], damped=False)

    def _sample(self, field: Array) -> Array:
        return field.copy()


class DualisedBounds(Dualised):
    """Bounds beside a data term that is diagonal in frequencies, which so stays in G and keeps its strong convexity.

    The iterates meet the bounds only in the limit. The solution and the value are those of the clipped u.
    """

    _last_smoothing: tuple[float, Array] = (math.nan, np.zeros(0))

    def __init__(self, description: Description, objective: Objective, data: Quadratic, gain: float) -> None:
        layout = objective.layout
        like = np.broadcast_to(layout.dtype.type(0), (layout.channels, *layout.grid))
        term = DualTerm(Constraint(objective.bounds), Identity(), like, math.sqrt(_BOUNDS_WEIGHT))
        super().__init__(description, objective, data, term, gain)
        self.norm_squared += _BOUNDS_WEIGHT
        self.projected_norm_squared += _BOUNDS_WEIGHT

    @property
    def blocks(self) -> Blocks:
        """Those of x are ∇u, u and w. So a strong push against the bounds does not shorten the step of the edges."""
        own = super().blocks
        norms = np.insert(np.vstack([own.norms, np.zeros(len(own.primal_travel))]), 1, 0, axis=1)
        norms[-1, 1] = 1
        (slope, *w), p = own.primal_travel, own.dual_travel[0]
        # The factors were fitted once, to problems that are not in the benchmark.
        travel, leaning = ([slope, slope, *w], [*own.dual_travel, p]), [0.7, 1.2, *own.leaning[1:]]
        return Blocks(norms, *travel, leaning, own.damped, deepest_fall=(1 / 15, 1 / 300), averaging=32.0)

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        gradient, *rest = super().block_samples(x, y)
        return [gradient, self.dual_term.norm * self._sample(x[:, :1]), *rest]

    def _smoothing(self, taus: Sequence[float]) -> Array:
        # Runs share the problem, so another may replace the pair at any time.
        if (last := self._last_smoothing)[0] != (ratio := taus[0] / taus[1]):
            symbol = self._laplacian + max(_BOUNDS_WEIGHT * ratio, LEAST_LAPLACIAN)
            last = self._last_smoothing = ratio, (1 / symbol).astype(self.dtype)
        return last[1]
