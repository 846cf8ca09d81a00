"""Denoising: A = I."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.model.noise import noise_level, weight_for
from pdexplore.model.planar import fastest
from pdexplore.model.problem import Problem, Recipe
from pdexplore.model.regularised import completed
from pdexplore.operators.fourier import Pixels
from pdexplore.operators.layout import Layout
from pdexplore.terms.quadratic import DataTerm
from pdexplore.terms.regulariser import Regulariser


def denoising(
    f: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min ½‖u − f‖² + regulariser(u), for a signal, a picture or a volume.

    An array shaped (H, W, 3) is a colour picture unless `color` is False. The regulariser defaults to TV,
    with α from the estimated noise. Given the `truth`, results report their PSNR and SSIM.
    """
    precision = checks.precision(dtype)
    noisy = checks.finite("f", checks.numbers("f", f), precision)
    layout = Layout.of("f", noisy.shape, np.iscomplexobj(noisy), color, precision)
    centre = layout.to_channels(noisy)
    everywhere = np.ones((1,) * len(layout.grid), precision)
    data = DataTerm(Pixels(), everywhere, centre, kept=everywhere > 0, convexity=1.0)
    regulariser = completed(regulariser, lambda: weight_for(noise_level(centre), centre, factor=0.7, least=0.02))
    recipe = Recipe("denoising", {"f": noisy}, {"color": layout.color})
    return fastest(data)("denoising", "u − f", layout, regulariser, data, recipe, noisy, truth)
