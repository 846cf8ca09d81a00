"""Deblurring: A is a convolution."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.model.borders import LARGE, margin_for
from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_in_blur
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description, diagonal_blur
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.forward import Convolution
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axes_of, in_order_of, notes_on_sampling
from pdexplore.problems.doubts.kernels import as_kernel, keeps_brightness, notes_on_kernel, require_room
from pdexplore.problems.doubts.scales import notes_on_palette
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.sums import has_axes

BOUNDARIES = ("extend", "periodic")


def deblurring(
    f: ArrayLike,
    kernel: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[Any, Any] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    boundary: str = "extend",
    cutoff: float = 1e-3,
    keep: float = 0.3,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Undo a known blur.

    The problem is to minimise fidelity(kernel ∗ u, f) + regulariser(u) over u, where ∗ is convolution.

    Parameters
    ----------
    f : array_like or xarray.DataArray
        The blurred signal, picture or volume.
    kernel : array_like or xarray.DataArray
        The point spread function, with as many axes as `f` has spatial ones. It is used as given, with its centre at
        `shape // 2`, so a blur should sum to 1. For one in each channel, stack them along `f`'s axis of channels.
    regulariser : Regulariser, optional
        Such as `pdx.TV`, `pdx.TGV`, `pdx.Wavelet`, your own, or a sum of them. By default TV, with α from the data.
    fidelity : Fidelity, optional
        How the fit to the data is measured. By default `pdx.L2()`, half the sum of squares, which suits Gaussian
        noise. `pdx.L2(weights)` suits noise that varies, `pdx.L1()` outliers, and `pdx.Poisson()` counts.
    bounds : (lower, upper), optional
        Limits on the solution's values. `None` leaves a side open, as in `(0, None)`. Either may be a map.
    spacing : float or sequence of float, optional
        The distance between samples along each spatial axis. By default 1, or the steps of a DataArray's coordinates.
    channel_axis : int or str, optional
        The axis that holds colours or other channels, by its number or by a DataArray's name for it. Channels share
        their edges, but are not smoothed into each other.
    boundary : {"extend", "periodic"}, default "extend"
        With "extend", `f` is a window on a larger scene, as a photograph is. With "periodic", the blur wraps round.
    cutoff : float, default 1e-3
        With the plain L2 fidelity, frequencies at which the kernel's response is below this share of its largest count
        as lost.
    keep : float, default 0.3
        The accelerated methods use strong convexity at the frequencies whose response is at least this share of the
        largest. It changes their steps, but not the solution.
    color : bool, optional
        `True` stands for `channel_axis=-1`, and `False` for no channels. With neither argument, only an array shaped
        (H, W, 3), or a DataArray with an axis such as "c", has channels.
    dtype : dtype, default float64
        The precision of the solve. float32 takes half the memory.
    truth : array_like, optional
        The clean picture, shaped like the solution. Results then report their PSNR and SSIM.
    data_range : float, optional
        The peak for PSNR and SSIM, such as 255. By default the truth's maximum minus its minimum.

    Returns
    -------
    Problem
        Ready for `pdx.solve`, `pdx.compare` or `pdx.explore`.

    Warns
    -----
    UserWarning
        If a blur does not sum to 1, is centred far from its middle, lies on a flat background, or was sampled at
        another spacing than `f`. Also as for `pdx.denoising`.

    See Also
    --------
    gaussian_kernel, motion_kernel, disk_kernel : Common blurs.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> from scipy.ndimage import convolve
    >>> sharp, kernel = pdx.sample_image("camera", (32, 32)), pdx.gaussian_kernel(1)
    >>> problem = pdx.deblurring(convolve(sharp, kernel), kernel, pdx.TV(0.05), truth=sharp)
    >>> bool(pdx.solve(problem, tol=1e-3).psnr > 26)
    True
    """
    precision = checks.precision(dtype)
    checks.choice("boundary", boundary, BOUNDARIES)
    keep = checks.number("keep", keep, above=0, at_most=1)
    cutoff = checks.number("cutoff", cutoff, at_least=0, at_most=keep)
    blurred = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color, has_axes(regulariser))
    layout = Layout.of("f", blurred.shape, np.iscomplexobj(blurred), precision, axes.color, axes.channel_axis)
    misfit = Misfit(in_axes_of(f, fidelity), "f", blurred, layout)
    taps = checks.finite("kernel", checks.numbers("kernel", in_order_of(f, kernel, "kernel"), real=True), precision)
    own, dimensions = as_kernel(taps, layout), len(layout.space)
    if boundary == "extend":
        layout = dataclasses.replace(layout, margin=margin_for(layout.space, own.shape[-dimensions:]))
    require_room(own, layout)
    if not (blur := Convolution(own, layout)).norm:
        raise ValueError("kernel is zero, so f says nothing about u. Give a kernel that sums to about 1.")

    objective = Objective(
        layout, misfit, partial(noise_in_blur, misfit, own), blurred, regulariser, bounds, axes.spacing, f
    )
    objective.notes += axes.notes + notes_on_palette(f) + notes_on_sampling(f, kernel)
    objective.notes += notes_on_kernel(own, blur.transfer, dimensions)
    settings = {"boundary": boundary, "cutoff": cutoff, "keep": keep, **layout.arguments}
    recipe = Recipe("deblurring", {"f": blurred, "kernel": taps}, settings)
    description = Description("deblurring", "a∗u", "a∗u − f", recipe, in_order_of(f, truth), data_range, blur)
    description = description._replace(diagonal=partial(diagonal_blur, cutoff, keep, False))
    if any(layout.margin) and math.prod(layout.grid) >= LARGE and misfit.is_plain:
        marked, diagonal = (
            recipe._replace(settings={**settings, "strips": True}),
            partial(diagonal_blur, cutoff, keep, True),
        )
        description = description._replace(recipe=marked, diagonal=diagonal, released=description)
    return finished(Imaging(description, objective), shows_u=keeps_brightness(own, dimensions))


def rebuilt_deblurring(*, strips: bool = False, **arguments: Any) -> Problem:
    """`deblurring`, from a recipe, which says how the margin was predicted."""
    problem = deblurring(**arguments)
    return problem if strips else problem.as_released()
