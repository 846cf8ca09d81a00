"""Total variation with its kink rounded off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.operators.differences import magnitude
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm
from pdexplore.terms.axes import AlongAxes
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import largest_ratio, weighted_sum

_EPSILON_SHARE = 1 / 16


@dataclass(frozen=True, eq=False, repr=False)
class HuberTV(AlongAxes):
    """Total variation that is quadratic for small gradients, so that gentle slopes stay smooth and edges sharp.

    It is α Σ h(t) over the gradient's length t at all points, where h(t) = t²/2ε up to ε, and t − ε/2 beyond.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, or a map of it. A larger α gives a smoother solution. By default the problem chooses it.
    epsilon : float, optional
        ε ≥ 0, the steepest gradient that counts as a slope and not as an edge. A larger ε gives fewer staircases and
        softer edges, and 0 gives `TV`. The default is a sixteenth of the picture's standard deviation for each step of
        the finest spacing: about 4 for a photograph on the scale 0–255.
    axes : int, str or sequence of them, optional
        The axes of the solution along which differences are taken, by number or name. By default all spatial ones.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> signal = [0.0, 1.0, 2.0, 3.0, 20.0, 20.0]
    >>> problem = pdx.denoising(signal, pdx.HuberTV(alpha=1, epsilon=2))
    >>> pdx.solve(problem, tol=1e-12).solution.round(3)
    array([ 0.375,  1.125,  2.125,  3.375, 19.25 , 19.75 ])
    """

    epsilon: Any = None

    certifiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("epsilon")

    def value(self, g: Array) -> float:
        inside = np.minimum(size := magnitude(g), self.epsilon)
        return weighted_sum(self.alpha, size - inside + inside**2 / (2 * self.epsilon or 1))

    def prox(self, g: Array, step: float) -> Array:
        return g * (1 - step * self.alpha / np.maximum(magnitude(g), self.epsilon + step * self.alpha + 1e-30))

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        point = y + sigmas[0] * direction
        return point * (self.alpha / np.maximum(magnitude(point), self.alpha + sigmas[0] * self.epsilon + 1e-30))

    def conjugate(self, y: Array, slope: float) -> float:
        if np.ndim(self.alpha):
            return self.epsilon * weighted_sum(0.5 / np.where(self.alpha > 0, self.alpha, np.inf), magnitude(y) ** 2)
        return self.epsilon * squared_norm(y) / (2 * self.alpha or 1)

    def completed(self, scales: Scales) -> Self:
        return self._with_defaults(alpha=scales.alpha, epsilon=_EPSILON_SHARE * scales.slope)

    def formula(self) -> str:
        return f"{self._written('alpha')} Huber(∇{self._subscript}u; ε = {self.epsilon:.4g})"

    def _gauge(self, y: Array) -> float:
        return largest_ratio(magnitude(y), self.alpha)

    @property
    def _rank(self) -> int:
        return 2 * super()._rank
