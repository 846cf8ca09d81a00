"""What a regulariser must say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pdexplore.operators.differences import Gradient
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner
from pdexplore.terms import duality


class Scales(NamedTuple):
    """What the data suggests for a regulariser's open settings."""

    alpha: float
    #: The size of a large gradient, and the finest spacing.
    slope: float
    length: float


@dataclass(frozen=True)
class Regulariser(ABC):
    """The base class of regularisers: convex penalties on the gradient g = ∇u of the solution.

    For one of your own, subclass it and write `value` and `prox`. The other methods follow from those two. To give it
    more settings, make it a frozen dataclass with further fields. g is real, and shaped `(channel, axis, *space)`.

    Parameters
    ----------
    alpha : float, optional
        α ≥ 0, the weight, which `value` and `prox` must apply themselves. By default the problem chooses the α that
        would suit `TV`.

    Attributes
    ----------
    name : str
        What titles call it. It defaults to the name of the class.

    See Also
    --------
    TV, TGV, HuberTV : The built-in regularisers.
    register : Offers yours in the dashboard and on the command line.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> class Tikhonov(pdx.Regulariser):
    ...     def value(self, g):
    ...         return self.alpha / 2 * (g**2).sum()
    ...
    ...     def prox(self, g, step):
    ...         return g / (1 + step * self.alpha)
    >>> problem = pdx.denoising(pdx.sample_image("camera", (16, 16)), Tikhonov(alpha=0.5))
    >>> print(pdx.solve(problem, tol=1e-3).status)
    converged
    """

    alpha: float | None = None

    name: ClassVar[str]
    #: Whether it has exact closed forms and a `_gauge`, so that a gap can be proved. No subclass inherits this.
    certifiable: ClassVar[bool] = False
    #: What makes g from u.
    operator: ClassVar[type[Gradient]] = Gradient

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.certifiable = vars(cls).get("certifiable", False)
        duality.forget_shortcuts(cls, Regulariser, ("dual_step", "conjugate", "formula"))

    def __post_init__(self) -> None:
        self._check("alpha")

    @abstractmethod
    def value(self, g: Array) -> float:
        """Compute the penalty, with its weight.

        Parameters
        ----------
        g : ndarray
            The gradient, shaped `(channel, axis, *space)`.

        Returns
        -------
        float
            The penalty, summed over all points. It must be finite.
        """

    @abstractmethod
    def prox(self, g: Array, step: float) -> Array:
        """Compute the proximal map, which moves a gradient towards a lower penalty.

        Parameters
        ----------
        g : ndarray
            The gradient, shaped `(channel, axis, *space)`.
        step : float
            How much the penalty counts against the distance from g.

        Returns
        -------
        ndarray
            The z that minimises step·value(z) + ½‖z − g‖².
        """

    def formula(self) -> str:
        """The term as plain text, for `problem.formula`."""
        return f"{self.name}(∇u; α = {self.alpha:.4g})"

    @property
    def weights(self) -> tuple[float, ...]:
        """The weights, once the problem has chosen any that were left out: (α,), or (α, β) for `TGV`."""
        assert self.alpha is not None
        return (self.alpha,)

    @property
    def is_complete(self) -> bool:
        """Whether α has a value."""
        return self.alpha is not None

    def completed(self, scales: Scales) -> Self:
        """Fill in the settings that were left out. A problem calls this when it is built.

        Parameters
        ----------
        scales : Scales
            What the data suggests: a weight `alpha`, the size `slope` of a large gradient, and the finest spacing
            `length`.

        Returns
        -------
        Regulariser
            A copy with a value for every setting.
        """
        return self._with_defaults(alpha=scales.alpha)

    # These two follow from the value and the prox. The built-in regularisers have closed forms for them.

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        """Take the solver's dual step. It follows from `prox`, so write it only for speed.

        Parameters
        ----------
        y : ndarray
            The dual variable, shaped like the gradient.
        direction : ndarray
            The gradient towards which y moves.
        sigmas : sequence of float
            The step σ for each of the `weights`.

        Returns
        -------
        ndarray
            The prox of σ times the penalty's convex conjugate, at y + σ·direction.
        """
        blocks = zip(self._blocks(y), sigmas, strict=True)
        parts = [duality.conjugate_prox(self.prox, y + sigma * direction, sigma)[:, block] for block, sigma in blocks]
        return np.concatenate(parts, axis=1)

    def conjugate(self, y: Array, slope: float) -> float:
        """Compute the penalty's convex conjugate, for the gap. It follows from `value` and `prox`.

        Parameters
        ----------
        y : ndarray
            A dual variable at which the conjugate is finite.
        slope : float
            The size of a large gradient.

        Returns
        -------
        float
            The greatest ⟨y, g⟩ − value(g) over all g.
        """
        g = duality.maximiser(self.prox, y, 0.0, slope)
        return inner(y, g) - float(self.value(g))

    def _gauge(self, y: Array) -> float:
        """The least t for which the conjugate is finite at y/t. There it must be zero, or quadratic."""
        return 0.0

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
