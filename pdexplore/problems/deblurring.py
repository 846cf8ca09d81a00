"""Deblurring: A is a convolution."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.model.borders import continued, margin_for
from pdexplore.model.noise import noise_level, weight_for
from pdexplore.model.planar import fastest
from pdexplore.model.problem import Problem, Recipe
from pdexplore.model.regularised import completed
from pdexplore.operators.fourier import Fourier
from pdexplore.operators.layout import Layout
from pdexplore.terms.quadratic import DataTerm
from pdexplore.terms.regulariser import Regulariser

BOUNDARIES = ("extend", "periodic")


def transfer_function(kernel: Array, grid: tuple[int, ...]) -> Array:
    """â, the real FFT of the kernel once its centre is at the origin."""
    wrapped = np.zeros(grid)
    places = np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, grid, strict=True)))
    np.add.at(wrapped, places, kernel)
    return np.fft.rfftn(wrapped)


def deblurring(
    f: ArrayLike,
    kernel: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    boundary: str = "extend",
    cutoff: float = 1e-3,
    keep: float = 0.3,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min ½‖kernel ∗ u − f‖² + regulariser(u).

    The kernel is used as given, with its centre at `shape // 2`. With boundary="extend", f is a window on a
    larger scene, and is continued into a margin that the solution leaves out. With "periodic" it wraps round.
    Frequencies whose response is below `cutoff` times the largest count as lost, and P keeps those from
    `keep` times the largest. The other arguments are as for `denoising`.
    """
    precision = checks.precision(dtype)
    checks.choice("boundary", boundary, BOUNDARIES)
    keep = checks.number("keep", keep, above=0, at_most=1)
    cutoff = checks.number("cutoff", cutoff, at_least=0, at_most=keep)
    blurred = checks.finite("f", checks.numbers("f", f), precision)
    layout = Layout.of("f", blurred.shape, np.iscomplexobj(blurred), color, precision)
    taps = checks.finite("kernel", checks.numbers("kernel", kernel, real=True), precision)
    if taps.ndim != len(layout.space):
        raise ValueError(f"kernel has shape {taps.shape}. Give one with {len(layout.space)} axes, like f.")
    if boundary == "extend":
        layout = dataclasses.replace(layout, margin=margin_for(layout.space, taps.shape))

    transfer = transfer_function(taps, layout.grid)
    response = np.abs(transfer)
    if not (largest := float(response.max())):
        raise ValueError("kernel is zero, so f says nothing about u. Give a kernel that sums to about 1.")
    # Below the FFT's own rounding, a response is noise whatever the cutoff.
    lost = response < max(cutoff, 1e-14) * largest
    basis = Fourier(layout.grid, precision, is_complex=False)
    padded = layout.to_channels(blurred)
    seen = layout.crop(padded)
    # The margin does not depend on the user's regulariser, so that every choice of it sees the same data.
    natural_alpha = weight_for(noise_level(seen), seen, factor=0.5 * math.sqrt(np.sum(taps**2)), least=0.005)
    spectrum = basis.analyse(continued(padded, layout.space, transfer, natural_alpha))
    data = DataTerm(
        basis,
        gain=np.where(lost, 0, response**2).astype(precision),
        centre=np.where(lost, 0, spectrum / np.where(lost, 1, transfer)).astype(basis.dtype),
        kept=response >= keep * largest,
        convexity=(keep * largest) ** 2,
        constant=float(np.sum(lost * basis.copies * abs(spectrum) ** 2, dtype=np.float64)) / 2,
    )

    settings = {"boundary": boundary, "cutoff": cutoff, "keep": keep, "color": layout.color}
    recipe = Recipe("deblurring", {"f": blurred, "kernel": taps}, settings)
    regulariser = completed(regulariser, lambda: natural_alpha)
    return fastest(data)("deblurring", "a∗u − f", layout, regulariser, data, recipe, blurred, truth)
