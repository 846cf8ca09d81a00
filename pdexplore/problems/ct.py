"""Computed tomography: A takes line integrals, in parallel beams or in a fan."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_through
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.fan_beams import FanBeams
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import is_named
from pdexplore.operators.tomography import Beams, ParallelBeams, Projection, covered_arc
from pdexplore.problems.doubts.coordinates import named_sinogram
from pdexplore.problems.doubts.sinograms import fitted_center, notes_on_sinograms
from pdexplore.problems.finishing import finished
from pdexplore.support import checks, memory
from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser

_BYTES_PER_PIXEL = 200
# How many times the detectors' width a side of the picture may be. A small sinogram must not ask for a huge problem.
_WIDEST = 4


def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    regulariser: Regulariser | None = None,
    *,
    center: float | str | None = None,
    shape: Sequence[int] | int | None = None,
    source_distance: float | None = None,
    fidelity: Fidelity | None = None,
    bounds: tuple[Any, Any] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Reconstruct a slice or a volume from projections, in parallel beams or in a fan.

    The problem is to minimise fidelity(Ru, sinogram) + regulariser(u) over u, where R integrates u along the beams.
    The geometry is that of `skimage.transform.radon`: pixels are as wide as detectors, and the one at `shape // 2` is
    on the axis of rotation. `problem.observed` is the filtered back-projection.

    Parameters
    ----------
    sinogram : array_like or xarray.DataArray
        Line integrals, shaped (detectors, angles), or (slices, detectors, angles) for a volume. A DataArray may have
        its views on any axis that is called "angle" or "theta".
    angles : array_like, optional
        Each view's angle in degrees. By default the coordinates of such an axis, or else even steps over 180°.
    regulariser : Regulariser, optional
        Such as `pdx.TV`, `pdx.TGV`, `pdx.Wavelet`, your own, or a sum of them. By default TV, with α from the data.
    center : float or "estimate", optional
        The detector on which the axis of rotation falls, counted from 0. By default `detectors // 2`.
    shape : int or (rows, columns), optional
        The size of a slice of u. By default the truth's, or else a square as wide as the detectors. For a full turn,
        or an axis outside their middle third, it is as wide as the disc that they sweep.
    source_distance : float, optional
        For a fan beam: from the source to the axis, in pixels, which is from the source to the flat detector, in
        detector widths. At the angle 0 the source is above the picture. By default the beams are parallel.
    fidelity : Fidelity, optional
        How the fit to the data is measured. By default `pdx.L2()`, half the sum of squares, which suits Gaussian
        noise. `pdx.L2(weights)` suits noise that varies, `pdx.L1()` outliers, and `pdx.Poisson()` counts.
    bounds : (lower, upper), optional
        Limits on the solution's values. `None` leaves a side open, as in `(0, None)`. Either may be a map.
    spacing : float or sequence of float, optional
        The distance between samples of u along each spatial axis, for the regulariser alone. By default 1; a
        DataArray's coordinates give the distance between slices, in detector widths.
    channel_axis : int or str, optional
        The axis that holds colours or other channels, by its number or by a DataArray's name for it. Channels share
        their edges, but are not smoothed into each other.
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
        If the angles are not one for each view, or span so little that they seem to be radians; or if the source is
        within the picture.

    Warns
    -----
    UserWarning
        If the sinogram seems to be transposed, to hold intensities, to have other angles, or to have its axis away
        from the middle. Also if a detector is dead, the air does not read zero, the object is wider than `shape`, or
        the last view repeats the first.

    See Also
    --------
    inverse : For cone beams and other geometries, with an operator from ODL or ASTRA.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> from skimage.transform import radon
    >>> truth, angles = pdx.sample_image("phantom", (32, 32)), np.arange(0, 180, 9)
    >>> problem = pdx.ct(radon(truth, angles, circle=False), angles, pdx.TV(5), shape=32, bounds=(0, None))
    >>> pdx.solve(problem, iterations=50).solution.shape
    (32, 32)
    """
    geometry: dict[str, Any] = {
        "center": center,
        "shape": shape,
        "source_distance": source_distance,
        "spacing": spacing,
    }
    model: dict[str, Any] = {
        "regulariser": regulariser,
        "fidelity": fidelity,
        "bounds": bounds,
        "channel_axis": channel_axis,
    }
    return scanned(sinogram, angles, **geometry, **model, dtype=dtype, truth=truth, data_range=data_range)


