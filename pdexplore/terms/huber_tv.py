"""Total variation with its kink rounded off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pdexplore.operators.differences import magnitude
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm
from pdexplore.terms.regulariser import Regulariser, Scales

_EPSILON_SHARE = 1 / 16


@dataclass(frozen=True)
class HuberTV(Regulariser):
    """Total variation that is quadratic for small gradients, so that gentle slopes stay smooth and edges sharp.

    It is α Σ h(t) over the gradient's length t at all points, where h(t) = t²/2ε up to ε, and t − ε/2 beyond.

    Parameters
    ----------
    alpha : float, optional
        α ≥ 0, the weight. A larger α gives a smoother solution. By default the problem chooses it from the data.
    epsilon : float, optional
        ε ≥ 0, the steepest gradient that counts as a slope and not as an edge. A larger ε gives fewer staircases and
        softer edges, and 0 gives `TV`. The default is a sixteenth of the picture's standard deviation for each step of
        the finest spacing: about 4 for a photograph on the scale 0–255.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> signal = [0.0, 1.0, 2.0, 3.0, 20.0, 20.0]
    >>> problem = pdx.denoising(signal, pdx.HuberTV(alpha=1, epsilon=2))
    >>> pdx.solve(problem, tol=1e-12).solution.round(3)
    array([ 0.375,  1.125,  2.125,  3.375, 19.25 , 19.75 ])
    """

    epsilon: float | None = None

    certifiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("epsilon")

    def value(self, g: Array) -> float:
        alpha, epsilon = self._settings
        size = magnitude(g)
        inside = np.minimum(size, epsilon)
        return alpha * float(np.sum(size - inside + inside**2 / (2 * epsilon or 1), dtype=np.float64))

    def prox(self, g: Array, step: float) -> Array:
        alpha, epsilon = self._settings
        return g * (1 - step * alpha / np.maximum(magnitude(g), epsilon + step * alpha or 1.0))

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        (alpha, epsilon), (sigma,) = self._settings, sigmas
        point = y + sigma * direction
        return point * (alpha / np.maximum(magnitude(point), alpha + sigma * epsilon or 1.0))

    def conjugate(self, y: Array, slope: float) -> float:
        alpha, epsilon = self._settings
        return epsilon * squared_norm(y) / (2 * alpha or 1)

    def completed(self, scales: Scales) -> Self:
        return self._with_defaults(alpha=scales.alpha, epsilon=_EPSILON_SHARE * scales.slope)

    def formula(self) -> str:
        return f"{self.alpha:.4g} Huber(∇u; ε = {self.epsilon:.4g})"

    def _gauge(self, y: Array) -> float:
        return float(magnitude(y).max()) / self._settings[0]

    @property
    def _settings(self) -> tuple[float, float]:
        assert self.alpha is not None and self.epsilon is not None
        return self.alpha, self.epsilon
