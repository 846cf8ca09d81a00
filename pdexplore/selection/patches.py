"""What the flattest patches of a picture show of its noise. Arrays are (channel, *space), with NaN where missing."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from pdexplore.model.noise import deviation, noise_level
from pdexplore.support.checks import Array

_MOST_PATCHES = 2000
_FEWEST_PATCHES = 10
_FLATTEST = 0.2
#: The sides of the patches that give the noise's level, and its spectrum.
_SMALL, _LARGE = 4, 8
# A patch's edges leak part of the noise's slow cosines into the fast ones, where it would count for less.
_LEAKED = 1.2
_SAMPLED_POINTS = 200_000


def background(f: Array) -> float | None:
    """The one value that fills a tenth or more of the picture, in whole areas, if there is one."""
    rows = f[:, :: (f.size // _SAMPLED_POINTS) | 1] if f.ndim > 2 else f
    left, right = rows[..., :-1], rows[..., 1:]
    if not (repeated := left[left == right]).size:
        return None
    values, counts = np.unique(repeated, return_counts=True)
    value = values[counts.argmax()]
    pairs = np.isfinite(left) & np.isfinite(right)
    starts = np.count_nonzero(pairs & (left == value))
    return float(value) if counts.max() >= max(0.1 * pairs.sum(), 0.8 * starts) else None


def white_level(f: Array) -> float:
    """The deviation of white noise. It takes less of the picture's detail for noise than `noise_level` does."""
    level = noise_level(f)
    if (power := _flat_spectrum(f, _SMALL)) is not None:
        return min(_finest(power), level or math.inf)
    # Among scattered pixels, few patches are whole, but some short runs and small squares are.
    axes = range(1, f.ndim)
    details = [np.diff(f, 2, axis=a) / math.sqrt(6) for a in axes]
    details += [np.diff(np.diff(f, axis=a), axis=b) / 2 for a in axes for b in axes if a < b]
    known = [detail[np.isfinite(detail)] for detail in details]
    return min([level, *(deviation(detail) for detail in known if detail.size >= 100)])


def levels(f: Array) -> Array | None:
    """The noise's deviation at each point, if it depends on the brightness, as that of counts or clipped data does."""
    known, box = np.isfinite(f), (1, *[_SMALL + 1] * (f.ndim - 1))
    if not known.any():
        return None
    brightness = ndimage.uniform_filter(np.where(known, f, 0), box)
    brightness /= ndimage.uniform_filter(known.astype(f.dtype), box).clip(1e-9)
    edges, found = np.quantile(brightness[known], np.linspace(0, 1, 7)), []
    for low, high in zip(edges[:-1:2], edges[2::2], strict=True):
        if (power := _flat_spectrum(f, _SMALL, 200, (brightness >= low) & (brightness <= high))) is None:
            return None
        found.append(_finest(power))
    dark, middle, bright = found
    if max(dark, bright) <= 1.5 * min(dark, bright):
        return None
    # The middle greys are often all edges.
    return np.interp(brightness, edges[1::2], [dark, min(middle, max(dark, bright)), bright])


