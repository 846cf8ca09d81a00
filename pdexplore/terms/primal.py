"""What the primal term G offers. It acts on u, shaped (channel, *grid)."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, squared_norm
from pdexplore.terms.bounds import Bounds

# So many numbers, and what is computed from them, stay in the cache.
_PIECE = 2**16


class DataSums(NamedTuple):
    """G's share of the measures, without its constant. N projects onto where G has no conjugate."""

    misfit: float
    #: G₀*(−(I − N)K*y)
    conjugate: float
    #: ‖NK*y‖² and ‖Nu‖²
    slope_squared: float
    null_squared: float


class PrimalTerm(Protocol):
    #: The basis in which it is a diagonal quadratic, if there is one; and the bounds that it holds.
    basis: Any
    bounds: Bounds
    #: The coefficients that P keeps, and γ̄, the factor of strong convexity on those.
    kept: Array
    convexity: float
    #: A part of the value that no u changes.
    constant: float

    @property
    def lipschitz(self) -> float | None:
        """That of the gradient, if there is one."""

    @property
    def seen(self) -> float:
        """The share of the coefficients that G says something about."""

    def proximal_step(self, u: Array, direction: Array, lengths: Any) -> Array:
        """(I + T∂G)⁻¹(u − T·direction), where `lengths` is T's diagonal."""

    def gradient(self, u: Array) -> Array:
        """That of G without its bounds."""

    def confine(self, u: Array) -> Array:
        """The nearest point within the bounds that G holds."""

    def project(self, u: Array) -> Array:
        """Pu."""

    def sums(self, u: Array, direction: Array) -> DataSums:
        """`direction` is u's part of K*y."""


def strongly_convex_part(gain: Array, typical: float) -> tuple[Array, float]:
    """Which weights P keeps, and the least of them. A few tiny ones would otherwise set γ̄ for all."""
    kept = gain >= typical / 4
    return kept, float(gain[kept].min()) if kept.any() else 1.0


class OnlyBounds:
    """G when the data term is dualised: zero within the bounds."""

    basis: Any = None
    kept: Array = np.zeros((), bool)
    convexity = lipschitz = constant = seen = 0.0

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds

    def proximal_step(self, u: Array, direction: Array, lengths: Any) -> Array:
        return self.confine(u - lengths * direction)

    def gradient(self, u: Array) -> Array:
        return np.zeros_like(u)

    def confine(self, u: Array) -> Array:
        return self.bounds.clip(u)

    def project(self, u: Array) -> Array:
        return np.zeros_like(u)

    def sums(self, u: Array, direction: Array) -> DataSums:
        """In pieces, which are the same for any number of threads."""
        reach, count = max(-u.min(), u.max()) if self.bounds.active else 0.0, 1 + u.size // _PIECE

        def cut(array: Any) -> list[Any]:
            return np.array_split(np.broadcast_to(array, u.shape).ravel(), count) if np.ndim(array) else [array] * count

        pieces = list(zip(*map(cut, (u, direction, *self.bounds)), strict=True))
        sums = bands.for_each(lambda piece: self._sums(reach, *piece), pieces, 10 * u.size)
        return DataSums._make(np.sum(sums, axis=0).tolist())

    def _sums(self, reach: float, u: Array, direction: Array, lower: Any, upper: Any) -> DataSums:
        if not self.bounds.active:
            return DataSums(0.0, 0.0, squared_norm(direction), squared_norm(u))
        # A bound takes up the part of the direction that pushes against it, unless it is too far off to be tight.
        ends = np.where(direction > 0, lower, upper)
        near = np.abs(ends - u) <= reach
        return DataSums(
            0.0, -inner(direction, np.where(near, ends, 0)), squared_norm(direction * ~near), squared_norm(u)
        )
