"""What a sinogram, shaped (detector, angle), shows of its own geometry while the whole object is in view."""

import numpy as np

from pdexplore.support.checks import Array

# The views' totals must vary by this much, and this many times as much as the detectors', to suggest a transpose.
_UNEVEN, _TIMES = 0.2, 5


def notes_on_sinograms(stack: Array, angles: Array) -> tuple[str, ...]:
    """The likeliest mistake in a stack, shaped (slice, detector, angle), if there is one."""
    summed = stack.sum(axis=0, dtype=np.float64)
    return _notes_on_stack(stack) or _notes_on_order(summed) or _notes_on_air(summed) or _notes_on_arc(summed, angles)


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


def _notes_on_air(sinogram: Array) -> tuple[str, ...]:
    """The rays at both ends pass beside the object. They have the least line integral, and the most intensity."""
    if len(sinogram) < 16 or sinogram.min() < 0:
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


def notes_on_axis(sinogram: Array, angles: Array) -> tuple[str, ...]:
    """For a user who has not said where the axis is."""
    center, error = fitted_center(sinogram, angles)
    if abs(center - len(sinogram) // 2) <= 1 + 5 * error:
        return ()
    return (
        f"The axis of rotation is taken to fall on detector {len(sinogram) // 2}, but seems to fall on {center:.1f}. "
        "Give that as the center, or check the angles.",
    )


def unevenness(sinogram: Array) -> float:
    """How much the views' totals vary, relative to their size. Each should be the total of the picture."""
    return float(sinogram.sum(axis=0).std() / (abs(sinogram).sum(axis=0).mean() or 1))


def fitted_center(sinogram: Array, angles: Array) -> tuple[float, float]:
    """The axis of rotation and its standard error, in detectors. The centre of mass swings round it as a sine.

    The error is infinite where this does not hold: if the object leaves the detectors, or the views are too few.
    """
    design, mass = _sines(angles), _mass(sinogram)
    if len(angles) < 6 or np.linalg.matrix_rank(design, 1e-3) < 3 or mass is None:
        return len(sinogram) // 2, np.inf
    places = np.einsum("d,da->a", np.arange(len(mass)), mass)
    (center, *_), (squares,), *_ = np.linalg.lstsq(design, places)
    return float(center), float(np.sqrt(squares / (len(angles) - 3) * np.linalg.inv(design.T @ design)[0, 0]))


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
