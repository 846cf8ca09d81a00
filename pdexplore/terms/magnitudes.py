"""Penalties on the size of each entry of u itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pdexplore.operators.analysis import Entries
from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.terms.regulariser import Regulariser, Scales
from pdexplore.terms.tv import SumOfNorms


class _OfEntries(Regulariser):
    _by_entry = True

    def _operator(self, layout: Layout, spacing: tuple[float, ...], is_first: bool) -> Entries:
        return Entries(layout)


@dataclass(frozen=True, eq=False, repr=False)
class Sparsity(_OfEntries, SumOfNorms):
    """The sum of the solution's sizes, α Σ|u|: the regulariser for a few bright things on a background of zero.

    It suits stars, beads and vessels. Each channel counts apart, and a complex entry by its modulus.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, or a map of it. In denoising with `L2` it is the threshold below which an entry becomes
        zero. By default the problem chooses it from the data.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> abs(pdx.solve(pdx.denoising([0.5, -0.5, 9.0, 0.0], pdx.Sparsity(1))).solution).round(1)
    array([0., 0., 8., 0.])
    """

    certifiable = True

    def completed(self, scales: Scales) -> Self:
        # The most probable u under a Laplace prior, and at most a threshold of about the noise.
        return self._with_defaults(alpha=1.5 * scales.of_entry * min(1.0, scales.noise))

    def formula(self) -> str:
        return f"{self._written('alpha')}‖u‖₁"


@dataclass(frozen=True, eq=False, repr=False)
class Tikhonov(_OfEntries):
    """Half the sum of the solution's squares, (α/2) Σ|u|²: it holds back what the data hardly determines.

    It makes the solution unique. Where G holds an `L2` data term, it joins G and adds α to the strong convexity γ̄.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, or a map of it. With `L2` it does not depend on the data's scale, and is usually far below
        1. By default the problem chooses it from the data.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.denoising([3.0, 3.0, 3.0], pdx.TV(1) + pdx.Tikhonov(0.5))
    >>> problem.convexity, pdx.solve(problem).solution.round(1)
    (1.5, array([2., 2., 2.]))
    """

    certifiable = True
    _degree = 2

    def value(self, g: Array) -> float:
        return float(np.sum(self.alpha * g**2, dtype=np.float64)) / 2

    def prox(self, g: Array, step: float) -> Array:
        return g / (1 + step * self.alpha)

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        return (y + sigmas[0] * direction) * (self.alpha / (self.alpha + max(sigmas[0], 1e-30)))

    def conjugate(self, y: Array, slope: float) -> float:
        return float(np.sum(y**2 / np.where(self.alpha > 0, self.alpha, np.inf), dtype=np.float64)) / 2

    def completed(self, scales: Scales) -> Self:
        # As in Wiener's filter: the noise's variance over the mean square of u.
        return self._with_defaults(alpha=1.4 * scales.of_entry * min(1.0, scales.noise) / scales.size)

    def formula(self) -> str:
        return f"({self._written('alpha')}/2)‖u‖²"
