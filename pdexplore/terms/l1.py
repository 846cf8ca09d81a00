"""Least absolute deviations, for outliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity

FAR = 1e150


@dataclass(frozen=True)
class L1(Fidelity):
    """The sum of absolute errors: the data term for salt-and-pepper noise and other outliers.

    It is `Σ|z − f|`, for the prediction z and the data f, with the modulus for complex data. An outlier pulls no harder
    for being far off. The regulariser's α does not depend on the data's scale with this term, and is usually near 1.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> signal = [5.0, 5.0, 255.0, 5.0, 5.0, 5.0]
    >>> pdx.solve(pdx.denoising(signal, pdx.TV(0.8), fidelity=pdx.L1())).solution.round(1)
    array([5., 5., 5., 5., 5., 5.])
    """

    certifiable = True

    def value(self, z: Array, f: Array) -> Array:
        return np.abs(z - f)

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        return f + ((z - f) - clipped(z - f, step))

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        return clipped(r - sigma * f, 1.0)

    def maximiser(self, slope: Array, f: Array) -> Array:
        return f + np.where(np.abs(slope) > 1, FAR * slope.astype(np.result_type(slope, np.float64)), 0)

    def slope_noise(self, f: Array, level: float) -> float:
        # The slope is ±1 at an outlier, and less where u fits.
        return 0.85

    def _gauge(self, slope: Array) -> float:
        return float(np.abs(slope).max())

    def formula(self, prediction: str, residual: str) -> str:
        return f"‖{residual}‖₁"


def clipped(z: Array, radius: Any) -> Array:
    if np.iscomplexobj(z):
        return z * (radius / np.maximum(np.abs(z), np.maximum(radius, 1e-30)))
    return np.clip(z, -radius, radius)
