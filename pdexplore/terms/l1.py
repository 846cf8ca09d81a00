"""Least absolute deviations, for outliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdexplore.checks import Array
from pdexplore.terms.fidelity import Fidelity

_FAR = 1e150


@dataclass(frozen=True)
class L1(Fidelity):
    """Σ|z − f|, for salt-and-pepper noise and other outliers. For complex data, |·| is the modulus."""

    def value(self, z: Array, f: Array) -> Array:
        return np.abs(z - f)

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        return f + ((z - f) - _clipped(z - f, step))

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        return _clipped(r - sigma * f, 1.0)

    def maximiser(self, slope: Array, f: Array) -> Array:
        return f + np.where(np.abs(slope) > 1, _FAR * slope.astype(np.result_type(slope, np.float64)), 0)

    def slope_noise(self, f: Array, level: float) -> float:
        # The slope is ±1 at an outlier, and less where u fits.
        return 0.85

    def formula(self, prediction: str, residual: str) -> str:
        return f"‖{residual}‖₁"


def _clipped(z: Array, radius: Any) -> Array:
    if np.iscomplexobj(z):
        return z * (radius / np.maximum(np.abs(z), np.maximum(radius, 1e-30)))
    return np.clip(z, -radius, radius)