def scanned(
    sinogram: Any,
    angles: Any,
    *,
    doubts: tuple[str, ...] | None = None,
    center: Any = None,
    shape: Any = None,
    source_distance: Any = None,
    spacing: Any = None,
    regulariser: Any = None,
    fidelity: Any = None,
    bounds: Any = None,
    channel_axis: Any = None,
    dtype: Any = np.float64,
    truth: Any = None,
    data_range: Any = None,
) -> Problem:
    """`ct`. A coarse copy of a sinogram brings the `doubts` about the whole, whose numbers the user can act on."""
    precision = checks.precision(dtype)
    sinogram, angles, spacing, channel_axis, notes = named_sinogram(sinogram, angles, spacing, channel_axis)
    f = checks.numbers("sinogram", sinogram, real=True)
    if f.ndim - (channel_axis is not None) not in (2, 3):
        raise ValueError(f"sinogram has shape {f.shape}. Give (detectors, angles), or (slices, detectors, angles).")
    data = Layout.of("sinogram", f.shape, False, precision, False if channel_axis is None else None, channel_axis)
    if getattr(fidelity, "weights", None) is None and (bad := np.count_nonzero(~np.isfinite(f))):
        raise ValueError(
            f"sinogram is NaN or infinite in {bad} places. Replace those values, or leave them out with "
            "fidelity=pdx.L2(weights=np.isfinite(sinogram))."
        )
    misfit = Misfit(in_axes_of(sinogram, fidelity), "sinogram", f, data)
    sinograms = data.to_channels(misfit.best)
    stack, shape = (
        sinograms.reshape(-1, *data.space[-2:]),
        np.shape(truth) if shape is None and np.ndim(truth) == f.ndim else shape,
    )
    beams, layout = geometry_of(data, stack, angles, center, shape, source_distance)
    memory.require(_BYTES_PER_PIXEL * math.prod(layout.shape), layout.shape)

    operator = Projection(beams, layout)
    observed = layout.from_channels(beams.filtered_backprojection(sinograms))
    assess_noise = partial(noise_through, operator, misfit, f, layout)
    objective = Objective(
        layout, misfit, assess_noise, observed, regulariser, bounds, spacing, _names(sinogram, layout)
    )
    if doubts is None:
        known = None if misfit.known is None else data.channels_first(misfit.known).reshape(stack.shape)
        doubts = notes_on_sinograms(stack, known, beams, has_center=center is not None)
    objective.notes += notes + doubts
    settings = {"center": beams.center, "shape": list(layout.shape)}
    settings |= {} if beams.distance == math.inf else {"source_distance": beams.distance}
    settings |= {} if layout.channel_axis is None else {"channel_axis": layout.channel_axis}
    recipe = Recipe("ct", {"sinogram": f, "angles": beams.angles}, settings)
    description = Description("CT", "Ru", "Ru − f", recipe, truth, data_range, operator)
    return finished(Imaging(description, objective))


def geometry_of(
    data: Layout, stack: Array, angles: Any, center: Any, shape: Any, distance: Any
) -> tuple[Beams, Layout]:
    """The beams and u's layout, from the arguments of `ct`. `stack` is the data, shaped (slice, detector, angle)."""
    detectors, degrees, distance = data.space[-2], _checked_angles(angles, data), _checked_distance(distance)
    axis = _checked_center(center, stack, degrees, distance)
    layout = _layout_of_u(data, _default_side(detectors, axis, degrees) if shape is None else shape)
    return _beams(layout.space[-2:], degrees, detectors, axis, distance), layout


