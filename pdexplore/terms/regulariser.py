"""What a regulariser must say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.linalg import inner
from pdexplore.operators.differences import Gradient
from pdexplore.terms import duality


class Scales(NamedTuple):
    """What the data suggests for a regulariser's open settings."""

    alpha: float
    #: The size of a large gradient, and the finest spacing.
    slope: float
    length: float


@dataclass(frozen=True)
class Regulariser(ABC):
    """A convex function of the gradient g = ∇u. Subclass it, and write `value` and `prox`.

    g is real and shaped (channel, axis, *space). `alpha` is the weight, which both methods must apply themselves.
    With no α, the problem chooses the one that would suit TV.
    """

    alpha: float | None = None

    #: For titles. It defaults to the name of the class.
    name: ClassVar[str]
    #: What makes g from u.
    operator: ClassVar[type[Gradient]] = Gradient

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        duality.forget_shortcuts(cls, Regulariser, ("dual_step", "conjugate", "formula"))

    def __post_init__(self) -> None:
        self._check("alpha")

    @abstractmethod
    def value(self, g: Array) -> float:
        """The value at g, summed over all points. It must be finite."""

    @abstractmethod
    def prox(self, g: Array, step: float) -> Array:
        """The z that minimises step·value(z) + ½‖z − g‖²."""

    def formula(self) -> str:
        return f"{self.name}(∇u; α = {self.alpha:.4g})"

    @property
    def weights(self) -> tuple[float, ...]:
        """One for each of the operator's blocks, once `completed`."""
        assert self.alpha is not None
        return (self.alpha,)

    @property
    def is_complete(self) -> bool:
        return self.alpha is not None

    def completed(self, scales: Scales) -> Self:
        """With a value for every setting that was left open."""
        return self._with_defaults(alpha=scales.alpha)

    # These two follow from the value and the prox. The built-in regularisers have closed forms for them.

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        """The prox of σF* at y + σ·direction, with one σ for each of the operator's blocks."""
        blocks = zip(self._blocks(y), sigmas, strict=True)
        parts = [duality.conjugate_prox(self.prox, y + sigma * direction, sigma)[:, block] for block, sigma in blocks]
        return np.concatenate(parts, axis=1)

    def conjugate(self, y: Array, slope: float) -> float:
        """F*(y), where it is finite. `slope` is the size of a large gradient."""
        g = duality.maximiser(self.prox, y, 0.0, slope)
        return inner(y, g) - float(self.value(g))

    def _blocks(self, g: Array) -> list[slice]:
        return self.operator((1.0,) * (g.ndim - 2)).blocks

    def _with_defaults(self, **defaults: Any) -> Self:
        filled = copy.copy(self)
        for name, default in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(filled, name, default)
        return filled

    def _check(self, name: str) -> None:
        if (value := getattr(self, name)) is not None:
            object.__setattr__(self, name, checks.number(name, value, at_least=0))
