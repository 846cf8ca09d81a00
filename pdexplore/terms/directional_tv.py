"""Total variation that spares the edges of another picture."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.operators.differences import Directional, Gradient, magnitude
from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.terms import maps
from pdexplore.terms.axes import AlongAxes
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import SumOfNorms

# The guide's edges can take a larger weight, since they are spared.
_SHARE = 1.3


@dataclass(frozen=True, eq=False, repr=False)
class DirectionalTV(SumOfNorms, AlongAxes):
    """Total variation that costs little where the solution's edges run as those of a guide do.

    It is α Σ‖∇u − ξ⟨ξ, ∇u⟩‖, with ξ = ∇v/√(‖∇v‖² + η²) for the guide v. So an edge of the guide may be one of the
    solution, of any height and sign, and where the guide is flat it is `TV`. The guide is a cleaner picture of the same
    scene, such as another contrast or modality.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, or a map of it. By default the problem chooses it from the data.
    guide : array_like
        v, shaped like the solution or like one of its channels. It must be given. Of a complex one, the modulus counts.
    eta : float, optional
        η ≥ 0, the length from which a gradient of the guide counts as an edge, in the guide's units. The default is an
        eighth of the guide's standard deviation for each step of the spacing, and at least twice its median gradient.
    axes : int, str or sequence of them, optional
        The axes of the solution along which differences are taken, by number or name. By default all spatial ones.

    Examples
    --------
    The edge that the guide shares keeps its height:

    >>> import pdexplore as pdx
    >>> signal, guide = [1.0, 2.0, 0.0, 9.0, 8.0, 10.0], [5, 5, 5, 0, 0, 0]
    >>> pdx.solve(pdx.denoising(signal, pdx.DirectionalTV(3, guide, eta=0.1))).solution.round(1)
    array([1., 1., 1., 9., 9., 9.])
    """

    guide: Any = None
    eta: float | None = None

    certifiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.guide is None or not (guide := checks.numbers("guide", self.guide)).ndim:
            raise ValueError("DirectionalTV needs a guide: a picture of the same scene, shaped like the solution.")
        self._keep("guide", checks.finite("guide", np.abs(guide) if np.iscomplexobj(guide) else guide))
        self._check("eta")

    def completed(self, scales: Scales) -> Self:
        return self._with_defaults(alpha=_SHARE * scales.alpha)

    def formula(self) -> str:
        return f"{self._written('alpha')}‖D∇{self._subscript}u‖₁ (guided, η = {self.eta:.4g})"

    def _resolved(self, layout: Layout, spacing: tuple[float, ...]) -> Self:
        if self.eta is not None:
            return self
        (guide, slopes), unit = self._slopes(layout, spacing), self._unit(layout, spacing)
        typical = float(np.median(magnitude(slopes))) / len(guide) ** 0.5
        return self._with(eta=max(float(guide.std()) / 8 / unit, 2 * typical))

    def _slopes(self, layout: Layout, spacing: tuple[float, ...], is_first: bool = True) -> tuple[Any, Any]:
        guide = maps.on_grid("guide", self.guide, layout).astype(np.float64)
        gradient = Gradient(self._factors(layout, spacing), compact=not is_first)
        return guide, gradient.gradient(guide) / self._unit(layout, spacing)

    def _operator(self, layout: Layout, spacing: tuple[float, ...], is_first: bool) -> Directional:
        slopes = self._slopes(layout, spacing, is_first)[1]
        lengths = np.sqrt((slopes**2).sum(axis=1, keepdims=True) + (self.eta or 0.0) ** 2)
        normals = np.divide(slopes, lengths, out=slopes, where=lengths > 0).astype(layout.dtype)
        normals = np.concatenate([normals] * (1 + layout.is_complex)) if len(normals) > 1 else normals
        operator = Directional(self._factors(layout, spacing), normals, compact=not is_first)
        operator.scale = self._unit(layout, spacing)
        return operator
