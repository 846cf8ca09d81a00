"""Inpainting: A picks the known pixels."""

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


def inpainting(
    f: ArrayLike,
    known: ArrayLike | None = None,
    regulariser: Regulariser | None = None,
    *,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min ½‖S(u − f)‖² + regulariser(u), where S keeps the pixels at which `known` is true.

    NaN and infinity in f count as missing too. In colour, `known` has either one value for each
    pixel or one for each channel of it. The other arguments are as for `denoising`.
    """
    precision = checks.precision(dtype)
    damaged = checks.numbers("f", f)
    layout = Layout.of("f", damaged.shape, np.iscomplexobj(damaged), color, precision)
    seen = np.isfinite(damaged)
    if known is not None:
        given = checks.mask("known", known, layout.space, layout.shape)
        seen &= given if given.shape == layout.shape else given[..., None]
    damaged[~seen] = 0
    centre = layout.to_channels(checks.finite("f", damaged, precision))
    kept = layout.to_channels(seen * (1 + 1j) if layout.is_complex else seen) > 0
    if (kept == kept[0]).all():
        kept = kept[0]
    data = DataTerm(Pixels(), kept.astype(precision), centre, kept, convexity=1.0)

    def choose_alpha() -> float:
        values = np.where(kept, centre, np.nan)
        return weight_for(noise_level(values), values, factor=0.4 * float(kept.mean()), least=0.05)

    recipe = Recipe("inpainting", {"f": damaged, "known": seen}, {"color": layout.color})
    regulariser = completed(regulariser, choose_alpha)
    return fastest(data)("inpainting", "S(u − f)", layout, regulariser, data, recipe, damaged, truth)
