"""Denoising: A = I."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import Noise, assessed, noise_level
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axes_of, in_order_of
from pdexplore.problems.doubts.scales import notes_on_palette
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.sums import has_axes


def denoising(
    f: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[Any, Any] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Remove noise from a signal, a picture or a volume.

    The problem is to minimise fidelity(u, f) + regulariser(u) over u. By default that is ½‖u − f‖² + α‖∇u‖₁.

    Parameters
    ----------
    f : array_like or xarray.DataArray
        The noisy data, real or complex, with one to three spatial axes. Its values are used as they are, with no
        rescaling. A DataArray, such as a scan from `pdx.read_scan`, brings its own spacing and axis of channels.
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

    Raises
    ------
    ValueError
        If `f` holds NaN or infinity. `pdx.inpainting` treats those as missing.

    Warns
    -----
    UserWarning
        If an argument is probably a mistake, such as an α on another scale than the data, or a short axis that may
        hold channels. Each warning is kept in `problem.notes`.

    See Also
    --------
    choose_alpha : Shows how the fit depends on α.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> clean = pdx.sample_image("camera", (32, 32))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> result = pdx.solve(pdx.denoising(noisy, pdx.TV(12), truth=clean, data_range=255))
    >>> result.solution.shape, bool(result.psnr > 25)
    ((32, 32), True)
    """
    precision = checks.precision(dtype)
    noisy = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color, has_axes(regulariser))
    layout = Layout.of("f", noisy.shape, np.iscomplexobj(noisy), precision, axes.color, axes.channel_axis)
    misfit = Misfit(in_axes_of(f, fidelity), "f", noisy, layout)

    def assess_noise() -> Noise:
        values = misfit.channels()
        return assessed(noise_level(values), values, factor=0.7, least=0.02)

    recipe = Recipe("denoising", {"f": noisy}, layout.arguments)
    description = Description("denoising", "u", "u − f", recipe, in_order_of(f, truth), data_range)
    objective = Objective(layout, misfit, assess_noise, noisy, regulariser, bounds, axes.spacing, f)
    objective.notes += axes.notes + notes_on_palette(f)
    return finished(Imaging(description, objective))
