"""Huber's loss, for Gaussian noise with some outliers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.l1 import FAR, clipped

# Huber's own choice, which keeps 95% of the efficiency of least squares on Gaussian noise.
_DEVIATIONS = 1.345


@dataclass(frozen=True)
class Huber(Fidelity):
    """Squares for small errors and absolute values for large ones: the data term for noise with some outliers.

    It is Σ h(s), over the sizes s of the misfits, where h(s) = s²/2 up to the threshold t, and t(s − t/2)
    beyond. So it is `L2` for the noise, and an outlier pulls no harder than an error of t.

    Parameters
    ----------
    threshold : float, optional
        t > 0, in the data's units. The default is 1.345 times the estimated standard deviation of the noise.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> signal = [5.0, 5.0, 255.0, 5.0, 5.0]
    >>> pdx.solve(pdx.denoising(signal, pdx.TV(4), fidelity=pdx.Huber(2)), tol=1e-9).solution.round(1)
    array([5.5, 5.5, 5.5, 5.5, 5.5])
    """

    threshold: Any = None

    certifiable = _is_least_at_data = True

    def __post_init__(self) -> None:
        if self.threshold is not None:
            object.__setattr__(self, "threshold", checks.number("threshold", self.threshold, above=0, at_most=1e100))

    def value(self, z: Array, f: Array) -> Array:
        inside = np.minimum(size := np.abs(z - f), self.threshold)
        return inside * (size - inside / 2)

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        return z - step * clipped((z - f) / (1 + step), self.threshold)

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        return clipped((r - sigma * f) / (1 + sigma), self.threshold)

    def maximiser(self, slope: Array, f: Array) -> Array:
        return f + slope * np.where(np.abs(slope) > self.threshold, FAR / self.threshold, 1.0)

    def slope_noise(self, f: Array, level: float) -> float:
        return min(1.1 * level, 0.85 * self.threshold)

    def formula(self, prediction: str, residual: str) -> str:
        return f"Huber({residual}; t = {self.threshold:.4g})"

    def _completed(self, level: Any, count: int) -> Self:
        return self._replaced("threshold", _DEVIATIONS * level() or 1.0) if self.threshold is None else self

    def _gauge(self, slope: Array) -> float:
        return float(np.abs(slope).max()) / self.threshold
