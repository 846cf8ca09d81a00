"""Total variation, and the sums of norms that it shares with TGV."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pdexplore.operators.differences import magnitude
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.axes import AlongAxes
from pdexplore.terms.regulariser import Regulariser, Scales

# A sum over the axes is about a quarter larger than the Euclidean norm.
_ANISOTROPIC_SHARE = 0.8


class SumOfNorms(Regulariser):
    """Σ weight·|part of g| over all points. Its conjugate is zero on a product of balls."""

    #: Whether a block's components share one norm.
    _is_joint: Any = True

    def value(self, g: Array) -> float:
        return sum(weighted_sum(radius, magnitude(g[:, part])) for _, part, radius in self.balls(g))

    def prox(self, g: Array, step: float) -> Array:
        out = g.copy()
        for _, part, radius in self.balls(g):
            out[:, part] *= 1 - _onto_ball(g[:, part], step * radius)
        return out

    def dual_step(self, y: Array, direction: Array, sigmas: Sequence[float]) -> Array:
        out = y.copy()
        for block, part, radius in self.balls(y):
            out[:, part] += sigmas[block] * direction[:, part]
            out[:, part] *= _onto_ball(out[:, part], radius)
        return out

    def conjugate(self, y: Array, slope: float) -> float:
        return 0.0

    def _gauge(self, y: Array) -> float:
        return max(largest_ratio(magnitude(y[:, part]), radius) for _, part, radius in self.balls(y))

    def balls(self, g: Array) -> Iterator[tuple[int, slice, Any]]:
        """List the norms that the penalty sums. Each confines a part of the dual variable to a ball.

        Parameters
        ----------
        g : ndarray
            An array shaped like the gradient.

        Yields
        ------
        tuple
            The number of the block, the slice of the components that share the norm, and its weight.
        """
        for number, (block, weight) in enumerate(zip(self._blocks(g), self._local_weights, strict=True)):
            if self._is_joint:
                yield number, block, weight
                continue
            for k in range(block.start, block.stop):
                # A component past a block's diagonal is √2 times an entry that stands twice in the matrix.
                yield number, slice(k, k + 1), weight * (math.sqrt(2) if k - block.start >= g.ndim - 2 else 1)


def _onto_ball(part: Array, radius: Any) -> Array:
    """The factor that projects each point."""
    return radius / np.maximum(magnitude(part), radius + 1e-30)


def weighted_sum(weight: Any, sizes: Array) -> float:
    return float(np.sum(weight * sizes, dtype=np.float64) if np.ndim(weight) else weight * sizes.sum(dtype=np.float64))


def largest_ratio(sizes: Array, radius: Any) -> float:
    """Where the radius is zero, so must the size be."""
    with np.errstate(divide="ignore"):
        return float(np.divide(sizes, radius, out=np.zeros_like(sizes), where=sizes > 0).max())


@dataclass(frozen=True, eq=False, repr=False)
class Variation(SumOfNorms, AlongAxes):
    """What TV and TGV share."""

    isotropic: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "isotropic", checks.switch("isotropic", self.isotropic))

    def completed(self, scales: Scales) -> Self:
        return self._with_defaults(alpha=scales.alpha * (1.0 if self.isotropic else _ANISOTROPIC_SHARE))

    @property
    def _is_joint(self) -> bool:
        return self.isotropic

    @property
    def _rank(self) -> int:
        return super()._rank and 1 + len(self._local_weights)

    @property
    def _norm(self) -> str:
        return "₁" if self.isotropic else "₁,₁"


@dataclass(frozen=True, eq=False, repr=False)
class TV(Variation):
    """Total variation, α‖∇u‖₁: the regulariser for flat areas with sharp edges.

    It sums the length of the gradient over all points. It keeps edges, but turns smooth slopes into staircases.
    The channels of a point, such as its colours, share one length, so that their edges line up.

    Parameters
    ----------
    alpha : float or array_like, optional
        α ≥ 0, the weight, or a map of it that broadcasts to the solution. A larger α gives a flatter solution. With
        `L2` it is in the data's units, and a good value for denoising is a little below the noise's standard
        deviation. By default the problem chooses it from the data.
    isotropic : bool, default True
        Whether the length is Euclidean, which treats all directions alike. With False it is a sum over the axes, which
        favours edges that run along them.
    axes : int, str or sequence of them, optional
        The axes of the solution along which differences are taken, by number or name. By default all spatial ones.

    See Also
    --------
    TGV, HuberTV : Keep slopes smooth.
    choose_alpha : Finds α from data that it holds out.

    Examples
    --------
    The small bumps go. The edge stays sharp, and loses a little of its height:

    >>> import pdexplore as pdx
    >>> signal = [1.0, 2.0, 0.0, 1.0, 9.0, 8.0, 10.0, 9.0]
    >>> pdx.solve(pdx.denoising(signal, pdx.TV(2))).solution.round(1)
    array([1.5, 1.5, 1.5, 1.5, 8.5, 8.5, 8.5, 8.5])
    """

    certifiable = True

    def formula(self) -> str:
        return f"{self._written('alpha')}‖∇{self._subscript}u‖{self._norm}"
