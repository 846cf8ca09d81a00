"""TV and TGV², in any number of dimensions. Fields are shaped (channel, component, *space)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array

_HALF_ROOT = math.sqrt(0.5)


def difference(u: Array, axis: int) -> Array:
    """The forward difference of a (channel, *space) array along a spatial axis; zero at the far end."""
    out = np.zeros_like(u)
    source, target = u.swapaxes(0, axis + 1), out.swapaxes(0, axis + 1)
    np.subtract(source[1:], source[:-1], out=target[:-1])
    return out


def difference_adjoint(p: Array, axis: int) -> Array:
    out = np.zeros_like(p)
    source, target = p.swapaxes(0, axis + 1), out.swapaxes(0, axis + 1)
    target[1:] = source[:-1]
    target[:-1] -= source[:-1]
    return out


def gradient(u: Array) -> Array:
    return np.stack([difference(u, axis) for axis in range(u.ndim - 1)], axis=1)


def gradient_adjoint(p: Array) -> Array:
    return np.sum([difference_adjoint(p[:, axis], axis) for axis in range(p.shape[1])], axis=0)


def magnitude(field: Array) -> Array:
    """The Euclidean norm at each point, over channels and components together."""
    return np.sqrt(np.einsum("ck...,ck...->...", field, field))


class Regulariser(ABC):
    """F(Kx) = Σ weight·‖block of Kx‖₁. The first component of x is u; any others are auxiliary."""

    name: ClassVar[str]
    alpha: float | None

    @property
    @abstractmethod
    def weights(self) -> tuple[float, ...]:
        """One for each block of y, once `completed`."""

    @abstractmethod
    def completed(self, alpha: float) -> Self:
        """With this α, and defaults for whatever else was left open."""

    @abstractmethod
    def formula(self) -> str: ...

    @abstractmethod
    def primal_components(self, dimensions: int) -> int: ...

    @abstractmethod
    def dual_blocks(self, dimensions: int) -> list[slice]: ...

    @abstractmethod
    def norm_squared(self, dimensions: int) -> float: ...

    @abstractmethod
    def block_norms(self, dimensions: int, gradient_norm: float) -> Array:
        """Bounds on K from u and from the auxiliary components (columns) to each block of y (rows)."""

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array: ...

    def split(self, y: Array) -> list[Array]:
        return [y[:, block] for block in self.dual_blocks(y.ndim - 2)]

    def value(self, x: Array) -> float:
        blocks = zip(self.weights, self.split(self.forward(x)), strict=True)
        return sum(weight * float(magnitude(block).sum(dtype=np.float64)) for weight, block in blocks)

    def dual_step(self, y: Array, direction: Array, sigmas: Any) -> Array:
        """y + σ·direction, projected onto the balls, with one σ for each block."""
        out = y.copy()
        for block, slope, sigma, radius in zip(
            self.split(out), self.split(direction), sigmas, self.weights, strict=True
        ):
            block += sigma * slope
            block *= radius / np.maximum(magnitude(block), radius or 1.0)
        return out

    def _check(self, name: str) -> None:
        if (value := getattr(self, name)) is not None:
            object.__setattr__(self, name, checks.number(name, value, at_least=0))


@dataclass(frozen=True)
class TV(Regulariser):
    """Total variation, α‖∇u‖₁. With no α, the problem chooses one from the estimated noise."""

    alpha: float | None = None
    name: ClassVar[str] = "TV"

    def __post_init__(self) -> None:
        self._check("alpha")

    @property
    def weights(self) -> tuple[float, ...]:
        assert self.alpha is not None
        return (self.alpha,)

    def completed(self, alpha: float) -> Self:
        return type(self)(alpha)

    def formula(self) -> str:
        return f"{self.alpha:.4g}‖∇u‖₁"

    def primal_components(self, dimensions: int) -> int:
        return 1

    def dual_blocks(self, dimensions: int) -> list[slice]:
        return [slice(0, dimensions)]

    def norm_squared(self, dimensions: int) -> float:
        return 4.0 * dimensions

    def block_norms(self, dimensions: int, gradient_norm: float) -> Array:
        return np.array([[gradient_norm]])

    def forward(self, x: Array) -> Array:
        return gradient(x[:, 0])

    def adjoint(self, y: Array) -> Array:
        return gradient_adjoint(y)[:, None]


@dataclass(frozen=True)
class TGV(Regulariser):
    """Second-order total generalised variation, min over w of α‖∇u − w‖₁ + β‖Ew‖₁.

    With no α, the problem chooses one from the estimated noise. With no β, it is 2α.
    """

    alpha: float | None = None
    beta: float | None = None
    name: ClassVar[str] = "TGV"

    def __post_init__(self) -> None:
        self._check("alpha")
        self._check("beta")

    @property
    def weights(self) -> tuple[float, ...]:
        assert self.alpha is not None and self.beta is not None
        return self.alpha, self.beta

    def completed(self, alpha: float) -> Self:
        return type(self)(alpha, 2 * alpha if self.beta is None else self.beta)

    def formula(self) -> str:
        return f"{self.alpha:.4g}‖∇u − w‖₁ + {self.beta:.4g}‖Ew‖₁"

    def primal_components(self, dimensions: int) -> int:
        return 1 + dimensions

    def dual_blocks(self, dimensions: int) -> list[slice]:
        return [slice(0, dimensions), slice(dimensions, dimensions + math.comb(dimensions + 1, 2))]

    def norm_squared(self, dimensions: int) -> float:
        # The squared norm of `block_norms`, rounded up to the paper's one decimal: 11.4 in the plane.
        bound = 4 * dimensions + 0.5 + math.sqrt(4 * dimensions + 0.25)
        return math.ceil(10 * bound) / 10

    def block_norms(self, dimensions: int, gradient_norm: float) -> Array:
        return np.array([[gradient_norm, 1.0], [0.0, math.sqrt(4 * dimensions)]])

    def forward(self, x: Array) -> Array:
        u, w, axes = x[:, 0], x[:, 1:], range(x.ndim - 2)
        diagonal = [difference(w[:, a], a) for a in axes]
        mixed = [_HALF_ROOT * (difference(w[:, a], b) + difference(w[:, b], a)) for a, b in combinations(axes, 2)]
        return np.concatenate([gradient(u) - w, np.stack(diagonal + mixed, axis=1)], axis=1)

    def adjoint(self, y: Array) -> Array:
        (p, q), axes = self.split(y), range(y.ndim - 2)
        w = [difference_adjoint(q[:, a], a) - p[:, a] for a in axes]
        for k, (a, b) in enumerate(combinations(axes, 2), start=len(axes)):
            w[a] += _HALF_ROOT * difference_adjoint(q[:, k], b)
            w[b] += _HALF_ROOT * difference_adjoint(q[:, k], a)
        return np.stack([gradient_adjoint(p), *w], axis=1)


REGULARISERS: dict[str, type[Regulariser]] = {"TV": TV, "TGV": TGV}
