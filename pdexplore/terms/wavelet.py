"""Sparsity in a wavelet basis."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pywt

from pdexplore.operators.analysis import Details
from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.terms.axes import AlongAxes
from pdexplore.terms.regulariser import Scales
from pdexplore.terms.tv import SumOfNorms

_SHARE, _LEVELS = 1.5, 4


@dataclass(frozen=True, eq=False, repr=False)
class Wavelet(SumOfNorms, AlongAxes):
    """Sparsity of the wavelet coefficients: the regulariser of compressed sensing, which keeps texture.

    It is α Σ|c| over the detail coefficients c of each channel's orthonormal, periodised transform, with the modulus
    for complex data. The coarsest means are free. The coefficients are those of PyWavelets' `wavedecn` with
    `mode="periodization"`, for any shape. The spacing plays no part.

    Parameters
    ----------
    alpha : float, optional
        α ≥ 0, the weight. In denoising with `L2` it is the threshold, and a good value is about the noise's standard
        deviation. By default the problem chooses it from the data.
    wavelet : str, default "db4"
        An orthogonal wavelet, by its name in PyWavelets, such as "haar", "db2", "sym8" or "coif1".
    levels : int, optional
        How often the transform halves the sides. By default 4, or fewer if a side is shorter than 32.
    axes : int, str or sequence of them, optional
        The axes of the solution that are transformed, by number or name. By default all spatial ones.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.denoising([1.0, 2.0, 9.0, 8.0], pdx.Wavelet(1, "haar", levels=1))
    >>> pdx.solve(problem).solution.round(1)
    array([1.5, 1.5, 8.5, 8.5])
    """

    wavelet: str = "db4"
    levels: int | None = None

    certifiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.alpha):
            raise ValueError(
                "Wavelet's alpha must be a number, since a coefficient has no one place for a map to weigh."
            )
        name = getattr(self.wavelet, "name", self.wavelet)
        if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
            raise ValueError(
                f"wavelet is {self.wavelet!r}. Give the name of an orthogonal one: "
                "haar, db1 to db38, sym2 to sym20, coif1 to coif17, or dmey."
            )
        object.__setattr__(self, "wavelet", name)
        if self.levels is not None:
            object.__setattr__(self, "levels", checks.count("levels", self.levels))

    def completed(self, scales: Scales) -> Self:
        return self._with_defaults(alpha=_SHARE * scales.of_entry)

    def formula(self) -> str:
        return f"{self.alpha:.4g}‖W{self._subscript}u‖₁ ({self.wavelet}, {self.levels} level{'s' * (self.levels != 1)})"

    @property
    def _rank(self) -> int:
        return 0

    def _transformed(self, layout: Layout) -> tuple[int, ...]:
        return tuple(axis for axis in self._grid_axes(layout) if layout.space[axis] > 1)

    def _resolved(self, layout: Layout, spacing: tuple[float, ...]) -> Self:
        if not (sides := [layout.space[axis] for axis in self._transformed(layout)]):
            raise ValueError(
                f"Wavelet needs an axis with at least 2 samples, and the solution has shape {layout.shape}."
            )
        if self.levels is None:
            return self._with(levels=max(1, min(_LEVELS, int(math.log2(min(sides))) - 1)))
        if self.levels > (most := math.ceil(math.log2(min(sides)))):
            raise ValueError(f"levels is {self.levels}, and a side of {min(sides)} has room for at most {most}.")
        return self

    def _operator(self, layout: Layout, spacing: tuple[float, ...], is_first: bool) -> Details:
        assert self.levels
        return Details(layout, self.wavelet, self.levels, self._transformed(layout))
