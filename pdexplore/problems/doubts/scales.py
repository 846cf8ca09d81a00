"""α, the bounds, the truth or the precision, where they do not suit the data's scale."""

import math
from typing import Any

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_level, spread_of
from pdexplore.selection.variants import is_picture
from pdexplore.support import checks
from pdexplore.support.checks import Array

_SAMPLED_POINTS = 100_000
# Fewer values say too little about their scale.
_FEWEST = 100
# The usual mistake is a factor of 255. These ratios are far from it, and from any deliberate choice.
_FLATTENING, _IDLE, _OTHER_SCALE = 8, 30, 30


def notes_on_scales(problem: Imaging, shows_u: bool) -> tuple[str, ...]:
    """`shows_u` says that `observed` is a fair look at u, on u's own scale."""
    values, spread = _observed(problem)
    if not spread:
        return ()
    notes = _notes_on_precision(problem, values, spread)
    return notes + _notes_on_bounds(problem, values) + _notes_on_truth(problem, values) if shows_u else notes


def notes_on_values(problem: Imaging) -> tuple[str, ...]:
    values, spread = _observed(problem)
    if not (spread and problem.objective.misfit.is_quadratic and is_picture(problem)):
        return ()
    return _notes_on_fill_value(values) + _notes_on_overflow(problem, values)


def notes_on_palette(f: Any) -> tuple[str, ...]:
    if not (checks.comes_from(f, "PIL") and getattr(f, "mode", "") in ("P", "PA")):
        return ()
    return ('f is a picture with a palette, so its values are the numbers of colours. Give f.convert("RGB").',)


def _observed(problem: Imaging) -> tuple[Array, float]:
    """Some of the first look's values, less a camera's offset; and their spread, or 0 if they are too few."""
    values = _sample(problem, problem.objective.observed)
    if is_picture(problem):
        values = values - getattr(problem.objective.misfit.fidelity, "offset", 0.0)
    known = values[np.isfinite(values)]
    return known, spread_of(values) if known.size >= _FEWEST else 0.0


def _sample(problem: Imaging, array: Array) -> Array:
    """Some points of an array that is shaped like u, as (channel, point), with NaN in the holes."""
    layout, known = problem.layout, problem.objective.misfit.known
    count = math.prod(layout.space)
    points: Any = (
        slice(None),
        *np.unravel_index(np.arange(0, count, (array.size // _SAMPLED_POINTS) | 1), layout.space),
    )
    parts = layout.channels_first(array)[points]
    if known is not None and is_picture(problem):
        parts = np.where(layout.channels_first(known)[points], parts, np.nan * (1 + 1j if layout.is_complex else 1))
    return np.concatenate([parts.real, parts.imag]) if np.iscomplexobj(parts) else parts.astype(np.float64)


def _notes_on_precision(problem: Imaging, values: Array, spread: float) -> tuple[str, ...]:
    level = float(abs(values).max())
    if problem.dtype != np.float32 or not 1e-12 * level < spread < 500 * float(np.finfo(np.float32).eps) * level:
        return ()
    return (
        f"The data varies by only about {spread:.3g} round a level of {level:.3g}, and float32 loses such detail. "
        "Subtract the offset, or use float64.",
    )


def notes_on_alpha(problem: Imaging) -> tuple[str, ...]:
    """With one prior on the gradient and the plain L2 fidelity, α over the spacing is in the data's units."""
    objective, space = problem.objective, [n for n in problem.layout.space if n > 1]
    is_lone = objective.is_built_in and len(objective.priors) == 1 and objective.priors[0].factors
    if not (is_lone and objective.misfit.is_plain and space) or np.ndim(objective.asked.alpha):
        return ()
    if not (objective.asked.alpha and (spread := _observed(problem)[1])):
        return ()
    finest = min(objective.spacing)
    alpha, remedy = objective.asked.alpha / finest, "α is in the data's units. Rescale it, or leave it out."
    given = f"α is {objective.asked.alpha:g}" + f", or {alpha:.3g} for each step of the spacing" * (finest != 1)
    # A long signal can take a large α, and still keep its steps.
    if alpha > problem.gain * spread * max(_FLATTENING, space[0] / 4 * (len(space) == 1)):
        return (f"{given}, and the picture varies by only about {spread:.3g}, so little of it will remain. {remedy}",)
    is_denoising = problem.description.operator is None and objective.misfit.known is None
    if is_denoising and alpha < spread / 100 and _IDLE * alpha < (noise := noise_level(objective.misfit.channels())):
        return (f"{given}, and the noise is about {noise:.3g}, so hardly any of it will be removed. {remedy}",)
    return ()


def _notes_on_bounds(problem: Imaging, values: Array) -> tuple[str, ...]:
    """Noise round a bound puts half of the data beyond it, but only 0.7 of its deviation."""
    lower, upper = bounds = problem.objective.bounds.loosest
    if lower <= values.mean() <= upper or _size(values - bounds.clip(values)) < 0.9 * values.std():
        return ()
    return (
        f"The data runs from about {values.min():.3g} to {values.max():.3g}, mostly outside the bounds {lower:g} and "
        f"{upper:g}, so the solution will be cut off. Give the bounds on the data's scale.",
    )


def _notes_on_truth(problem: Imaging, values: Array) -> tuple[str, ...]:
    if problem.truth is None:
        return ()
    truth = _sample(problem, problem.truth)
    if not (size := _size(truth[np.isfinite(truth)])) or 1 / _OTHER_SCALE < size / _size(values) < _OTHER_SCALE:
        return ()
    return (
        f"The truth's values are about {size:.3g}, and the data's about {_size(values):.3g}. "
        "PSNR and SSIM need both on one scale.",
    )


def _notes_on_fill_value(values: Array) -> tuple[str, ...]:
    """Such as −9999, with which maps and NetCDF files mark what is missing."""
    fill = values[abs(values).argmax()]
    rest = values[values != fill]
    if not (fill <= -999 or fill > 1e30) or not rest.size or not 0 < 5 * np.ptp(rest) < abs(rest - fill).min():
        return ()
    return (
        f"The data holds the value {fill:g}, far from all its others, and that is fitted like any measurement. "
        "If it marks what is missing, put NaN there and use inpainting, or give those entries no weight.",
    )


def _notes_on_overflow(problem: Imaging, values: Array) -> tuple[str, ...]:
    """Integers that wrap round leap from end to end of their range. Unlike clipped ones, they do not pile up there."""
    if values.min() != 0 or (top := values.max()) not in (255, 65535) or problem.objective.misfit.known is not None:
        return ()
    below = values[values < top].max()
    if below < 0.99 * top or np.count_nonzero(values == top) > 10 + 2 * np.count_nonzero(values == below):
        return ()
    lines = np.moveaxis(problem.objective.observed, problem.layout.spatial_axes[0], 0)
    steps = abs(np.diff(lines.reshape(len(lines), -1)[:, :: (lines.size // _SAMPLED_POINTS) | 1], axis=0)) / top
    leaps, edges = np.count_nonzero(steps > 0.85), np.count_nonzero(abs(steps - 0.6) < 0.1)
    if leaps < max(20, 0.002 * steps.size, 3 * edges):
        return ()
    return (
        "The data leaps between the two ends of its range, as unsigned integers do when they overflow or go below "
        "zero. Convert to floats before any arithmetic, or read the data as signed.",
    )


def _size(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
