"""Second-order total generalised variation."""

from dataclasses import dataclass
from typing import ClassVar, Self

from pdexplore.operators.differences import Gradient, SecondOrder
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import SumOfNorms


@dataclass(frozen=True, repr=False)
class TGV(SumOfNorms):
    """Second-order total generalised variation: the regulariser for smooth slopes with sharp edges.

    It is the least α‖∇u − w‖₁ + β‖Ew‖₁ over all fields of slopes w, where E is the symmetrised gradient. So a steady
    slope costs nothing, while jumps and kinks do. It avoids the staircases of `TV`, and takes longer to solve.

    Parameters
    ----------
    alpha : float, optional
        α ≥ 0, the weight of jumps. A larger α gives a smoother solution. By default the problem chooses it from the
        data.
    beta : float, optional
        β ≥ 0, the weight of kinks. A large β gives nearly `TV`, and a small one lets the solution bend freely. The
        default is 2α times the finest spacing.
    isotropic : bool, default True
        Whether the norms at a point are Euclidean. With False they are sums over the entries of the vector ∇u − w and
        of the matrix Ew.

    Examples
    --------
    A ramp comes through almost unchanged, where TV flattens its ends:

    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> ramp = np.arange(20.0)
    >>> kept = pdx.solve(pdx.denoising(ramp, pdx.TGV(alpha=5, beta=10))).solution
    >>> flattened = pdx.solve(pdx.denoising(ramp, pdx.TV(5))).solution
    >>> bool(abs(kept - ramp).max() < abs(flattened - ramp).max() / 2)
    True
    """

    beta: float | None = None
    operator: ClassVar[type[Gradient]] = SecondOrder
    certifiable = True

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
