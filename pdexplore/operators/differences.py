"""The operators that regularisers act through. Fields are shaped (channel, component, *space)."""

import math
from abc import ABC, abstractmethod
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
from scipy import fft

from pdexplore.support.checks import Array

_HALF_ROOT = math.sqrt(0.5)


def magnitude(field: Array) -> Array:
    """The Euclidean norm at each point, over channels and components together."""
    return np.sqrt(np.einsum("ck...,ck...->...", field, field))


class Analysis(ABC):
    """What makes a regulariser's field from x, whose first component is u."""

    #: The field's shape, unless it has the grid's points and u's channels.
    shape: tuple[int, ...] = ()
    #: How much larger the field is than in the user's units.
    scale = 1.0
    #: For each axis, if it takes differences.
    factors: Any = None
    primal_components = 1

    def __init__(self, norm_squared: float, components: int = 1) -> None:
        #: Bounds on its squared norm, and on that as a function of u alone.
        self.norm_squared = self.u_norm_squared = norm_squared
        #: The components of the field that share a norm.
        self.blocks = [slice(0, components)]
        #: Bounds on the operator to each block (rows), from u and from any other components (columns).
        self.norms = np.array([[math.sqrt(norm_squared), 0.0]])

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array: ...

    @property
    def can_invert(self) -> bool:
        """Whether it has `settle` and `add_to_adjoint`, the exact correction for a certificate."""
        return False

    def split(self, y: Array) -> list[Array]:
        return [y[:, block] for block in self.blocks]

    def shown(self, field: Array) -> Array:
        """As the regulariser's methods take it."""
        return field

    def taken(self, g: Array, dtype: Any) -> Array:
        """The reverse."""
        return g


class Gradient(Analysis):
    """u ↦ ∇u, by forward differences that are zero at the far end."""

    def __init__(self, factors: tuple[float, ...], compact: bool = False) -> None:
        """The difference along each axis is multiplied by its factor. If `compact`, one of zero has no component."""
        self.factors, self.axes = factors, [axis for axis, factor in enumerate(factors) if factor or not compact]
        super().__init__(4.0 * sum(factor**2 for factor in factors), len(self.axes))

    @property
    def can_invert(self) -> bool:
        return all(self.factors)

    def forward(self, x: Array) -> Array:
        return self.gradient(x[:, 0])

    def adjoint(self, y: Array) -> Array:
        return self.gradient_adjoint(y)[:, None]

    def gradient(self, u: Array) -> Array:
        return np.stack([self._difference(u, axis) for axis in self.axes], axis=1)

    def gradient_adjoint(self, p: Array) -> Array:
        out = self._difference_adjoint(p[:, 0], self.axes[0])
        for component, axis in enumerate(self.axes[1:], start=1):
            out += self._difference_adjoint(p[:, component], axis)
        return out

    def settle(self, y: Array) -> None:
        """Change y in place, so that the adjoint has no part but u's."""

    def add_to_adjoint(self, y: Array, change: Array) -> None:
        """Change a settled y in place, so that u's part of the adjoint gains `change`, which is used up.

        Each channel of it must sum to zero. The DCT diagonalises ∇*∇, so this is one exact Poisson solve.
        """
        axes = tuple(range(1, change.ndim))
        waves = (2 * f * np.sin(np.pi / 2 * np.arange(n) / n) for f, n in zip(self.factors, y.shape[2:], strict=True))
        laplacian = reduce(np.add, (wave**2 for wave in np.ix_(*waves)))
        laplacian.flat[0] = np.inf
        spectrum = fft.dctn(change, axes=axes, overwrite_x=True)
        spectrum /= laplacian
        del laplacian
        self._add_gradient(y, fft.idctn(spectrum, axes=axes, overwrite_x=True))

    def _add_gradient(self, y: Array, potential: Array) -> None:
        for axis in self.axes:
            y[:, axis] += self._difference(potential, axis)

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


class Directional(Gradient):
    """u ↦ ∇u − ξ⟨ξ, ∇u⟩, for `normals` ξ that are shaped like ∇u and at most 1 long."""

    def __init__(self, factors: tuple[float, ...], normals: Array, compact: bool) -> None:
        super().__init__(factors, compact)
        self._normals = normals

    @property
    def can_invert(self) -> bool:
        """Undoing the matrix would magnify the correction at the guide's edges."""
        return False

    def forward(self, x: Array) -> Array:
        return self._across(super().forward(x))

    def adjoint(self, y: Array) -> Array:
        return super().adjoint(self._across(y))

    def _across(self, field: Array) -> Array:
        return field - self._normals * (self._normals * field).sum(axis=1, keepdims=True)


class SecondOrder(Gradient):
    """(u, w) ↦ (∇u − w, Ew), where E is the symmetrised gradient.

    Ew holds its diagonal and then each entry above it times √2, so its Euclidean norm is the Frobenius norm.
    """

    def __init__(self, factors: tuple[float, ...], compact: bool = False) -> None:
        """It is never compact. Along an axis whose factor is zero, the best w is zero."""
        super().__init__(factors)
        dimensions, first = len(factors), self.u_norm_squared
        # The squared norm of `norms`, rounded up to the paper's one decimal: 11.4 in the plane.
        self.norm_squared = math.ceil(10 * (first + 0.5 + math.sqrt(first + 0.25))) / 10
        self.primal_components = 1 + dimensions
        self.blocks = [slice(0, dimensions), slice(dimensions, dimensions + math.comb(dimensions + 1, 2))]
        self.norms = np.array([[math.sqrt(first), 1.0], [0.0, math.sqrt(first)]])

    def forward(self, x: Array) -> Array:
        u, w, along = x[:, 0], x[:, 1:], self._difference
        diagonal = [along(w[:, a], a) for a in self.axes]
        mixed = [_HALF_ROOT * (along(w[:, a], b) + along(w[:, b], a)) for a, b in combinations(self.axes, 2)]
        return np.concatenate([self.gradient(u) - w, np.stack(diagonal + mixed, axis=1)], axis=1)

    def adjoint(self, y: Array) -> Array:
        p, q = self.split(y)
        return np.stack([self.gradient_adjoint(p), *(self._strain_adjoint(q, a) - p[:, a] for a in self.axes)], axis=1)

    def settle(self, y: Array) -> None:
        p, q = self.split(y)
        for a in self.axes:
            p[:, a] = self._strain_adjoint(q, a)

    def _add_gradient(self, y: Array, potential: Array) -> None:
        """Through q's diagonal, whose E* is the gradient but for the last entry along each axis, which ∇* ignores."""
        for a in self.axes:
            source, target = potential.swapaxes(0, a + 1), self.split(y)[1][:, a].swapaxes(0, a + 1)
            target[:-1] -= source[1:]
            target[:-1] += source[:1]
        self.settle(y)

    def _strain_adjoint(self, q: Array, axis: int) -> Array:
        """One component of E*q."""
        out = self._difference_adjoint(q[:, axis], axis)
        for k, (a, b) in enumerate(combinations(self.axes, 2), start=len(self.axes)):
            if axis in (a, b):
                out += _HALF_ROOT * self._difference_adjoint(q[:, k], a + b - axis)
        return out
