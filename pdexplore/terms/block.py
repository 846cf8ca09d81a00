"""One term Fᵢ(Kᵢx) of the sum that the dual carries."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from pdexplore.support.checks import Array


class Block(ABC):
    """A function and an operator. x is shaped (channel, component, *grid), and the block's dual is a view into y."""

    #: The key of each part of the dual that can take a step of its own: TGV has "p" and "q".
    names: tuple[str, ...]
    #: That of the dual, and of Kᵢx.
    shape: tuple[int, ...]
    #: A bound on ‖Kᵢ‖², and one on its square norm as a function of u alone.
    norm_squared: float
    u_norm_squared: float
    #: For each name, bounds on the norm of its rows of Kᵢ: from u, and from the other components w.
    norms: Array
    #: If Kᵢ acts on u through a gradient, its factor for each axis.
    factors: tuple[float, ...] | None = None

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Kᵢx."""

    @abstractmethod
    def add_adjoint(self, dual: Array, out: Array) -> None:
        """Add Kᵢ*·dual to an array that is shaped like x."""

    @abstractmethod
    def step(self, dual: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        """The prox of σFᵢ* at dual + σ·direction, with a σ for each name."""

    @abstractmethod
    def sums(self, x: Array, dual: Array) -> tuple[float, float]:
        """Fᵢ(Kᵢx) and Fᵢ*(dual)."""

    def parts(self, dual: Array) -> list[Array]:
        """A view for each name."""
        return [dual]

    def symbol(self, basis: Any) -> Array | float:
        """A bound on Kᵢ*Kᵢ as a function of u, for each coefficient of a Fourier or cosine basis."""
        return self.u_norm_squared if self.factors is None else basis.laplacian(self.factors)
