"""Inpainting: A picks the known pixels."""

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
from pdexplore.problems.doubts.coordinates import aligned
from pdexplore.problems.doubts.masks import as_mask, broadcast_mask, notes_on_known
from pdexplore.problems.doubts.scales import notes_on_palette
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.sums import has_axes


def inpainting(
    f: ArrayLike,
    known: ArrayLike | None = None,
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
    """Fill in missing pixels.

    The problem is to minimise fidelity(Su, Sf) + regulariser(u) over u, where S keeps the known pixels. So the known
    pixels are denoised a little too, unless α is small.

    Parameters
    ----------
    f : array_like or xarray.DataArray
        The damaged signal, picture or volume. NaN, infinity and masked entries count as missing.
    known : array_like, optional
        True at the pixels to keep, which is the opposite of scikit-image's mask. Any one value besides 0, such as
        255, may stand for true. It has a value for each pixel or for each entry of `f`, or broadcasts to them.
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

    Warns
    -----
    UserWarning
        If no pixel is known or none is missing, or if the mask seems to mark the holes. Also if the mask is soft:
        then the values above half of its largest count as true. Also as for `pdx.denoising`.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> f = np.full((16, 16), 100.0)
    >>> f[5:9, 5:9] = np.nan
    >>> result = pdx.solve(pdx.inpainting(f, regulariser=pdx.TV(1)))
    >>> round(float(result.solution[6, 6]))
    100
    """
    precision = checks.precision(dtype)
    damaged = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color, has_axes(regulariser))
    layout = Layout.of("f", damaged.shape, np.iscomplexobj(damaged), precision, axes.color, axes.channel_axis)
    seen, mask, notes = np.isfinite(damaged), None, axes.notes + notes_on_palette(f)
    if known is not None:
        mask, softness = as_mask("known", aligned(f, known))
        mask, notes = broadcast_mask("known", mask, layout.shape, layout), notes + softness
        seen &= mask
    if mask is not None or getattr(fidelity, "weights", None) is None:  # Weights can mark the holes too.
        notes += notes_on_known(damaged, mask, layout)
    misfit = Misfit(in_axes_of(f, fidelity), "f", damaged, layout, seen)
    seen = np.array(misfit.known)  # Without what has no weight.

    def assess_noise() -> Noise:
        values, share = misfit.channels(), float(seen.mean())
        # An outlier among few known pixels takes nearly as large an α to remove as one among many.
        factor = 0.4 * share if misfit.is_quadratic else 0.7 * share**0.2
        return assessed(noise_level(values), values, factor, least=0.05)

    recipe = Recipe("inpainting", {"f": damaged, "known": seen}, layout.arguments)
    description = Description("inpainting", "Su", "S(u − f)", recipe, in_order_of(f, truth), data_range)
    objective = Objective(layout, misfit, assess_noise, damaged, regulariser, bounds, axes.spacing, f)
    objective.notes += notes
    return finished(Imaging(description, objective))
