"""A regulariser on one grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdexplore.operators.differences import Analysis
from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.terms import duality
from pdexplore.terms.block import Block
from pdexplore.terms.regulariser import Regulariser

_REMEDY = "Write only value(g), a number, and prox(g, step), where g is the gradient or what your forward(u) gives."


class Prior(Block):
    """K holds the regulariser's operator on a scale of its own: a gradient in units of the finest spacing.

    The value is the user's. But K, w and y are the same in metres as in pixels, and so are all step lengths.
    """

    def __init__(
        self, regulariser: Regulariser, operator: Analysis, layout: Layout, spread: float, end: str, first_w: int
    ) -> None:
        """`spread` is the size of a large step in u. The names end in `end`, and any w begins at x[:, first_w]."""
        #: With its maps on the solver's grid.
        self.regulariser, self.operator, self._layout = regulariser._on_grid(layout), operator, layout
        self.names = tuple(name + end for name in "pq"[: len(operator.blocks)])
        self.shape = operator.shape or (layout.channels, operator.blocks[-1].stop, *layout.grid)
        self.norm_squared, self.u_norm_squared = operator.norm_squared, operator.u_norm_squared
        self.norms, self.factors = operator.norms, operator.factors
        count = operator.primal_components
        self._inputs: Any = slice(count) if first_w == 1 or count == 1 else [0, *range(first_w, first_w + count - 1)]
        #: For each name, the factor from Kx to the user's units.
        self.scales = [operator.scale**-order for order, _ in enumerate(operator.blocks, start=1)]
        self._slope = spread * self.scales[0]
        #: The typical size of each part of the dual at a point.
        self.radii = tuple(
            weight * scale * spread ** (regulariser._degree - 1)
            for weight, scale in zip(regulariser.weights, self.scales, strict=True)
        )

    @property
    def limits(self) -> list[Any]:
        """The `radii` of a norm, each of which may be a map."""
        return [weight * scale for weight, scale in zip(self.regulariser._local_weights, self.scales, strict=True)]

    def forward(self, x: Array) -> Array:
        return self.operator.forward(x[:, self._inputs])

    def add_adjoint(self, dual: Array, out: Array) -> None:
        out[:, self._inputs] += self.operator.adjoint(dual)

    def step(self, dual: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        theirs = [sigma / scale**2 for sigma, scale in zip(sigmas, self.scales, strict=True)]
        new = self.regulariser.dual_step(self._shown(dual, -1), self._shown(direction, 1), theirs)
        return self._scaled(self.operator.taken(new, dual.dtype), 1)

    def sums(self, x: Array, dual: Array) -> tuple[float, float]:
        return float(self.regulariser.value(self._shown(self.forward(x), 1))), self.conjugate(dual)

    def parts(self, dual: Array) -> list[Array]:
        return self.operator.split(dual)

    def conjugate(self, dual: Array) -> float:
        return self.regulariser.conjugate(self._shown(dual, -1), self._slope)

    def gauge(self, dual: Array) -> float:
        """The least t for which the conjugate is finite at dual/t. The regulariser must be `certifiable`."""
        return self.regulariser._gauge(self._shown(dual, -1))

    def check(self) -> None:
        """Refuse a user's regulariser whose parts describe different functions."""
        regulariser, name, layout = self.regulariser, type(self.regulariser).__name__, self._layout
        y, g = map(self.operator.shown, np.random.default_rng(0).normal(size=(2, *self.shape)))
        y, sigmas = y * regulariser.weights[0], [(regulariser.weights[0] or 1) / self._slope] * len(self.radii)
        try:
            float(regulariser.value(g.copy()))
            regulariser.prox(g.copy(), 1.0)
            step = regulariser.dual_step(y.copy(), self._slope * g, sigmas)
        except (AttributeError, TypeError, IndexError, ValueError) as error:
            remedy = _REMEDY
            if any(layout.margin) and self.factors:
                remedy = (
                    f"The grid {layout.grid} is the picture's {layout.space} with a margin for the blur. A map of "
                    'weights is extended into it if you give it as alpha. Or give boundary="periodic".'
                )
            raise ValueError(f"{name} fails on a g of shape {g.shape}: {str(error).strip()}. {remedy}") from error
        duality.check_prox(name, lambda g: float(regulariser.value(g)), regulariser.prox, 0 * g, self._slope)
        expected = Regulariser.dual_step(regulariser, y, self._slope * g, sigmas)
        if np.shape(step) != g.shape or not np.allclose(step, expected, atol=1e-6 * np.abs(y).max()):
            raise ValueError(f"{name} has its own dual_step, which does not belong to its prox. {_REMEDY}")

    def _shown(self, field: Array, power: int) -> Array:
        return self.operator.shown(self._scaled(field, power))

    def _scaled(self, field: Array, power: int) -> Array:
        if self.operator.scale == 1:
            return field
        parts = zip(self.parts(field), self.scales, strict=True)
        return np.concatenate([part * scale**power for part, scale in parts], axis=1)
