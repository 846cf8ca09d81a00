"""What a sinogram, shaped (detector, angle), shows of its own geometry and of its scanner's faults."""

import math

import numpy as np
from scipy import ndimage

from pdexplore.model.noise import deviation
from pdexplore.operators.tomography import Beams
from pdexplore.support.checks import Array

# The views' totals must vary by this much, and this many times as much as the detectors', to suggest a transpose.
_UNEVEN, _TIMES = 0.2, 5
# In shares of the largest line integral: the level in the air, the step to a dead detector, and what is left at the end
# of a view, from which each does harm.
_AIR, _DEAD, _LEFT = 0.02, 0.05, 0.1
# Fewer detectors or views show too little.
_NARROWEST, _FEWEST = 16, 6


def notes_on_sinograms(stack: Array, known: Array | None, beams: Beams, *, has_center: bool) -> tuple[str, ...]:
    """The likeliest mistake in a stack, shaped (slice, detector, angle). One mistake upsets the later checks."""
    if known is not None and not known.all():
        if known.mean() < 0.9 or not known.any(axis=1).all():
            return ()
        stack = _filled(stack, known)
    summed = stack.mean(axis=0, dtype=np.float64)
    return (
        _notes_on_stack(stack)
        or _notes_on_order(summed)
        or _notes_on_intensities(summed)
        or _notes_on_dead(stack)
        or _notes_on_air(summed)
        or _notes_on_width(summed, beams)
        or _notes_on_arc(summed, beams.angles)
        or (() if has_center else _notes_on_axis(summed, beams))
        or _notes_on_last_view(summed, beams)
    )


def _filled(stack: Array, known: Array) -> Array:
    """Interpolated along the detectors where it is not known."""
    stack = stack.copy()
    for layer, view in np.argwhere(~known.all(axis=1)):
        line, good = stack[layer, :, view], known[layer, :, view]
        line[~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), line[good])
    return stack


def _notes_on_stack(stack: Array) -> tuple[str, ...]:
    if len(stack) < 8:
        return ()
    if stack.shape[-1] in (3, 4) and np.allclose(stack[..., 0], stack[..., 1]):
        return (f"The sinogram seems to be in colour, and is taken as {len(stack)} slices. Give it in grey.",)
    totals = stack.sum(axis=1, dtype=np.float64)
    if totals.shape[1] < 8 or unevenness(totals) <= max(_UNEVEN, _TIMES * unevenness(totals.T)):
        return ()
    return (
        "The sinogram seems to have its angles on the first axis, along which the totals are equal. "
        "Give it as (slices, detectors, angles): np.moveaxis(sinogram, 0, -1), or the option transposed.",
    )


