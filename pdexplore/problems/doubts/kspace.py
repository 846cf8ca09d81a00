"""k-space that follows another convention, or does not agree with its mask."""

from collections.abc import Sequence

import numpy as np

from pdexplore.operators.fourier import from_kspace
from pdexplore.support.checks import Array

# How many times stronger than the middle of k-space its ends must be, to be taken for frequency zero.
_OFF_CENTRE = 10
# Shorter axes, or fewer samples, show too little.
_SHORTEST, _FEWEST = 16, 64
# Measured entries are hardly ever exactly zero.
_ZEROS = 0.1
_MEANING = "The mask must be true, or white, at the entries that were measured, and be centred like kspace."


def without_padding(kspace: Array, mask: Array, axes: Sequence[int]) -> tuple[Array, tuple[str, ...]]:
    """The mask without the planes of zeros at the rim of k-space, which were never measured."""
    filled, kept = mask & (kspace != 0), mask.copy()
    if np.count_nonzero(filled) < _FEWEST:
        return mask, ()
    for axis in axes:
        used = np.flatnonzero(filled.any(axis=_others(filled, axis)))
        # A symmetric drawing can have true zeros at the highest frequency.
        if used[0] + mask.shape[axis] - 1 - used[-1] > 1:
            planes = np.moveaxis(kept, axis, 0)
            planes[: used[0]] = planes[used[-1] + 1 :] = False
    if not (dropped := np.count_nonzero(mask) - np.count_nonzero(kept)):
        return mask, ()
    return kept, (f"sampled marks {dropped} entries of the zeros that pad kspace. They count as not measured.",)


def notes_on_centring(kspace: Array, axes: Sequence[int]) -> tuple[str, ...]:
    """A picture has most of its power near frequency zero. `kspace` is zero where it is not sampled."""
    power, wrong = np.nan_to_num(abs(kspace)).clip(0, 1e100) ** 2, []
    for axis in axes:
        if (n := kspace.shape[axis]) >= _SHORTEST:
            near = np.arange(-(n // 16), n // 16 + 1)
            if power.take(near, axis).sum() > _OFF_CENTRE * power.take(n // 2 + near, axis).sum():
                wrong.append(axis)
    if not wrong:
        return ()
    return (
        "kspace is strongest at its ends, so it seems not to be centred. "
        f"Put frequency zero in the middle with np.fft.fftshift(kspace, axes={tuple(wrong)}), and the mask likewise.",
    )


def notes_on_mask(kspace: Array, mask: Array, axes: Sequence[int]) -> tuple[str, ...]:
    """`kspace` is as it was given, also where it is not sampled."""
    if not (filled := np.nan_to_num(abs(kspace))).any():
        return ()
    if not (samples := filled[mask]).size:
        return (f"Nothing is sampled, so the solution is blank. {_MEANING}",)
    zeros = 1 - np.count_nonzero(samples) / samples.size
    if zeros == 1 or (zeros > _ZEROS and not _is_drawing(np.where(mask, kspace, 0), axes)):
        return (
            f"kspace is exactly zero at {zeros:.0%} of the entries that the mask calls sampled, and those zeros are "
            f"fitted as data. {_MEANING} Check that it is not inverted, shifted or transposed, or leave it out.",
        )
    if _share_near(mask, axes, 0) == 1 and _share_near(mask, axes, 1) < 0.5:
        return (f"The mask is full in its corners and sparse in its middle, so it seems not to be centred. {_MEANING}",)
    return ()


def notes_on_mean(kspace: Array, mask: Array, axes: Sequence[int]) -> tuple[str, ...]:
    """For one coil. No regulariser has a say in the picture's mean."""
    middle = tuple(n // 2 if axis in axes else slice(None) for axis, n in enumerate(mask.shape))
    if mask[middle].all() or not kspace.any():
        return ()
    return (f"Frequency zero, in the middle of kspace, is not sampled. So the picture's mean is unknown. {_MEANING}",)


def notes_on_values(kspace: Array, was_real: bool) -> tuple[str, ...]:
    if kspace.size < _FEWEST or not kspace.any() or not (was_real or not (kspace.imag.any() or kspace.real.min() < 0)):
        return ()
    pairs = " If its last axis holds the two parts, give kspace[..., 0] + 1j * kspace[..., 1]." * (
        kspace.shape[-1] == 2
    )
    return (
        "kspace has no imaginary part, so it seems to be a picture, a magnitude or half of the data. "
        f"Give the complex Fourier coefficients.{pairs}",
    )


def notes_on_origin(kspace: Array, axes: Sequence[int]) -> tuple[str, ...]:
    """fftshift(fftn(u)), without the ifftshift, gives a picture whose edges meet in the middle."""
    if not np.isfinite(kspace).all() or not (largest := abs(kspace).max()):
        return ()
    picture = abs(from_kspace(kspace / largest, axes))
    if not _is_rolled(picture, [axis for axis in axes if picture.shape[axis] >= _SHORTEST]):
        return ()
    return (
        "The picture seems to be shifted by half its size, with its edges in the middle. kspace must be "
        "fftshift(fftn(ifftshift(u))). If it was made without the ifftshift, change the sign of every other row and "
        "column of it, or with one coil apply np.fft.fftshift to the solution.",
    )


def _is_drawing(kspace: Array, axes: Sequence[int]) -> bool:
    """Flat shapes with no noise have true zeros in their k-space."""
    if np.count_nonzero(kspace) < _FEWEST or not np.isfinite(kspace).all():
        return True
    picture = from_kspace(kspace, axes)
    return all(np.median(abs(picture - np.roll(picture, 1, axis))) < 1e-6 * abs(picture).max() for axis in axes)


def _is_rolled(picture: Array, axes: Sequence[int]) -> bool:
    """A scene that fills the frame has a seam where its edges meet. An object has the air round it in the middle."""
    seams = []
    for axis in axes:
        n, others = picture.shape[axis], _others(picture, axis)
        jumps = ((picture - np.roll(picture, 1, axis)) ** 2).mean(axis=others) + 1e-12 * picture.max() ** 2
        rest = np.delete(jumps, range(n // 2 - 2, n // 2 + 3))
        # A point or a line in the middle has a second jump beside the first.
        is_sharper = jumps[n // 2] > max(2 * jumps[0], 1.3 * jumps[[n // 2 - 1, n // 2 + 1]].max())
        if len(axes) > 1 and is_sharper and jumps[n // 2] > 2 * rest.max():
            return True
        seams.append(is_sharper and jumps[n // 2] > 1.3 * np.quantile(rest, 0.9))
        profile, near = picture.mean(axis=others), np.arange(-(n // 32) - 1, n // 32 + 1)
        is_hollow = profile[near].min() > max(0.8 * profile.mean(), 2.5 * profile[n // 2 + near].mean())
        if is_hollow and jumps[0] <= 2 * np.quantile(jumps, 0.75):
            return True
    return len(seams) > 1 and all(seams)


def _share_near(mask: Array, axes: Sequence[int], halves: int) -> float:
    """Of the entries within two of the corner, or of the middle."""
    for axis in axes:
        if (n := mask.shape[axis]) >= _SHORTEST:
            mask = mask.take(halves * (n // 2) + np.arange(-2, 3), axis)
    return float(mask.mean())


def _others(array: Array, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(array.ndim) if other != axis)