def correlated_spectrum(f: Array, kernel: Array | None = None) -> Array | None:
    """The noise's variance at each of a patch's cosines, if it is clearly correlated, as resampled noise is.

    Such a spectrum is nearly level and then drops, where a photograph's falls by a power of the frequency. If the
    picture was blurred by a `kernel`, its own spectrum falls at least as steeply as that one's.
    """
    if min(f.shape[1:]) < _LARGE or (power := _flat_spectrum(f, _LARGE, fewest=500)) is None:
        return None
    if not _drops(power):
        # A longer correlation shows in patches of twice the size.
        if kernel is not None or f.ndim > 3 or min(f.shape[1:]) < 12 * _LARGE or _falls(power)[1] < 3.5:
            return None
        if (power := _flat_spectrum(f, 2 * _LARGE)) is None or not _drops(power):
            return None
    if kernel is not None:
        white = np.random.default_rng(0).normal(size=[k + round(8000 ** (1 / kernel.ndim)) for k in kernel.shape])
        from scipy.signal import fftconvolve  # It takes a second to import.

        blurred = _flat_spectrum(fftconvolve(white, kernel, "valid")[None], _LARGE)
        if blurred is None or _falls(power)[0] > 0.95 * _falls(blurred)[0]:
            return None
    profiles, corner = _profiles(power), power[(slice(3, None),) * power.ndim].mean()
    # The slow cosines hold some of the picture, so `power` is too much. The profiles' product tends to be too little.
    product = corner * math.prod(np.ix_(*(profile / corner for profile in profiles)))
    power.flat[0] = math.inf
    noise = np.sqrt(product * np.minimum(power, 4 * product))
    # Next to the picture's own spread, too little is of no account, and too much is a texture.
    share = math.sqrt(noise.mean()) / np.nanstd(f[..., :: (f.size // _SAMPLED_POINTS) | 1])
    return _LEAKED * noise if (0.02 if kernel is None else 0.005) < share < 0.6 else None


def coloured(white: Array, power: Array) -> Array:
    """White noise of deviation 1, given the spectrum of `correlated_spectrum`."""
    axes = range(1, white.ndim)
    places = np.meshgrid(
        *(np.arange(n) * k / n for n, k in zip(white.shape[1:], power.shape, strict=True)), indexing="ij"
    )
    gain = ndimage.map_coordinates(np.sqrt(power), places, order=1, mode="nearest")
    return fft.idctn(gain * fft.dctn(white, axes=axes, norm="ortho"), axes=axes, norm="ortho")


def has_specks(f: Array) -> bool:
    """Whether the points that lie far beyond all their neighbours hold a share of the noise's power that matters."""
    ring = np.ones((1, *[3] * (f.ndim - 1)), bool)
    ring.flat[ring.size // 2] = False
    level, power = white_level(f), 0.0
    for signed in (f, -f):
        highest = ndimage.maximum_filter(np.nan_to_num(signed, nan=-np.inf), footprint=ring, mode="mirror")
        beyond = signed - highest
        power += float(np.sum(beyond[beyond > 3 * level] ** 2))
    return power > 0.1 * f.size * level**2


def step_between(f: Array) -> float:
    """The step of which all differences between the values are multiples, or 0 if there is none."""
    values = f.flat[:: (f.size // _SAMPLED_POINTS) | 1]
    gaps = np.diff(np.unique(values[np.isfinite(values)]).astype(np.float64))
    if not gaps.size or abs((steps := gaps / gaps.min()) - steps.round()).max() > 0.05:
        return 0.0
    return float(gaps.sum() / steps.round().sum())


def sampled(f: Array, side: int, most: int, fewest: int = _FEWEST_PATCHES, where: Array | None = None) -> Array | None:
    """Random whole patches, if there are the `fewest`. Their middles must lie `where` it is true."""
    shape = tuple(min(side, n) for n in f.shape[1:])
    windows = sliding_window_view(f, (1, *shape))
    count, whole = math.prod(places := windows.shape[: f.ndim]), None
    if (missing := np.isnan(f)).any() or where is not None:
        for axis, length in enumerate(shape, start=1):
            missing = np.asarray(sliding_window_view(missing, length, axis=axis).any(axis=-1))
        if where is not None:
            missing = missing | ~where[:, *(slice(k // 2, k // 2 + n) for k, n in zip(shape, places[1:], strict=True))]
        count = len(whole := np.flatnonzero(~missing))
    if count < fewest or math.prod(shape) < 4:
        return None
    chosen = np.random.default_rng(0).choice(count, min(count, most), replace=False)
    chosen = chosen if whole is None else whole[chosen]
    return windows[np.unravel_index(chosen, places)][:, 0].astype(np.float64)


def cosine_squares(patches: Array) -> Array:
    """A row for each patch, with the square of each cosine's coefficient. That of the constant is set to 0."""
    squares = fft.dctn(patches, axes=range(1, patches.ndim), norm="ortho").reshape(len(patches), -1) ** 2
    squares[:, 0] = 0
    return squares


def _flat_spectrum(f: Array, side: int, fewest: int = _FEWEST_PATCHES, where: Array | None = None) -> Array | None:
    """The mean square of each cosine's coefficient over the flattest patches. The arguments are as for `sampled`."""
    if (patches := sampled(f, side, _MOST_PATCHES, fewest, where)) is None:
        return None
    shape, squares = patches.shape[1:], cosine_squares(patches)
    # Half of the coefficients choose the patches in which the other half is measured, or the noise would seem less.
    power, odd = np.zeros(squares.shape[1]), np.indices(shape).sum(axis=0).ravel() % 2 == 1
    for half in (odd, ~odd):
        flattest = np.argsort(squares[:, ~half].sum(axis=1))[: max(_FEWEST_PATCHES, int(_FLATTEST * len(squares)))]
        power[half] = squares[flattest][:, half].mean(axis=0)
    return power.reshape(shape)


def _finest(power: Array) -> float:
    """The typical amplitude of the faster half of the cosines."""
    order = np.indices(power.shape).sum(axis=0)
    return math.sqrt(np.median(power[order >= order.max() / 2]))


def _profiles(power: Array) -> list[Array]:
    """The power along each axis, at high frequencies of the others, where there is little of the picture."""
    high = (slice(None), *[slice(3, None)] * (power.ndim - 1))
    profiles = [np.moveaxis(power, a, 0)[high].reshape(n, -1).mean(axis=1) + 1e-300 for a, n in enumerate(power.shape)]
    # The constant along an axis holds the edges that run that way.
    return [np.concatenate([profile[1:2], profile[1:]]) for profile in profiles]


def _falls(power: Array) -> tuple[float, float]:
    """By what factor the amplitude falls from cosine 2 to 3, and from 3 to 7, in any direction."""
    power = power[(slice(_LARGE),) * power.ndim] + 1e-300
    radius = np.sqrt((np.indices(power.shape) ** 2).sum(axis=0))
    low, middle, high = (power[(radius > a) & (radius <= b)].mean() for a, b in ((1, 2.3), (2.3, 3.3), (6, 20)))
    return math.sqrt(low / middle), math.sqrt(middle / high)


def _drops(power: Array) -> bool:
    first, later = _falls(power)
    # Under a power law, `later` is `first` to the power 2.3.
    if later > max(3.0, 1.05 * first**3):
        return True
    # Or along one axis only. A volume's profiles are clear enough of the picture to be judged alone.
    profiles = _profiles(power[(slice(_LARGE),) * power.ndim])
    return (first < 1.25 or power.ndim == 3) and any(
        p[1] < 3 * p[3] and p[1:3].sum() > 4 * p[6:].sum() for p in profiles
    )
