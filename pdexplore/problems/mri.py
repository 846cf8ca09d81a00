"""Undersampled MRI: A picks some frequencies of a complex picture."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.model.noise import deviation, weight_for
from pdexplore.model.planar import fastest
from pdexplore.model.problem import Problem, Recipe
from pdexplore.model.regularised import completed
from pdexplore.operators.fourier import Fourier
from pdexplore.operators.layout import Layout
from pdexplore.terms.quadratic import DataTerm
from pdexplore.terms.regulariser import Regulariser


def to_kspace(u: Array) -> Array:
    """The centred, orthonormal Fourier transform."""
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(u), norm="ortho"))


def mri(
    kspace: ArrayLike,
    sampled: ArrayLike | None = None,
    regulariser: Regulariser | None = None,
    *,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min ½‖S(Fu − kspace)‖² + regulariser(u) over complex u, where S keeps what is `sampled`.

    k-space is centred: Fu = fftshift(fftn(ifftshift(u), norm="ortho")). Its other entries are ignored.
    With no mask, the entries that are not zero count as sampled.
    """
    precision = checks.precision(dtype)
    measured = checks.numbers("kspace", kspace).astype(np.complex128, copy=False)
    layout = Layout.of("kspace", measured.shape, True, False, precision)
    mask = measured != 0 if sampled is None else checks.mask("sampled", sampled, layout.shape)
    measured[~mask] = 0
    checks.finite("kspace", measured, precision)

    zero_filled = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(measured), norm="ortho"))
    channels = layout.to_channels(zero_filled)
    basis, kept = Fourier(layout.grid, precision, is_complex=True), np.fft.ifftshift(mask)
    data = DataTerm(basis, kept.astype(precision), kept * basis.analyse(channels), kept, convexity=1.0)

    def choose_alpha() -> float:
        # The outermost samples hold the least of the picture.
        outermost = data.centre[0][kept][np.argsort(basis.laplacian[kept])[-(kept.sum() // 10 + 1) :]]
        noise = deviation(np.concatenate([outermost.real, outermost.imag]))
        return weight_for(noise, channels, factor=0.3 * math.sqrt(kept.mean()), least=0.01)

    recipe = Recipe("mri", {"kspace": measured, "sampled": mask}, {})
    regulariser = completed(regulariser, choose_alpha)
    return fastest(data)("MRI", "S(Fu − k)", layout, regulariser, data, recipe, zero_filled, truth)
