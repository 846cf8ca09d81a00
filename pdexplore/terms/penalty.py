"""A regulariser on one grid."""

from collections.abc import Sequence

import numpy as np

from pdexplore.operators.differences import magnitude
from pdexplore.support.checks import Array
from pdexplore.terms import duality
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.tv import SumOfNorms

_OWN_OPERATOR = ("forward", "adjoint")
_REMEDY = "Write only value(g), a number, and prox(g, step), where g is the gradient."


class Penalty:
    """F(Kx), with lengths counted in units of the finest spacing.

    The value is the user's. But K, w and y are the same in metres as in pixels, and so are all step lengths.
    """

    def __init__(self, regulariser: Regulariser, spacing: tuple[float, ...], slope: float) -> None:
        """`slope` is the size of a large gradient, in the user's units."""
        self.regulariser, self.unit, self._slope = regulariser, min(spacing), slope
        self.operator = regulariser.operator(tuple(self.unit / length for length in spacing))
        #: For each block, the factor from Kx to the user's units.
        self._scales = [self.unit**-order for order, _ in enumerate(self.operator.blocks, start=1)]
        #: The size of each block of y at a point.
        self.radii = tuple(weight * scale for weight, scale in zip(regulariser.weights, self._scales, strict=True))

    def value(self, x: Array) -> float:
        return float(self.regulariser.value(self._scaled(self.operator.forward(x), 1)))

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        theirs = [sigma / scale**2 for sigma, scale in zip(sigmas, self._scales, strict=True)]
        return self._scaled(self.regulariser.dual_step(self._scaled(y, -1), self._scaled(direction, 1), theirs), 1)

    def conjugate(self, y: Array) -> float:
        return self.regulariser.conjugate(self._scaled(y, -1), self._slope)

    def gauge(self, y: Array) -> float:
        """The least t for which F* is finite at y/t. The regulariser must be built in, with weights above zero."""
        term = self.regulariser
        balls = term.balls(y) if isinstance(term, SumOfNorms) else [(0, slice(None), term.weights[0])]
        return max(float(magnitude(y[:, part]).max()) / (radius * self._scales[k]) for k, part, radius in balls)

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse a user's regulariser whose parts describe different functions. `shape` is y's."""
        regulariser, name = self.regulariser, type(self.regulariser).__name__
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
        blocks = zip(self.operator.split(field), self._scales, strict=True)
        return np.concatenate([block * scale**power for block, scale in blocks], axis=1)
