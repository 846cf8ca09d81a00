"""A term H(Au) that the dual carries, because G cannot take its prox."""

import math
from typing import Any, Protocol

import numpy as np

from pdexplore.operators.forward import Forward
from pdexplore.support import bands
from pdexplore.support.checks import Array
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


class DualTerm:
    """Its dual r is real and flat. A is scaled to a given norm, which H* undoes, so that one σ suits all of K."""

    def __init__(self, function: Dualisable, operator: Forward, like: Array, norm: float) -> None:
        """`like` has the shape and the type of Au."""
        self.function, self.operator, self.norm, self.scale = function, operator, norm, norm / operator.norm
        self._shape, self._dtype, self._real = like.shape, like.dtype, like.real.dtype
        self.size = math.prod(like.shape) * (2 if np.iscomplexobj(like) else 1)

    def forward(self, u: Array) -> Array:
        return self.scale * self.flat(self.operator.apply(u))

    def adjoint(self, r: Array) -> Array:
        image = self.operator.adjoint(self._shaped(r))
        return bands.apply(np.multiply, self.scale, image, out=np.empty(image.shape, image.dtype))

    def step(self, r: Array, direction: Array, sigma: float, shares: Array | None = None) -> Array:
        """The prox of σH* at r + σ·direction. `shares` are positive factors on σ, and broadcast to Au."""
        if shares is not None:
            sigmas: Any = sigma * self.scale**2 * shares
            point = self._shaped(self.scale * r) + sigmas * self._shaped(direction / self.scale)
            return self.flat(self.function.conjugate_prox(point, sigmas)) / self.scale
        point = self._shaped(self.scale * (r + sigma * direction))
        return self.flat(self.function.conjugate_prox(point, sigma * self.scale**2)) / self.scale

    def sums(self, u: Array, r: Array) -> tuple[float, float]:
        """H(Au) and H*(r)."""
        return self.sums_at(self.operator.apply(u), r)

    def sums_at(self, z: Array, r: Array) -> tuple[float, float]:
        slope = self._shaped(self.scale * r)
        return self.function.value(z, slope), self.function.conjugate(slope, z)

    def for_each_entry(self, values: Array) -> Array:
        """Real values that broadcast to Au, in a new array that is laid out as r."""
        spread = np.broadcast_to(values, self._shape).astype(self._real).ravel()
        return spread if spread.size == self.size else spread.repeat(2)

    def flat(self, array: Array) -> Array:
        """An array like Au, laid out as r."""
        return np.ascontiguousarray(array, self._dtype).ravel().view(self._real)

    def _shaped(self, r: Array) -> Array:
        return np.ascontiguousarray(r, self._real).view(self._dtype).reshape(self._shape)
