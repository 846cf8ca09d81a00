"""The constraint that the prediction lies within a distance of the data."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.fidelity import Fidelity


@dataclass(frozen=True)
class Within(Fidelity):
    """The constraint ‖z − f‖ ≤ ε: the most regular solution that fits the data as well as the noise allows.

    It takes the place of α, since only the ratios between the regularisers' weights then matter. The value is the
    regulariser's alone. In denoising and inpainting every iterate meets the constraint. With an operator they meet it
    only in the limit, so a run converges only once it is broken by less than the tolerance, and until then a note in
    the result says by how much.

    Parameters
    ----------
    epsilon : float, optional
        ε ≥ 0, the Euclidean distance over all known entries of the data: σ√n for n real numbers with noise of standard
        deviation σ. By default σ is estimated. With 0 the data is fitted exactly.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.denoising([0.0, 0.0, 10.0, 10.0], pdx.TV(1), fidelity=pdx.Within(2))
    >>> pdx.solve(problem, tol=1e-8).solution.round(1)
    array([1., 1., 9., 9.])
    """

    epsilon: Any = None

    certifiable = _is_constraint = _is_least_at_data = True

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            object.__setattr__(self, "epsilon", checks.number("epsilon", self.epsilon, at_least=0, at_most=1e140))

    def value(self, z: Array, f: Array) -> Array:
        """Zero. The problem reports a violation apart."""
        return np.zeros(np.shape(z))

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        """The nearest point within ε of f, which is not found entry by entry."""
        return f + (z - f) * min(1.0, self.epsilon / (norm(z - f) or 1.0))

    def formula(self, prediction: str, residual: str) -> str:
        return f"[‖{residual}‖ ≤ {self.epsilon:.4g}]"

    def _completed(self, level: Any, count: int) -> Self:
        return self._replaced("epsilon", level() * math.sqrt(count)) if self.epsilon is None else self
