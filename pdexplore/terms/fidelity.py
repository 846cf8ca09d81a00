"""What a data term must say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

from pdexplore.checks import Array
from pdexplore.terms import duality

#: Checks that a named array fits the data, and returns it ready to broadcast.
Fit = Callable[[str, Array], Array]


class Fidelity(ABC):
    """A convex measure of how far z = Au is from the data f, entry by entry. Subclass it: `value` and `prox`.

    z and f are laid out as the user's data, and are complex if that is.
    """

    #: For titles. It defaults to the name of the class.
    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        duality.forget_shortcuts(cls, Fidelity, ("conjugate_prox", "maximiser", "slope_noise", "formula"))

    @abstractmethod
    def value(self, z: Array, f: Array) -> Array:
        """The misfit of each entry, as an array shaped like f. It may be infinite outside a domain."""

    @abstractmethod
    def prox(self, z: Array, f: Array, step: Any) -> Array:
        """The v that minimises step·value(v, f) + ½|v − z|², entry by entry."""

    def formula(self, prediction: str, residual: str) -> str:
        """From the texts for Au and for Au − f."""
        return f"{self.name}({prediction}, f)"

    def fitted(self, f: Array, fit: Fit) -> Self:
        """Ready for this data, or refused with a ValueError."""
        return self

    def slope_noise(self, f: Array, level: float) -> float | None:
        """How much noise makes the slope vary at the truth, which sets the default α; or None to judge by the value.

        f holds the known entries, and `level` is an estimate of their noise.
        """
        return None

    # These two follow from the prox. The built-in fidelities have closed forms for them.

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        """The prox of σ times the conjugate."""
        return duality.conjugate_prox(lambda z, step: self.prox(z, f, step), r, sigma)

    def maximiser(self, slope: Array, f: Array) -> Array | None:
        """The z that maximises slope·z − value(z, f), which may be infinite; or None to find it by a long prox."""
        return None

    def _replaced(self, name: str, value: Any) -> Self:
        changed = copy.copy(self)
        object.__setattr__(changed, name, value)
        return changed