def _notes_on_intensities(sinogram: Array) -> tuple[str, ...]:
    """The rays at both ends pass beside the object. They have the least line integral, and the most intensity."""
    if len(sinogram) < _NARROWEST or sinogram.min() < 0:
        return ()
    profile = sinogram.mean(axis=1)
    air, inside = min(profile[0], profile[-1]), profile[len(profile) // 4 : -(len(profile) // 4)].mean()
    scatter = np.median(abs(np.diff(profile)))
    if air - inside <= max(0.7 * (profile.max() - inside), 4 * scatter, 0.01 * air):
        return ()
    return (
        "The sinogram is brightest at both ends, beside the object, so it seems to hold intensities. "
        "Give line integrals: -np.log(intensity / white), where white is the intensity with no object.",
    )


def _notes_on_dead(stack: Array) -> tuple[str, ...]:
    if stack.shape[1] < _NARROWEST or stack.shape[2] < _FEWEST:
        return ()
    blank = ~np.ptp(stack, axis=1).any(axis=0)
    if dead := sorted({detector for sinogram in stack for detector in _dead_detectors(sinogram)}):
        fault, index = f"The sinogram is stuck or dead at {_listed('detector', dead)}, which leaves a ring", "row"
    elif 0 < blank.mean() < 0.25 and 3 * _noise(summed := stack.sum(axis=0)) < _peak(summed):
        fault, index = f"The sinogram is blank in {_listed('view', np.flatnonzero(blank).tolist())}", "column"
    else:
        return ()
    return (f"{fault}. Give weights that are 0 in each such {index} and 1 elsewhere: fidelity=pdx.L2(weights).",)


def _dead_detectors(sinogram: Array) -> list[int]:
    """Short runs that never change, or read only noise, and that stand out from the detectors on both sides."""
    profile, (count, views), dead = np.median(sinogram, axis=1), sinogram.shape, list[int]()
    around = ndimage.median_filter(profile, 7)
    is_silent = np.quantile(abs(sinogram), 0.9, axis=1) < 0.15 * around
    for (run,) in ndimage.find_objects(ndimage.label(is_silent | (np.ptp(sinogram, axis=1) == 0))[0]):
        level, beside = profile[run].mean(), [k for k in (run.start - 1, run.stop) if 0 <= k < count]
        # At the end of the detectors, zero is just the air.
        if run.stop - run.start > max(3, count // 10) or (len(beside) < 2 and level <= max(profile[beside])):
            continue
        steps = profile[beside] - level
        least = max(_DEAD * abs(around).max(), 6 * deviation(np.diff(sinogram[beside])) / math.sqrt(views))
        if max(steps.min(), -steps.max()) > least:
            dead += range(run.start, run.stop)
    return dead


def _listed(noun: str, numbers: list[int]) -> str:
    more = f" and {len(numbers) - 8} more" * (len(numbers) > 8)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"


def _notes_on_air(sinogram: Array) -> tuple[str, ...]:
    """Air has one level in all views and along the rim. An object that is cut off has not."""
    if len(sinogram) < _NARROWEST or sinogram.shape[1] < _FEWEST:
        return ()
    width = max(3, len(sinogram) // 32)
    rim = min(sinogram[:width], sinogram[-width:], key=lambda rim: float(np.median(rim)))
    level, noise = float(np.median(rim)), _noise(sinogram)
    contrast = _peak(sinogram - level)
    is_flat = max(deviation(rim - level), deviation(rim[0] - rim[-1]) / 1.5) < 1.5 * noise + 0.02 * contrast
    is_flat = is_flat and abs(np.median(rim[0] - rim[-1])) < abs(level) / 2
    is_air = is_flat or level < min(0, np.median(sinogram))  # No object lets through more than air.
    if not is_air or abs(level) <= max(_AIR * contrast, noise, 6 * noise / math.sqrt(rim.size)):
        return ()
    return (
        f"The air beside the object reads {level:.3g} in place of 0, as if the white field were "
        f"{'brighter' if level > 0 else 'dimmer'} than the beam. Subtract that from the sinogram, as the option air "
        "does. If there is no air in view, give a larger shape.",
    )


def _notes_on_width(sinogram: Array, beams: Beams) -> tuple[str, ...]:
    """Whatever the beams meet beyond the picture is crammed into it."""
    count, views = sinogram.shape
    if count < _NARROWEST or views < _FEWEST:
        return ()
    (low, high), least, cuts = beams.shadow(), max(_LEFT * _peak(sinogram), 3 * _noise(sinogram)), []
    for side, spare, room in (
        (sinogram, low, beams.center),
        (sinogram[::-1], count - 1 - high, count - 1 - beams.center),
    ):
        # The last three beams before the picture, or else the first three of all.
        first = (np.floor(spare) - 3).clip(0, count - 9).astype(int)
        rim = side[first + np.arange(9)[:, None], np.arange(views)]
        # At the very edge of an object, the line integrals fall as a square root.
        goes_on = (rim[0] > 0.7 * rim[3]) & (rim[0] > 0.6 * rim[8]) & (min(beams.shape) <= max(count, 2 * room + 4))
        cuts.append(int(np.sum((rim[:3].min(axis=0) > least) & ((spare >= 3) | goes_on))))
    if max(cuts) < max(3, views / 6):
        return ()
    axis = " If the axis is near one end of the detectors, give its center." * (min(cuts) < max(cuts) / 10)
    return (
        f"The views do not fall to zero, so the object seems wider than the {beams.shape[0]}×{beams.shape[1]} pixels "
        "of the solution, which will be too bright. Give a shape that holds all of it, such as "
        f"{min(2 * max(beams.shape), 4 * count)}. If the ends show air, subtract its level.{axis}",
    )


def _notes_on_last_view(sinogram: Array, beams: Beams) -> tuple[str, ...]:
    """For even steps that end one short of a turn, or in parallel beams of half a turn, which mirrors a view."""
    angles, (count, views) = beams.angles, sinogram.shape
    if count < _NARROWEST or views < 2 * _FEWEST or np.ptp(steps := np.diff(angles)) > 0.01 * abs(steps[0]):
        return ()
    turn = views * steps.mean()
    is_half = abs(abs(turn) - 180) < 0.01 and beams.distance == math.inf
    if not (is_half or abs(abs(turn) - 360) < 0.01):
        return ()
    places = np.arange(count)
    ends = ndimage.gaussian_filter1d(sinogram[:, [[0, 1, 2], [-1, -2, -3]]], 0.7, axis=0)
    (first, last), step = ends[..., 0].T, np.mean(np.diff(ends) ** 2, axis=0).min()
    if is_half:
        center, error = fitted_center(sinogram, angles)
        center = center if error < 0.1 and abs(center - beams.center) > 0.25 else beams.center
        first = np.interp(2 * center - places, places, first)
    # Within the noise, so few numbers could come out this much closer by chance.
    if np.mean((last - first) ** 2) >= step * (0.25 if count < 48 else 0.4) or step < (1e-3 * _peak(sinogram)) ** 2:
        return ()
    return (
        f"The last view {'is the mirror image of' if is_half else 'repeats'} the first, so the angles seem to include "
        f"the end of the arc. Give np.linspace({angles[0]:g}, {angles[0] + turn:g}, {views}), "
        f"which as an arc is {angles[0]:g}:{angles[0] + turn * views / (views - 1):g}.",
    )


def _peak(sinogram: Array) -> float:
    """A typical view's largest line integral."""
    return float(np.median(abs(sinogram).max(axis=0)))


def _noise(sinogram: Array) -> float:
    return deviation(np.diff(np.diff(sinogram, 2, axis=0), 2, axis=1)) / 6


def _notes_on_arc(sinogram: Array, angles: Array) -> tuple[str, ...]:
    """A view's centre of mass swings as a sine of the angle, and its variance as a sine of twice the angle."""
    if len(angles) < 12 or (mass := _mass(sinogram)) is None:
        return ()
    places = np.arange(len(mass))[:, None]
    centres = (places * mass).sum(axis=0)
    variances = ((places - centres) ** 2 * mass).sum(axis=0)
    widths = variances / (2 * np.sqrt(abs(variances).mean()) or 1)

    def misfit(degrees: Array) -> float:
        """In detectors."""
        pairs = (_sines(degrees), centres), (_sines(2 * degrees), widths)
        return float(np.sqrt(sum(np.mean((A @ np.linalg.lstsq(A, b)[0] - b) ** 2) for A, b in pairs)))

    others = {
        "twice as large, as over a full turn in place of half": 2 * angles,
        "half as large, as over half a turn in place of a full one": angles / 2,
        "in radians": np.rad2deg(angles),
    }
    best = min(others, key=lambda words: misfit(others[words]))
    if misfit(angles) < max(0.1, 3 * misfit(others[best])):
        return ()
    return (
        f"The views do not fit angles from {angles.min():.4g} to {angles.max():.4g} degrees. "
        f"They fit if those are {best}. Give each view's angle in degrees.",
    )


def _notes_on_order(sinogram: Array) -> tuple[str, ...]:
    if min(sinogram.shape) < 8 or unevenness(sinogram) <= max(_UNEVEN, _TIMES * unevenness(sinogram.T)):
        return ()
    return (
        "The sinogram seems to be transposed: its rows have equal totals, as views do, and its columns do not. "
        "Give it a row for each detector and a column for each angle.",
    )


def _notes_on_axis(sinogram: Array, beams: Beams) -> tuple[str, ...]:
    """For a user who has not said where the axis is."""
    center, error = fitted_center(sinogram, beams.angles, beams.distance)
    if abs(center - len(sinogram) // 2) <= 1 + 5 * error:
        return ()
    return (
        f"The axis of rotation is taken to fall on detector {len(sinogram) // 2}, but seems to fall on {center:.1f}. "
        "Give that as the center, or check the angles.",
    )


def unevenness(sinogram: Array) -> float:
    """How much the views' totals vary, relative to their size. Each should be the total of the picture."""
    return float(sinogram.sum(axis=0).std() / (abs(sinogram).sum(axis=0).mean() or 1))


def fitted_center(sinogram: Array, angles: Array, distance: float = math.inf) -> tuple[float, float]:
    """The axis of rotation and its standard error, in detectors. The centre of mass swings round it as a sine.

    The error is infinite where this does not hold: if the object leaves the detectors, or the views are too few.
    """
    design, mass = _sines(angles), _mass(sinogram)
    if distance < math.inf:  # A fan magnifies what is nearer to its source, which adds an overtone.
        design = np.column_stack([design, _sines(2 * angles)[:, 1:]])
    unknowns = design.shape[1]
    if len(angles) < 2 * unknowns or np.linalg.matrix_rank(design, 1e-3) < unknowns or mass is None:
        return len(sinogram) // 2, np.inf
    places = np.einsum("d,da->a", np.arange(len(mass)), mass)
    (center, *_), (squares,), *_ = np.linalg.lstsq(design, places)
    return float(center), float(np.sqrt(squares / (len(angles) - unknowns) * np.linalg.inv(design.T @ design)[0, 0]))


def _sines(degrees: Array) -> Array:
    turns = np.deg2rad(degrees)
    return np.column_stack([np.ones_like(turns), np.cos(turns), np.sin(turns)])


def _mass(sinogram: Array) -> Array | None:
    """Each view over its total; or None if the object leaves the detectors."""
    rim = max(1, len(sinogram) // 50)
    ends = np.concatenate([sinogram[:rim], sinogram[-rim:]])
    # A level in the air beside the object would pull the centre of mass to the middle.
    mass = sinogram - np.median(ends)
    totals = mass.sum(axis=0)
    is_in_view = np.abs(ends.mean(axis=0)).mean() < 0.1 * sinogram.mean(axis=1).max()
    return mass / totals if is_in_view and totals.min() > 0 else None
