"""Noise that is not of the fidelity's kind: outliers, or counts in a camera's units."""

import math

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.selection import patches
from pdexplore.selection.camera import camera_of
from pdexplore.selection.measurements import expects_outliers
from pdexplore.selection.pictures import NoisyPicture
from pdexplore.selection.variants import is_picture
from pdexplore.support.checks import Array
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson

_FEWEST, _MOST_SUSPECTS, _NAMED = 100, 300, 3
_SAMPLED_POINTS, _CHUNK = 100_000, 2**20
#: How far the surroundings of a point reach, by the number of axes.
_REACH = {1: 12, 2: 3, 3: 2}
# An outlier lies this many typical steps from its surroundings, and its neighbours less than this share as far.
_STEPS, _ALONE = 12, 0.2
# Sharp data has highlights of its own, so there it must also cross this share of the data's whole range.
_SHARE = 0.5


def notes_on_camera(problem: Imaging) -> tuple[str, ...]:
    if not isinstance(stated := (misfit := problem.objective.misfit).fidelity, Poisson) or misfit.count < _FEWEST:
        return ()
    camera = None
    if is_picture(problem):
        camera = NoisyPicture(problem).camera
    elif axes := _axes(problem, values := _values(misfit)):
        values = np.moveaxis(values, axes, range(-len(axes), 0))
        camera = camera_of(values.reshape(-1, *values.shape[-len(axes) :]), stated.gain, stated.offset, False)
    if not (camera and camera.is_news):
        return ()
    found = f"gain={camera.gain:.3g}" + f", offset={camera.offset:.4g}" * bool(camera.offset)
    mean = f"(mean {'−' if camera.offset > 0 else '+'} {abs(camera.offset):.4g})" if camera.offset else "mean"
    background = " An offset is no part of the background." * bool(camera.offset and np.any(stated.background))
    return (
        f"The data's variance is about {camera.gain:.3g} × {mean}, so it is not counts with a gain of "
        f"{stated.gain:g} and an offset of {stated.offset:g}. An automatic α allows for that. For the "
        f"right model, give your camera's gain and offset, as in pdx.Poisson({found}), or as options.{background}",
    )


def notes_on_outliers(problem: Imaging) -> tuple[str, ...]:
    """Single entries far from all round them: hot pixels, specks, a sinogram's zingers or spikes in k-space."""
    misfit = problem.objective.misfit
    expects_points = any(prior.regulariser.name == "Sparsity" for prior in problem.priors) and problem.kernel is None
    if misfit.count < _FEWEST or expects_points or expects_outliers(misfit):
        return ()
    if not (places := _outliers(problem, _values(misfit))):
        return ()
    listed = ", ".join(f"{misfit.f[place]:.4g} at {place if len(place) > 1 else place[0]}" for place in places[:_NAMED])
    count = "an outlier" if len(places) == 1 else f"{'many' if len(places) > 30 else len(places)} outliers"
    return (
        f"The data has {count}, far from all nearby values: {listed}{' and others' * (len(places) > _NAMED)}. "
        f"{misfit.given.name} fits such an entry like any other, which can spoil the whole result. If it is a fault, "
        "such as a hot pixel, choose the fidelity pdx.L1(), or give it no weight in pdx.L2(weights=…).",
    )


def _values(misfit: Misfit) -> Array:
    """The data or its modulus, with NaN where it is missing, or has so little weight that it may well be far off."""
    values: Array = np.abs(misfit.f) if np.iscomplexobj(misfit.f) else misfit.f
    if misfit.weights is not None:
        values = np.where(misfit.weights > misfit.curvature(1.0) / 4, values, np.nan)
    return values if misfit.known is None else np.where(misfit.known, values, np.nan)


