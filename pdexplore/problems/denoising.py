"""Denoising: A = I."""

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
from pdexplore.problems.doubts.scales import finished, notes_on_palette
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser


def denoising(
    f: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """min fidelity(u, f) + regulariser(u), for a signal, a picture or a volume.

    The regulariser defaults to TV, with α from the estimated noise. The `fidelity` is L2(), which is ½‖u − f‖²;
    or L2(weights), L1() or Poisson(). `bounds` is (lower, upper), with None for an open side. `spacing` is the
    distance between samples along each spatial axis. `channel_axis` is the axis that holds colours or other channels,
    and `color=True` stands for the last. With neither, only an array shaped (H, W, 3) has channels.
    A scan from `read_scan`, or any `xarray.DataArray`, brings its own spacing and axis of channels.
    Given the `truth`, results report their PSNR and SSIM.
    """
    precision = checks.precision(dtype)
    noisy = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color)
    layout = Layout.of("f", noisy.shape, np.iscomplexobj(noisy), precision, axes.color, axes.channel_axis)
    misfit = Misfit(fidelity, "f", noisy, layout)

    def assess_noise() -> Noise:
        values = misfit.channels()
        return assessed(noise_level(values), values, factor=0.7, least=0.02)

    recipe = Recipe("denoising", {"f": noisy}, layout.arguments)
    description = Description("denoising", "u", "u − f", recipe, in_order_of(f, truth), data_range)
    objective = Objective(layout, misfit, assess_noise, noisy, regulariser, bounds, axes.spacing)
    objective.notes += axes.notes + notes_on_palette(f)
    return finished(on_pixels(description, objective))
