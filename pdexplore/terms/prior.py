"""A regulariser on one grid."""

from collections.abc import Sequence

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.terms import duality
from pdexplore.terms.block import Block
from pdexplore.terms.regulariser import Regulariser

_OWN_OPERATOR = ("forward", "adjoint")
_REMEDY = "Write only value(g), a number, and prox(g, step), where g is the gradient."


class Prior(Block):
    """Lengths are counted in units of the finest spacing.

    The value is the user's. But K, w and y are the same in metres as in pixels, and so are all step lengths.
    """

    def __init__(self, regulariser: Regulariser, layout: Layout, spacing: tuple[float, ...], slope: float) -> None:
        """`slope` is the size of a large gradient, in the user's units."""
        self.regulariser, self.unit, self._slope = regulariser, min(spacing), slope
        self.operator = operator = regulariser.operator(tuple(self.unit / length for length in spacing))
        self.names = ("p", "q")[: len(operator.blocks)]
        self.shape = (layout.channels, operator.blocks[-1].stop, *layout.grid)
        self.norm_squared, self.u_norm_squared = operator.norm_squared, operator.gradient_norm_squared
        self.norms, self.factors = operator.norms, operator.factors
        #: For each name, the factor from Kx to the user's units.
        self._scales = [self.unit**-order for order, _ in enumerate(operator.blocks, start=1)]
        #: The size of each part of the dual at a point.
        self.radii = tuple(weight * scale for weight, scale in zip(regulariser.weights, self._scales, strict=True))

    def forward(self, x: Array) -> Array:
        return self.operator.forward(x)

    def add_adjoint(self, dual: Array, out: Array) -> None:
        out += self.operator.adjoint(dual)

    def step(self, dual: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        theirs = [sigma / scale**2 for sigma, scale in zip(sigmas, self._scales, strict=True)]
        return self._scaled(self.regulariser.dual_step(self._scaled(dual, -1), self._scaled(direction, 1), theirs), 1)

    def sums(self, x: Array, dual: Array) -> tuple[float, float]:
        return float(self.regulariser.value(self._scaled(self.forward(x), 1))), self.conjugate(dual)

    def parts(self, dual: Array) -> list[Array]:
        return self.operator.split(dual)

    def conjugate(self, dual: Array) -> float:
        return self.regulariser.conjugate(self._scaled(dual, -1), self._slope)

    def gauge(self, dual: Array) -> float:
        """The least t for which the conjugate is finite at dual/t. The regulariser must be `certifiable`."""
        return self.regulariser._gauge(self._scaled(dual, -1))

    def check(self) -> None:
        """Refuse a user's regulariser whose parts describe different functions."""
        regulariser, name, shape = self.regulariser, type(self.regulariser).__name__, self.shape
        if own := [method for method in _OWN_OPERATOR if hasattr(regulariser, method)]:
            raise ValueError(f"{name} has its own {own[0]}, which a regulariser cannot use. {_REMEDY}")
        y, g = np.random.default_rng(0).normal(size=(2, *shape))
        y, sigmas = y * regulariser.weights[0], [(regulariser.weights[0] or 1) / self._slope] * len(self.radii)
        try:
            duality.check_prox(name, lambda g: float(regulariser.value(g)), regulariser.prox, 0 * g, self._slope)
            step = regulariser.dual_step(y.copy(), self._slope * g, sigmas)
        except (AttributeError, TypeError, IndexError) as error:
            raise ValueError(f"{name} fails on a g of shape {shape}: {error}. {_REMEDY}") from error
        expected = Regulariser.dual_step(regulariser, y, self._slope * g, sigmas)
        if np.shape(step) != shape or not np.allclose(step, expected, atol=1e-6 * np.abs(y).max()):
            raise ValueError(f"{name} has its own dual_step, which does not belong to its prox. {_REMEDY}")

    def _scaled(self, field: Array, power: int) -> Array:
        if self.unit == 1:
            return field
        parts = zip(self.parts(field), self._scales, strict=True)
        return np.concatenate([part * scale**power for part, scale in parts], axis=1)
