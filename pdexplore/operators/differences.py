"""The operators that regularisers act through. Fields are shaped (channel, component, *space)."""

import math
from itertools import combinations

import numpy as np

from pdexplore.checks import Array

_HALF_ROOT = math.sqrt(0.5)


def magnitude(field: Array) -> Array:
    """The Euclidean norm at each point, over channels and components together."""
    return np.sqrt(np.einsum("ck...,ck...->...", field, field))


class Gradient:
    """u ↦ ∇u, by forward differences that are zero at the far end. x has u as its only component."""

    def __init__(self, factors: tuple[float, ...]) -> None:
        """The difference along each axis is multiplied by its factor, the reciprocal of the spacing."""
        self.factors, self.axes = factors, range(len(factors))
        #: A bound on ‖∇‖².
        self.gradient_norm_squared = 4.0 * sum(factor**2 for factor in factors)
        self.norm_squared = self.gradient_norm_squared
        self.primal_components = 1
        #: The components of the result that share a norm.
        self.blocks = [slice(0, len(factors))]

    def block_norms(self, gradient_norm: float) -> Array:
        """Bounds on the operator from u and from any other components (columns) to each block (rows)."""
        return np.array([[gradient_norm]])

    def split(self, y: Array) -> list[Array]:
        return [y[:, block] for block in self.blocks]

    def forward(self, x: Array) -> Array:
        return self.gradient(x[:, 0])

    def adjoint(self, y: Array) -> Array:
        return self.gradient_adjoint(y)[:, None]

    def gradient(self, u: Array) -> Array:
        return np.stack([self._difference(u, axis) for axis in self.axes], axis=1)

    def gradient_adjoint(self, p: Array) -> Array:
        return np.sum([self._difference_adjoint(p[:, axis], axis) for axis in self.axes], axis=0)

    def _difference(self, u: Array, axis: int) -> Array:
        out = np.zeros_like(u)
        source, target = u.swapaxes(0, axis + 1), out.swapaxes(0, axis + 1)
        np.subtract(source[1:], source[:-1], out=target[:-1])
        return self._scaled(out, axis)

    def _difference_adjoint(self, p: Array, axis: int) -> Array:
        out = np.zeros_like(p)
        source, target = p.swapaxes(0, axis + 1), out.swapaxes(0, axis + 1)
        target[1:] = source[:-1]
        target[:-1] -= source[:-1]
        return self._scaled(out, axis)

    def _scaled(self, difference: Array, axis: int) -> Array:
        if self.factors[axis] != 1:
            difference *= self.factors[axis]
        return difference


class SecondOrder(Gradient):
    """(u, w) ↦ (∇u − w, Ew), where E is the symmetrised gradient.

    Ew holds its diagonal and then each entry above it times √2, so its Euclidean norm is the Frobenius norm.
    """

    def __init__(self, factors: tuple[float, ...]) -> None:
        super().__init__(factors)
        dimensions, first = len(factors), self.gradient_norm_squared
        # The squared norm of `block_norms`, rounded up to the paper's one decimal: 11.4 in the plane.
        self.norm_squared = math.ceil(10 * (first + 0.5 + math.sqrt(first + 0.25))) / 10
        self.primal_components = 1 + dimensions
        self.blocks = [slice(0, dimensions), slice(dimensions, dimensions + math.comb(dimensions + 1, 2))]

    def block_norms(self, gradient_norm: float) -> Array:
        return np.array([[gradient_norm, 1.0], [0.0, math.sqrt(self.gradient_norm_squared)]])

    def forward(self, x: Array) -> Array:
        u, w, along = x[:, 0], x[:, 1:], self._difference
        diagonal = [along(w[:, a], a) for a in self.axes]
        mixed = [_HALF_ROOT * (along(w[:, a], b) + along(w[:, b], a)) for a, b in combinations(self.axes, 2)]
        return np.concatenate([self.gradient(u) - w, np.stack(diagonal + mixed, axis=1)], axis=1)

    def adjoint(self, y: Array) -> Array:
        (p, q), against = self.split(y), self._difference_adjoint
        w = [against(q[:, a], a) - p[:, a] for a in self.axes]
        for k, (a, b) in enumerate(combinations(self.axes, 2), start=len(self.axes)):
            w[a] += _HALF_ROOT * against(q[:, k], b)
            w[b] += _HALF_ROOT * against(q[:, k], a)
        return np.stack([self.gradient_adjoint(p), *w], axis=1)