def projected(truth: Array, angles: Any, source_distance: Any) -> tuple[Array, Array]:
    """The sinogram of all of a truth, and its angles: the given ones, or so many over half a turn, or a fan's whole."""
    if truth.ndim < 2 or np.iscomplexobj(truth):
        raise ValueError(f"truth has shape {truth.shape}. Give a real picture, or a volume of two-dimensional slices.")
    shape, distance = truth.shape[-2:], _checked_distance(source_distance)
    if np.ndim(angles) == 0:
        angles = np.linspace(0, 180 if distance == math.inf else 360, checks.count("angles", angles), endpoint=False)
    angles = checks.finite("angles", checks.numbers("angles", angles, real=True)).ravel()
    diagonal = math.hypot(*shape)
    detectors = math.ceil(diagonal / math.sqrt(max(1 - (diagonal / 2 / distance) ** 2, 0.1))) + 2
    return _beams(shape, angles, detectors, detectors // 2, distance).project(truth), angles


def _beams(shape: tuple[int, ...], angles: Array, detectors: int, center: float, distance: float) -> Beams:
    if distance == math.inf:
        return ParallelBeams(shape, angles, detectors, center)
    if distance < (least := math.ceil(math.hypot(*(n // 2 + 0.5 for n in shape)) + 1)):
        raise ValueError(
            f"source_distance is {distance:g}, so the source would pass through the {shape[0]}×{shape[1]} pixels of "
            f"the solution. Give at least {least}, or a smaller shape. It counts in pixels: divide the distance from "
            "the source to the detector by a detector's width."
        )
    return FanBeams(shape, angles, detectors, center, distance)


def _names(sinogram: Any, layout: Layout) -> Any:
    """u keeps a DataArray's names for its slices and channels."""
    if not is_named(sinogram):
        return None
    own = dict(zip(layout.spatial_axes[-2:], "yx", strict=True))
    return SimpleNamespace(dims=tuple(own.get(axis, name) for axis, name in enumerate(sinogram.dims)))


def _checked_distance(distance: Any) -> float:
    is_parallel = distance is None or (np.ndim(distance) == 0 and distance == math.inf)
    return math.inf if is_parallel else checks.number("source_distance", distance, above=0)


def _default_side(detectors: int, center: float, angles: Array) -> int:
    """In half a turn, an object stays in view only near the axis, so a small offset needs no more room."""
    near, far = sorted((center + 0.5, detectors - 0.5 - center))
    is_wider = far > 2 * near or (covered_arc(angles)[1] > 270 and far - near > 2)
    return math.ceil(2 * far) if is_wider else detectors


def _checked_angles(angles: Any, data: Layout) -> Array:
    detectors, views = data.space[-2:]
    if angles is None:
        return np.linspace(0, 180, views, endpoint=False)
    degrees = checks.numbers("angles", angles, real=True)
    if degrees.ndim != 1 or not np.isfinite(degrees).all():
        raise ValueError(
            f"angles has shape {degrees.shape}, or is not finite. Give each view's angle in degrees, "
            f"such as np.linspace(0, 180, {views}, endpoint=False)."
        )
    if len(degrees) != views:
        remedy = "Give one angle for each column."
        if len(degrees) == detectors:
            remedy = "It seems to be transposed: give it a row for each detector and a column for each angle."
        elif len(degrees) == data.space[0]:
            remedy = "It seems to have its angles first: give np.moveaxis(sinogram, 0, -1)."
        raise ValueError(f"sinogram has shape {data.shape}, and there are {len(degrees)} angles. {remedy}")
    if views > 2 and np.ptp(degrees) and abs(degrees).max() <= 2 * np.pi + 1e-6:
        raise ValueError(
            f"angles run only from {degrees.min():.3g} to {degrees.max():.3g}, so they seem to be radians. "
            "Give degrees: np.rad2deg(angles). If the arc really is so short, add 360 to them."
        )
    return degrees


def _checked_center(center: Any, stack: Array, angles: Array, distance: float) -> float:
    if center is None:
        return float(stack.shape[1] // 2)
    if isinstance(center, str) and center == "estimate":
        center, error = fitted_center(stack.sum(axis=0, dtype=np.float64), angles, distance)
        if error >= 1:
            raise ValueError(
                "center cannot be estimated: that takes six views or more of the whole object, at the right angles. "
                "Give the number of the detector on which the axis falls."
            )
    return checks.number("center", center, at_least=0, at_most=stack.shape[1] - 1)


def _layout_of_u(data: Layout, shape: Any) -> Layout:
    """`shape` is one side, the two sides of a slice, or all of u's."""
    detectors, axes = data.space[-2], data.spatial_axes[-2:]
    sizes = [checks.count("shape", n) for n in np.atleast_1d(shape).tolist()]
    whole = list(data.shape)
    sides = [sizes[axis] for axis in axes] if len(sizes) == len(whole) else sizes * 2 if len(sizes) == 1 else sizes
    for axis, side in zip(axes, sides, strict=False):
        whole[axis] = side
    if len(sides) != 2 or (len(sizes) > 2 and sizes != whole):
        raise ValueError(f"shape is {shape}, and sinogram has shape {data.shape}. Give a slice's (rows, columns).")
    if max(sides) > _WIDEST * detectors:
        raise ValueError(
            f"shape is {shape}, and there are only {detectors} detectors, each as wide as a pixel. "
            f"Give sides of at most {_WIDEST * detectors}, and usually {detectors}."
        )
    return dataclasses.replace(data, shape=tuple(whole))