def _axes(problem: Imaging, values: Array) -> tuple[int, ...]:
    """Those along which the data's entries have neighbours. What a random matrix or a transform measures has none."""
    layout, picture = problem.layout, is_picture(problem)
    # Sinograms and k-space have their slices and coils first.
    own = layout.spatial_axes if layout.color and values.ndim == len(layout.shape) else range(values.ndim)[-2:]
    axes = tuple(axis for axis in (layout.spatial_axes if picture else own) if values.shape[axis] > 2)
    if not axes or (sample := _sample(values)).size < _FEWEST / 2:
        return ()
    if picture:
        return axes
    if layout.is_complex:  # The modulus of centred k-space falls outwards.
        middle = _around(values, tuple(n // 2 for n in values.shape), axes, 2)
        return axes if _median(middle) > 3 * np.median(sample) else ()
    lines = np.moveaxis(values, axes[-1], -1).reshape(-1, values.shape[axes[-1]])
    steps = np.abs(np.diff(lines[:: (lines.size // _SAMPLED_POINTS) | 1]))
    return axes if _median(steps) < 0.3 * np.ptp(np.quantile(sample, [0.1, 0.9])) / 2 else ()


def _outliers(problem: Imaging, values: Array) -> list[tuple[int, ...]]:
    """Their places in `values`, the furthest first."""
    if not (axes := _axes(problem, values)):
        return []
    sample, lines = _sample(values), np.moveaxis(values, axes[-1], -1)
    in_kspace = problem.layout.is_complex and not is_picture(problem)
    # A blur leaves no sharp point, so there a faint one does harm. After a wide one, even a cluster stands out.
    blurred = _spread(problem, 0.3) > 1
    companions = 3 if _spread(problem, 0.5) > max(4, 2 * len(axes)) else 0
    low, high = np.quantile(sample, [0.005, 0.995])
    share = 0.02 if blurred else 1.0 if len(axes) == 1 else _SHARE
    # Where counts are few, most neighbours are equal, and a photon or two is no outlier.
    step = patches.step_between(sample) if len(np.unique(sample)) > 2 else 0.0
    least, found = max(share * (high - low), _STEPS * step), []
    for *others, along in _suspects(lines, least):
        place = (*others[: axes[-1]], along, *others[axes[-1] :])
        # Frequency zero stands out in any transform, at the middle or at the start.
        is_middle = in_kspace and all(abs(place[axis] / values.shape[axis] - 0.5) < 0.12 for axis in axes)
        if is_middle or not (is_picture(problem) or any(place[axis] for axis in axes)):
            continue
        if (distance := _distance(values, place, axes, companions)) > least:
            found.append((-distance, place))
    # A drawing has single dots in the colours of its strokes, where specks are many or have a value of their own.
    if not blurred and len(found) < 5:
        found = [pair for pair in found if not low - least / 2 <= values[pair[1]] <= high + least / 2]
    return [place for _, place in sorted(found)]


def _spread(problem: Imaging, share: float) -> int:
    """On how many of a point and its neighbours a blur puts this share of its peak, in the sharpest channel."""
    if problem.kernel is None:
        return 1
    parts = problem.kernel.reshape(-1, *problem.kernel.shape[-len(problem.layout.space) :])
    peaks = (tuple(map(int, np.unravel_index(part.argmax(), part.shape))) for part in parts)
    cores = (_around(part, peak, tuple(range(part.ndim)), 1) for part, peak in zip(parts, peaks, strict=True))
    return min(int(np.count_nonzero(core >= share * core.max())) for core in cores)


def _suspects(lines: Array, least: float) -> list[list[int]]:
    """The places that lie furthest beyond the entries two before and two after them, along the last axis."""
    length = lines.shape[-1]
    rows, found = lines.reshape(-1, length), list[tuple[float, int]]()
    for start in range(0, len(rows), step := max(1, _CHUNK // length)):
        padded = np.pad(part := rows[start : start + step], [(0, 0), (2, 2)], constant_values=np.nan)
        before, after = padded[:, :-4], padded[:, 4:]
        beyond = np.fmax(part - np.fmax(before, after), np.fmin(before, after) - part).ravel()
        chosen = np.flatnonzero(beyond > least / 2)
        chosen = chosen[np.argsort(-beyond[chosen])[:_MOST_SUSPECTS]]
        found += zip(-beyond[chosen], start * length + chosen, strict=True)
    return [[int(k) for k in np.unravel_index(flat, lines.shape)] for _, flat in sorted(found)[:_MOST_SUSPECTS]]


def _distance(values: Array, place: tuple[int, ...], axes: tuple[int, ...], companions: int) -> float:
    """How far the entry is from its surroundings; or 0, if those vary too, or more than `companions` follow it."""
    window, near = (_around(values, place, axes, reach) for reach in (_REACH[min(len(axes), 3)], 1))
    level = _median(window)
    distance = float(values[place]) - level
    followers = np.count_nonzero(np.sign(distance) * (near - level) > _ALONE * abs(distance)) - 1
    is_inside = near.size == 3 ** len(axes)
    if followers > companions * is_inside or np.count_nonzero(np.isfinite(near)) <= near.size / 2:
        return 0.0
    steps = np.abs(np.concatenate([np.diff(window, axis=axis).ravel() for axis in range(window.ndim)]))
    steps = steps[np.isfinite(steps)]
    return abs(distance) if steps.size >= 10 and abs(distance) > _STEPS * np.quantile(steps, 0.6) else 0.0


def _around(values: Array, place: tuple[int, ...], axes: tuple[int, ...], reach: int) -> Array:
    return values[tuple(slice(max(k - reach, 0), k + reach + 1) if a in axes else k for a, k in enumerate(place))]


def _sample(values: Array) -> Array:
    sample = values.flat[:: (values.size // _SAMPLED_POINTS) | 1]
    return sample[np.isfinite(sample)]


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan
