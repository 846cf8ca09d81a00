"""A term H(Au) that the dual carries, because G cannot take its prox."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from pdexplore.operators.forward import Forward, Identity
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block
from pdexplore.terms.bounds import Bounds


class Dualisable(Protocol):
    def value(self, z: Array, slope: Array | None = None) -> float: ...

    def conjugate_prox(self, r: Array, sigma: float) -> Array: ...

    def conjugate(self, slope: Array, z: Array) -> float: ...


class Constraint:
    """Bounds, as a term to dualise. Its value is only ever taken at a u that has been clipped."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds

    def value(self, z: Array, slope: Array | None = None) -> float:
        return 0.0

    def conjugate_prox(self, r: Array, sigma: float) -> Array:
        return self.bounds.conjugate_prox(r, sigma)

    def conjugate(self, slope: Array, z: Array) -> float:
        return self.bounds.support(slope)


class DualTerm(Block):
    """Its dual r is real and flat. A is scaled to a given norm, which H* undoes, so that one σ suits all of K."""

    def __init__(self, name: str, function: Dualisable, operator: Forward, like: Array, norm_squared: float) -> None:
        """`like` has the shape and the type of Au."""
        self.names, self.function, self.operator = (name,), function, operator
        self.norm_squared = self.u_norm_squared = norm_squared
        self.norms, self.scale = np.array([[math.sqrt(norm_squared), 0.0]]), math.sqrt(norm_squared) / operator.norm
        self._shape, self._dtype, self._real = like.shape, like.dtype, like.real.dtype
        self.shape = (math.prod(like.shape) * (2 if np.iscomplexobj(like) else 1),)

    def forward(self, x: Array) -> Array:
        return self.scale * self.flat(self.operator.apply(x[:, 0]))

    def add_adjoint(self, dual: Array, out: Array) -> None:
        image = self.operator.adjoint(self.shaped(dual))
        if self.scale != 1:
            image = bands.apply(np.multiply, self.scale, image, out=np.empty(image.shape, image.dtype))
        bands.apply(np.add, out[:, 0], image, out=out[:, 0])

    def step(self, dual: Array, direction: Array, sigmas: Sequence[float], shares: Array | None = None) -> Array:
        """`shares` are positive factors on σ, and broadcast to Au."""
        own: Any = sigmas[0] * self.scale**2 * (1 if shares is None else shares)
        point = self.shaped(self.scale * dual) + own * self.shaped(direction / self.scale)
        return self.flat(self.function.conjugate_prox(point, own)) / self.scale

    def sums(self, x: Array, dual: Array) -> tuple[float, float]:
        return self.sums_at(self.operator.apply(x[:, 0]), dual)

    def sums_at(self, z: Array, r: Array) -> tuple[float, float]:
        slope = self.shaped(self.scale * r)
        return self.function.value(z, slope), self.function.conjugate(slope, z)

    @property
    def lipschitz(self) -> float | None:
        """That of `gradient`, if the function is L2."""
        misfit: Any = self.function
        return float(misfit.gain.max()) * self.operator.norm**2 if getattr(misfit, "is_quadratic", False) else None

    def gradient(self, u: Array) -> Array:
        """A*W(Au − f), for L2."""
        misfit: Any = self.function
        return self.operator.adjoint((misfit.gain * (self.operator.apply(u) - misfit.f)).astype(self._dtype))

    def for_each_entry(self, values: Array) -> Array:
        """Real values that broadcast to Au, in a new array that is laid out as r."""
        spread = np.broadcast_to(values, self._shape).astype(self._real).ravel()
        return spread if spread.shape == self.shape else spread.repeat(2)

    def flat(self, array: Array) -> Array:
        """An array like Au, laid out as r."""
        return np.ascontiguousarray(array, self._dtype).ravel().view(self._real)

    def shaped(self, r: Array) -> Array:
        """The reverse."""
        return np.ascontiguousarray(r, self._real).view(self._dtype).reshape(self._shape)


def dualised_bounds(bounds: Bounds, shape: tuple[int, ...], dtype: np.dtype[Any], norm_squared: float) -> DualTerm:
    """`shape` is u's."""
    return DualTerm("bounds", Constraint(bounds), Identity(), np.broadcast_to(dtype.type(0), shape), norm_squared)
