"""Undersampled MRI: A picks some frequencies of a complex picture."""

import dataclasses
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import Noise, noise_in_kspace
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description, diagonal_kspace
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.forward import ToKSpace
from pdexplore.operators.fourier import Fourier, from_kspace
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axis_roles, in_order_of, is_named
from pdexplore.problems.coils import Coils, coils_first, layout_without_coils, with_coils
from pdexplore.problems.doubts.coordinates import aligned, channel_axis_of, notes_on_named_kspace, with_coils_first
from pdexplore.problems.doubts.kspace import (
    notes_on_centring,
    notes_on_mask,
    notes_on_mean,
    notes_on_origin,
    notes_on_values,
    without_padding,
)
from pdexplore.problems.doubts.kspace_axes import notes_on_coil_axis, notes_on_volume
from pdexplore.problems.doubts.masks import as_mask, broadcast_mask
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser


def mri(
    kspace: ArrayLike,
    sampled: ArrayLike | None = None,
    regulariser: Regulariser | None = None,
    *,
    coils: ArrayLike | str | None = None,
    coil_axis: int | str | None = None,
    noise_samples: ArrayLike | None = None,
    fidelity: Fidelity | None = None,
    bounds: tuple[Any, Any] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Reconstruct a complex picture from undersampled Cartesian k-space.

    The problem is to minimise fidelity(SFu, S·kspace) + regulariser(u) over complex u. S keeps the sampled entries,
    and F is the centred transform `fftshift(fftn(ifftshift(u), norm="ortho"))`, as in SigPy and BART.

    Parameters
    ----------
    kspace : array_like or xarray.DataArray
        Complex, with frequency zero at `shape // 2`. With `coils`, one axis holds a k-space for each coil.
    sampled : array_like, optional
        True at the entries that were measured. It broadcasts to `kspace`, so a mask of columns may be shaped (W,).
        By default, all entries that are neither zero nor NaN. Zeros that pad the rim never count as measured.
    regulariser : Regulariser, optional
        Such as `pdx.TV`, `pdx.TGV`, `pdx.Wavelet`, your own, or a sum of them. By default TV, with α from the data.
    coils : array_like or "estimate", optional
        Each coil's map of sensitivity, shaped like `kspace`. "estimate" takes the maps from the fully sampled middle
        of k-space. By default there is one coil.
    coil_axis : int or str, optional
        The axis that holds the coils, in `kspace` and in any maps, mask or weights with as many axes. By default the
        first, or the one that a DataArray calls "coil".
    noise_samples : array_like, optional
        What the coils receive with no signal, shaped (coils, samples). k-space and the maps are then mixed so that
        the noise is independent between the coils, and equally strong. u keeps its meaning and its scale.
    fidelity : Fidelity, optional
        How the fit to the data is measured: `pdx.L2()` by default, `pdx.L2(weights)`, or `pdx.L1()` for spikes.
    bounds : None
        Complex numbers have no order, so any bound is refused.
    spacing : float or sequence of float, optional
        The size of the picture's pixels along each spatial axis. By default 1.
    channel_axis : int or str, optional
        An axis of `kspace`, such as that of echoes or frames, along which each entry has a picture of its own, and may
        have its own mask. A DataArray's axis of time is one by default.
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
        If `kspace` seems to follow another convention: it is real, is not centred, gives a picture that is shifted
        by half, or seems to have coils or slices on an axis that is transformed. Also if the mask is empty, is
        soft, leaves out frequency zero, or marks entries that are zero.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> truth = pdx.sample_image("phantom", (32, 32))
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
    >>> lines = (np.arange(32) % 2 == 0) | (abs(np.arange(32) - 16) < 5)
    >>> solution = pdx.solve(pdx.mri(kspace * lines, lines, pdx.TV(0.5)), tol=1e-3).solution
    >>> solution.shape, solution.dtype
    ((32, 32), dtype('complex128'))
    """
    terms = {"regulariser": regulariser, "bounds": bounds, "spacing": spacing}
    return _mri(
        kspace, sampled, coils, fidelity, channel_axis, dtype, truth, data_range, terms, True, coil_axis, noise_samples
    )


def rebuilt_mri(*, kspace: Array, sampled: Array, **arguments: Any) -> Problem:
    """`mri`, from a recipe. Its mask stays as it is: in release 0.1, padding could count as sampled."""
    terms = {name: arguments.pop(name, None) for name in ("regulariser", "bounds", "spacing")}
    unset = dict.fromkeys(("coils", "fidelity", "channel_axis", "truth", "data_range"))
    return _mri(kspace, sampled, **(unset | arguments), terms=terms, drops_padding=False)


def _mri(
    kspace: Any,
    sampled: Any,
    coils: Any,
    fidelity: Any,
    channel_axis: Any,
    dtype: Any,
    truth: Any,
    data_range: Any,
    terms: dict[str, Any],
    drops_padding: bool,
    coil_axis: Any = None,
    noise_samples: Any = None,
) -> Problem:
    precision, has_coils = checks.precision(dtype), coils is not None
    if not has_coils and not (coil_axis is None and noise_samples is None):
        raise ValueError('coil_axis and noise_samples are for several coils. Give coils="estimate" or their maps.')
    kspace, axis, channel_axis = _with_axes(kspace, has_coils, coil_axis, channel_axis)
    truth, coils = in_order_of(kspace, truth), Coils(in_order_of(kspace, coils, "coils"), axis, noise_samples)
    measured, fidelity = checks.numbers("kspace", kspace), in_axes_of(kspace, fidelity)
    was_real, measured = not np.iscomplexobj(measured), measured.astype(np.complex128, copy=False)
    if has_coils:
        layout = layout_without_coils(measured.shape, precision, channel_axis, axis)
        if axis and isinstance(fidelity, Fidelity):
            fidelity = fidelity.fitted(measured, lambda _, array: coils_first(array, axis, measured.ndim))
        measured = coils_first(measured, axis, measured.ndim)
    else:
        color = False if channel_axis is None else None
        layout = Layout.of("kspace", measured.shape, True, precision, color, channel_axis)
    axes = [axis + has_coils for axis in layout.spatial_axes]
    notes: tuple[str, ...] = ()
    if is_named(kspace):
        ordered = kspace.transpose(kspace.dims[axis], ...)
        notes = notes_on_named_kspace(ordered, layout, has_coils, terms["spacing"])
        terms = terms | {"named": SimpleNamespace(dims=ordered.dims[has_coils:])}

    mask = (measured != 0) & ~np.isnan(measured)
    if sampled is not None:
        mask, softness = as_mask("sampled", aligned(kspace, sampled))
        mask = np.array(broadcast_mask("sampled", coils_first(mask, axis, measured.ndim), measured.shape, layout))
        notes += softness
    elif noise_samples is not None:  # A reading may be zero by chance.
        mask = np.array(np.broadcast_to(mask.any(axis=0) & ~np.isnan(measured).any(axis=0), mask.shape))
    seen, has_spacing = np.where(mask, measured, 0), terms["spacing"] is not None
    if has_coils:
        misplaced = notes_on_coil_axis(seen, layout, axis, has_spacing)
    else:
        misplaced = () if has_spacing or notes else notes_on_volume(seen, layout)
    if (doubts := notes_on_centring(seen, axes)) and isinstance(coils.maps, str) and not misplaced:
        raise ValueError(doubts[0])  # Maps from the wrong part of k-space would be noise.
    if drops_padding:
        mask, padding = without_padding(measured, mask, axes)
        notes += padding
    # One mistake upsets the later checks, so only the first is named.
    notes += (
        notes_on_values(seen, was_real)
        or misplaced
        or doubts
        or notes_on_mask(measured, mask, axes)
        or (() if has_coils else notes_on_mean(seen, mask, axes))
        or notes_on_origin(seen, axes)
    )
    del seen
    if has_coils:
        return with_coils(measured, mask, coils, layout, fidelity, truth, data_range, notes, **terms)
    return _with_one_coil(measured, mask, layout, fidelity, truth, data_range, notes, **terms)


def _with_axes(kspace: Any, has_coils: bool, coil_axis: Any, channel_axis: Any) -> tuple[Any, int, Any]:
    """k-space, and the numbers of its axes of coils and of channels. Coils that only a name marks go to the front."""
    if coil_axis is None:
        kspace, coil_axis = with_coils_first(kspace) if has_coils else kspace, 0
    elif isinstance(coil_axis, str) and is_named(kspace):
        coil_axis = kspace.dims.index(checks.choice("coil_axis", coil_axis, kspace.dims))
    else:
        checks.number("coil_axis", coil_axis, at_least=-np.ndim(kspace), below=np.ndim(kspace))
        coil_axis = checks.count("coil_axis", coil_axis % np.ndim(kspace), at_least=0)
    if not is_named(kspace):
        return kspace, coil_axis, channel_axis
    # Coils are often named as channels are.
    roles = ["" if has_coils and axis == coil_axis else role for axis, role in enumerate(axis_roles(kspace))]
    if channel_axis is not None:
        channel_axis = channel_axis_of(kspace, channel_axis)
    elif "c" in roles and kspace.ndim > 2:
        channel_axis = roles.index("c")
    if "t" not in roles or kspace.ndim - has_coils < 2:
        return kspace, coil_axis, channel_axis
    if channel_axis not in (None, time := roles.index("t"), time - kspace.ndim):
        raise ValueError(f"kspace has channels and the time axis {kspace.dims[time]}. Solve each channel alone.")
    return kspace, coil_axis, time


def _with_one_coil(
    measured: Array,
    mask: Array,
    layout: Layout,
    fidelity: Any,
    truth: Any,
    data_range: Any,
    notes: tuple[str, ...],
    **terms: Any,
) -> Problem:
    misfit = Misfit(fidelity, "kspace", measured, layout, mask)
    zero_filled = from_kspace(measured, layout.spatial_axes)

    def assess_noise() -> Noise:
        channels, basis = layout.to_channels(zero_filled), Fourier(layout.grid, layout.dtype, is_complex=True)
        # A spectrum has one complex channel for each of the user's, and frequency zero first.
        seen = dataclasses.replace(layout, is_complex=False).per_channel(misfit.gain > 0)
        seen = np.fft.ifftshift(seen, axes=range(-len(layout.grid), 0))
        return noise_in_kspace(basis, basis.analyse(channels), seen, channels, misfit.is_quadratic)

    objective = Objective(layout, misfit, assess_noise, zero_filled, **terms)
    objective.notes += notes
    settings = {} if layout.channel_axis is None else {"channel_axis": layout.channel_axis}
    recipe = Recipe("mri", {"kspace": measured, "sampled": mask}, settings)
    description = Description(
        "MRI", "SFu", "S(Fu − k)", recipe, truth, data_range, ToKSpace(layout), diagonal=diagonal_kspace
    )
    return finished(Imaging(description, objective))
