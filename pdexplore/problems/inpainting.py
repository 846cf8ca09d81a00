"""Inpainting: A picks the known pixels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.model.assembly import on_pixels
from pdexplore.model.imaging import Description
from pdexplore.model.noise import Noise, assessed, noise_level
from pdexplore.model.objective import Objective
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axes_of, in_order_of
from pdexplore.selection.automatic import with_automatic_alpha
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser


def inpainting(
    f: ArrayLike,
    known: ArrayLike | None = None,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
) -> Problem:
    """min fidelity(Su, Sf) + regulariser(u), where S keeps the pixels at which `known` is true.

    NaN and infinity in f count as missing too. In colour, `known` has either one value for each
    pixel or one for each channel of it. The other arguments are as for `denoising`.
    """
    precision = checks.precision(dtype)
    damaged = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color)
    layout = Layout.of("f", damaged.shape, np.iscomplexobj(damaged), precision, axes.color, axes.channel_axis)
    seen = np.isfinite(damaged)
    if known is not None:
        seen &= layout.spread(checks.mask("known", in_order_of(f, known), layout.space, layout.shape))
    misfit = Misfit(fidelity, "f", damaged, layout, seen)
    seen = np.array(misfit.known)  # Without what has no weight.

    def assess_noise() -> Noise:
        values, share = misfit.channels(), float(seen.mean())
        # An outlier among few known pixels takes nearly as large an α to remove as one among many.
        factor = 0.4 * share if misfit.is_quadratic else 0.7 * share**0.2
        return assessed(noise_level(values), values, factor, least=0.05)

    recipe = Recipe("inpainting", {"f": damaged, "known": seen}, layout.arguments)
    description = Description("inpainting", "Su", "S(u − f)", recipe, in_order_of(f, truth))
    objective = Objective(layout, misfit, assess_noise, damaged, regulariser, bounds, axes.spacing)
    objective.notes += axes.notes
    return with_automatic_alpha(on_pixels(description, objective))
