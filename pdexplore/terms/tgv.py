"""Second-order total generalised variation."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pdexplore.operators.differences import Gradient, SecondOrder
from pdexplore.support.checks import Array
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import Variation


@dataclass(frozen=True, eq=False, repr=False)
class TGV(Variation):
    """Second-order total generalised variation: the regulariser for smooth slopes with sharp edges.

    It is the least α‖∇u − w‖₁ + β‖Ew‖₁ over all fields of slopes w, where E is the symmetrised gradient. So a steady
    slope costs nothing, while jumps and kinks do. It avoids the staircases of `TV`, and takes longer to solve.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight of jumps, or a map of it. A larger α gives a smoother solution. By default the problem chooses
        it from the data.
    beta : float or array_like, optional
        β ≥ 0, the weight of kinks, or a map of it. A large β gives nearly `TV`, and a small one lets the solution bend
        freely. The default is 2α times the finest spacing.
    isotropic : bool, default True
        Whether the norms at a point are Euclidean. With False they are sums over the entries of the vector ∇u − w and
        of the matrix Ew.
    axes : int, str or sequence of them, optional
        The axes of the solution along which differences are taken, by number or name. By default all spatial ones.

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

    beta: Any = None
    operator: ClassVar[type[Gradient]] = SecondOrder
    certifiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("beta")

    @property
    def _local_weights(self) -> tuple[Any, ...]:
        return self.alpha, self.beta

    def _blocks(self, g: Array) -> list[slice]:
        return [slice(0, g.ndim - 2), slice(g.ndim - 2, g.shape[1])]

    def completed(self, scales: Scales) -> Self:
        first = super().completed(scales)
        return first._with_defaults(beta=2 * first.alpha * scales.length)

    def formula(self) -> str:
        first, second = f"‖∇{self._subscript}u − w‖{self._norm}", f"‖E{self._subscript}w‖{self._norm}"
        return f"{self._written('alpha')}{first} + {self._written('beta')}{second}"
