"""Axes of k-space that hold coils or slices, and are taken for frequencies; or the other way round."""

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array

_MOST_COILS = 64
# Only so many of the strongest lines along an axis are looked at, since the rest is mostly noise.
_LINES = 16


def likely_coil_axis(shape: tuple[int, ...]) -> int | None:
    """A volume with one short axis is more often a picture from several coils. Axes of length 1 do not count."""
    long = sorted((n, axis) for axis, n in enumerate(shape) if n > 1)
    return long[0][1] if len(long) == 3 and long[0][0] <= min(_MOST_COILS, long[1][0] / 2) else None


def notes_on_coil_axis(kspace: Array, layout: Layout, coil_axis: int, has_spacing: bool) -> tuple[str, ...]:
    """`kspace` has its coils first, and the user's had them at `coil_axis`."""
    numbers = [coil_axis, *(axis for axis in range(kspace.ndim) if axis != coil_axis)]
    shape = tuple(kspace.shape[numbers.index(axis)] for axis in range(kspace.ndim))
    space = [axis + 1 for axis in layout.spatial_axes if layout.shape[axis] > 1]
    plain, spectral = _kinds(kspace, [0, *space])
    plain, unclear = [axis for axis in plain if axis], [axis for axis in space if axis not in spectral]
    is_misplaced = (0 in spectral and len(spectral) >= 2) or len(kspace) == 1
    if not plain and not has_spacing:
        if 0 in spectral and is_misplaced:
            plain = unclear
        elif not layout.color and (likely := likely_coil_axis(kspace.shape)) in unclear:
            plain, is_misplaced = [likely], True
    if not plain:
        return ()
    other = numbers[min(plain, key=kspace.shape.__getitem__)]
    if is_misplaced:
        return (
            f"kspace has shape {shape}, which is taken as {len(kspace)} coil{'s' * (len(kspace) > 1)}, but the coils "
            f"seem to be on axis {other}. Give coil_axis={other}.",
        )
    return (
        f"kspace has shape {shape}, and axis {other} is transformed as one of frequencies, but seems to hold coils or "
        f"slices. Solve each slice alone, in a loop or with --each. If the slices are on axis {coil_axis} and the "
        f"coils on axis {other}, that is --each {coil_axis}; the other way round, --each {other}.",
    )


def notes_on_volume(kspace: Array, layout: Layout) -> tuple[str, ...]:
    """With no coils given."""
    if len(layout.space) < 3:
        return ()
    axis = None if layout.color else likely_coil_axis(layout.shape)
    if (axis := next(iter(_kinds(kspace, list(layout.spatial_axes))[0]), axis)) is None:
        return ()
    move = f", with that axis moved to the front or given as coil_axis={axis}" if axis else ""
    return (
        f"kspace has shape {layout.shape} and is taken as a volume. If it comes from {layout.shape[axis]} coils, give "
        f'coils="estimate" or their maps{move}. If it holds slices, solve each '
        f"alone, in a loop or with --each {axis}. If it holds channels, such as echoes, give channel_axis={axis}. "
        "If it is a volume, give its spacing.",
    )


def _kinds(kspace: Array, axes: list[int]) -> tuple[list[int], list[int]]:
    """The axes that clearly hold no frequencies, and those that clearly do. Noise alone shows neither.

    Along frequencies, a picture has its power in a few entries in the middle, and its transform spreads it out.
    """
    sizes = np.nan_to_num(abs(kspace), posinf=0)
    if not (largest := sizes.max()):
        return [], []
    power, plain, spectral = (sizes / largest) ** 2, [], []
    for axis in (axis for axis in axes if kspace.shape[axis] > 1):
        n, totals = kspace.shape[axis], power.sum(axis=axis)
        strongest = np.unravel_index(np.argsort(totals, axis=None)[-_LINES:], totals.shape)
        lines = np.nan_to_num(np.moveaxis(kspace, axis, -1)[strongest], posinf=0, neginf=0) / largest
        own, transformed = (np.sum(abs(values) ** 2, axis=0) for values in (lines, np.fft.ifft(lines)))
        width, other_width = (p.sum() ** 2 / np.sum(p**2) for p in (own, transformed))
        distance = abs(np.arange(n) - n // 2)
        if n >= 16 and distance[own.argmax()] > 3 * n / 8:  # k-space that is not centred has a note of its own.
            own = np.fft.fftshift(own)
        is_central = own[distance <= n / 8].max() > own.max() / 2 and own[distance > n / 4].sum() < own.sum() / 4
        is_flat = width > 0.6 * n + 0.6 and own[n // 2] < 1.3 * own[distance > 0].max()
        if not is_central or is_flat or width > max(0.4 * n, 2 * other_width):
            plain.append(axis)
        elif n >= 8 and other_width > 2 * width:
            spectral.append(axis)
    return plain if len(spectral) >= 2 else [], spectral
