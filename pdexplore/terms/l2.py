"""Least squares, for Gaussian noise."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity, Fit

# An entry with no weight is as good as missing.
_LEAST_WEIGHT = 1e-150


@dataclass(frozen=True, eq=False)
class L2(Fidelity):
    """Least squares: the data term for Gaussian noise, and the default.

    It is `½ Σ w|z − f|²`, for the prediction z and the data f.

    Parameters
    ----------
    weights : float or array_like, optional
        w ≥ 0, how much each measurement is trusted: usually 1/variance, and 0 where it is missing. Give one for each
        entry of the data or for each pixel, or an array that broadcasts to the data. By default all are 1.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> signal = [5.0, 5.0, 90.0, 5.0, 5.0]
    >>> problem = pdx.denoising(signal, pdx.TV(1), fidelity=pdx.L2(weights=[1, 1, 0, 1, 1]))
    >>> pdx.solve(problem).solution.round(1)
    array([5., 5., 5., 5., 5.])
    """

    weights: Any = None

    certifiable = True

    def __post_init__(self) -> None:
        if self.weights is not None:
            self._keep_axes("weights", self.weights)
            object.__setattr__(self, "weights", checks.non_negative("weights", self.weights))
            if not self.weights.any():
                raise ValueError("weights are all zero, so the data says nothing about u. Give some above zero.")

    def fitted(self, f: Array, fit: Fit) -> Self:
        return self if self.weights is None else self._replaced("weights", fit("weights", self.weights))

    def value(self, z: Array, f: Array) -> Array:
        return self._w / 2 * np.abs(z - f) ** 2

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        return f + (z - f) / (1 + step * self._w)

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        return (r - sigma * f) * (self._w / (self._w + (sigma + 1e-30)))

    def maximiser(self, slope: Array, f: Array) -> Array:
        return f + slope / np.maximum(self._w, _LEAST_WEIGHT, dtype=np.float64)

    def formula(self, prediction: str, residual: str) -> str:
        return f"½‖{residual}‖²" if self.weights is None else f"½‖{residual}‖² (weighted)"

    @property
    def _w(self) -> Any:
        return 1.0 if self.weights is None else self.weights
