"""Second-order total generalised variation."""

from dataclasses import dataclass
from typing import ClassVar, Self

from pdexplore.operators.differences import Gradient, SecondOrder
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import SumOfNorms


@dataclass(frozen=True, repr=False)
class TGV(SumOfNorms):
    """Second-order total generalised variation, min over w of α‖∇u − w‖₁ + β‖Ew‖₁.

    With no α, the problem chooses one from the estimated noise. With no β, it is 2α times the finest spacing.
    With isotropic=False, both norms are sums over the entries of the vector ∇u − w and of the matrix Ew.
    """

    beta: float | None = None
    operator: ClassVar[type[Gradient]] = SecondOrder

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("beta")

    @property
    def weights(self) -> tuple[float, ...]:
        assert self.alpha is not None and self.beta is not None
        return self.alpha, self.beta

    def completed(self, scales: Scales) -> Self:
        first = super().completed(scales)
        assert first.alpha is not None
        return first._with_defaults(beta=2 * first.alpha * scales.length)

    def formula(self) -> str:
        return f"{self.alpha:.4g}‖∇u − w‖{self._norm} + {self.beta:.4g}‖Ew‖{self._norm}"

    def __repr__(self) -> str:
        options = "" if self.isotropic else ", isotropic=False"
        return f"{type(self).__name__}(alpha={self.alpha}, beta={self.beta}{options})"
