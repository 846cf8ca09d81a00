"""Kernels as users give them: one for each channel, or not scaled, not centred, or on a background."""

import math

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support import memory
from pdexplore.support.checks import Array

# Rounding a kernel's entries, or cutting off its tails, changes its sum by less than this.
_TOLERANCE = 0.02
# Entries below this share of the peak are noise or tails, and say little about where the centre is.
_FAINT = 0.1
_SHORT = 12
# About how many arrays of the grid's size a solve holds at once.
_COPIES = 20


def as_kernel(kernel: Array, layout: Layout) -> Array:
    """Shaped (*space) if it serves all channels, and otherwise (channel, *space), with the solver's channels."""
    dimensions, axis = len(layout.space), layout.channel_axis
    if kernel.ndim == dimensions:
        return kernel
    if axis is None or kernel.ndim != dimensions + 1 or kernel.shape[axis] not in (1, layout.shape[axis]):
        each = f" For one in each channel, stack {layout.shape[axis]} along axis {axis}." if axis is not None else ""
        plane = " From a stack, take the plane that is in focus." * (kernel.ndim == 3 and dimensions == 2)
        raise ValueError(f"kernel has shape {kernel.shape}. Give one with {dimensions} axes, like f.{each}{plane}")
    parts = layout.channels_first(kernel)
    return parts[0] if (parts == parts[0]).all() else np.concatenate([parts] * (1 + layout.is_complex))


def require_room(kernel: Array, layout: Layout) -> None:
    """Refuse a kernel whose margin is what makes the grid too large for the memory."""
    points = math.prod(layout.grid)
    needed = _COPIES * layout.channels * points * layout.dtype.itemsize
    if points > 2 * math.prod(layout.space) and needed > (available := memory.available_bytes()):
        raise ValueError(
            f"kernel has shape {kernel.shape}, and its margin makes the grid {layout.grid}. That needs about "
            f"{needed / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB is free. "
            "Crop the kernel, or choose the periodic boundary."
        )


def keeps_brightness(kernel: Array, dimensions: int) -> bool:
    return bool((abs(kernel.sum(axis=tuple(range(-dimensions, 0))) - 1) <= _TOLERANCE).all())


def notes_on_kernel(kernel: Array, transfer: Array, dimensions: int) -> tuple[str, ...]:
    """`kernel` is from `as_kernel`, and `transfer` is its â. A note that is not true of all channels names its own."""
    if kernel.ndim == dimensions:
        return _notes_on_blur(kernel, transfer)
    found = [_notes_on_blur(*pair) for pair in zip(kernel, transfer, strict=True)]
    notes = (
        note if all(note in others for others in found) else f"Channel {channel}: {note}"
        for channel, own in enumerate(found)
        for note in own
    )
    return tuple(dict.fromkeys(notes))


def _notes_on_blur(kernel: Array, transfer: Array) -> tuple[str, ...]:
    """Only a blur is judged: a derivative or another high-pass filter has no natural sum."""
    if abs(total := float(kernel.sum())) < np.abs(transfer).max() / 2:
        return ()
    notes = (*_notes_on_centre(kernel / total), *_notes_on_background(kernel))
    if keeps_brightness(kernel, kernel.ndim):
        return notes
    return (
        f"The kernel sums to {total:.4g}, so the solution will be {1 / total:.3g} times as bright as the data. "
        "Unless that gain is meant, divide the kernel by its sum.",
        *notes,
    )


def _notes_on_centre(kernel: Array) -> tuple[str, ...]:
    core = kernel - max(kernel.min(), 0)
    if not (core := np.where(core >= _FAINT * core.max(), core, 0)).any():
        return ()
    profiles = [np.moveaxis(core, axis, 0).reshape(n, -1).sum(axis=1) / core.sum() for axis, n in enumerate(core.shape)]
    middle = tuple(n // 2 for n in kernel.shape)
    wrapped = [axis for axis, profile in enumerate(profiles) if _is_wrapped(profile)]
    # Three or four entries show too little, unless every axis agrees.
    if not (kernel.argmax() in (0, kernel.size - 1) and len(wrapped) == sum(n > 1 for n in kernel.shape) > 1):
        wrapped = [axis for axis in wrapped if kernel.shape[axis] > 4]
    if wrapped:
        return (
            f"The kernel seems to have its centre in a corner, as for an FFT, but its centre is taken to be {middle}. "
            f"Move it there with np.fft.fftshift(kernel, axes={tuple(wrapped)}).",
        )
    offsets = [np.arange(len(profile)) - len(profile) // 2 for profile in profiles]
    means = [float(profile @ offset) for profile, offset in zip(profiles, offsets, strict=True)]
    # A stroke or a tail that starts at the centre reaches it, and has its mean less than two deviations away.
    if not core[tuple(slice(max(k - 1, 0), k + 2) for k in middle)].any() and any(
        abs(mean) > max(2.01, 2.5 * np.sqrt(profile @ (offset - mean) ** 2))
        for profile, offset, mean in zip(profiles, offsets, means, strict=True)
    ):
        found = tuple(round(centre + mean) for centre, mean in zip(middle, means, strict=True))
        return (
            f"The kernel has its centre at about {found}, but its centre is taken to be {middle}, so the solution "
            "will be shifted. Unless that is meant, crop or pad the kernel to put its centre in the middle.",
        )
    return ()


def _is_wrapped(profile: Array) -> bool:
    """Whether it falls from both ends towards the middle, as one peak does that is split by the edge."""
    n = len(profile)
    # A ring, a vibration or a double image is also strongest at its ends, but is symmetric about its middle.
    if n < 3 or (n % 2 and np.allclose(profile, profile[::-1], atol=0.01 * profile.max())):
        return False
    # A few entries often have that shape by chance, so they must also be symmetric about the first or the last.
    mirrors = (np.roll(profile[::-1], shift) for shift in (1, -1))
    if n < _SHORT and not any(np.allclose(profile, mirror, atol=0.03 * profile.max()) for mirror in mirrors):
        return False
    if (peak := max(profile[0], profile[-1])) > 0.6 and n > 4:  # Too narrow to show its other half.
        return True
    falling, rising = np.diff(profile[: n // 2 + 1]), np.diff(profile[n // 2 :])
    bumps = falling.clip(0).sum() - rising.clip(None, 0).sum()
    ends = min(profile[0], profile[-1])
    is_split = n < 5 or (profile[n // 2] < ends / 3 and ends > 0.1 * peak)
    return bool(is_split and bumps < 0.1 * peak and peak > max(2 * profile[n // 2], 0.8 * profile.max()))


def _notes_on_background(kernel: Array) -> tuple[str, ...]:
    """The picture of a bead often lies on the camera's offset. Unlike a true tail, that does not fall outwards."""
    if min((kernel := kernel.squeeze()).shape, default=0) < 7 or kernel.size < _SHORT:
        return ()
    rim = np.ones(kernel.shape, bool)
    rim[(slice(1, -1),) * kernel.ndim] = False
    level, typical = np.median(kernel[rim]), np.median(kernel)
    share, is_flat = level * kernel.size / kernel.sum(), np.median(abs(kernel[rim] - level)) < 0.3 * level
    if share < 0.25 or not is_flat or abs(typical - level) > 0.05 * level or kernel.max() < 3 * level:
        return ()
    return (
        f"The kernel lies on a flat background, which makes up {min(share, 1):.0%} of its sum. "
        "If that is the camera's offset, subtract it, and then divide the kernel by its sum.",
    )
