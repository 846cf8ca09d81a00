"""Denoising: A = I."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.problems.base import Problem, Recipe
from pdexplore.problems.bases import Pixels
from pdexplore.problems.data_term import DataTerm
from pdexplore.problems.layout import Layout
from pdexplore.problems.noise import noise_level, weight_for
from pdexplore.problems.planar import fastest
from pdexplore.problems.regularised import completed
from pdexplore.problems.regularisers import Regulariser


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
