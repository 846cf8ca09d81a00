"""Common blurs. Each kernel has an odd size and sums to 1."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from pdexplore.support import checks, memory
from pdexplore.support.checks import Array

_LARGEST = 1000
_BYTES_PER_ENTRY = 200


def gaussian_kernel(deviation: float, dimensions: int = 2) -> Array:
    """Make a Gaussian blur, cut off at four standard deviations.

    Parameters
    ----------
    deviation : float
        The standard deviation σ, in pixels. The full width at half the maximum is 2.355σ.
    dimensions : int, default 2
        1 for a signal, 2 for a picture and 3 for a volume.

    Returns
    -------
    numpy.ndarray
        The kernel for `pdx.deblurring`. Its sides are odd, its centre is in the middle, and it sums to 1.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> kernel = pdx.gaussian_kernel(1.5)
    >>> kernel.shape, round(float(kernel.sum()), 6)
    ((13, 13), 1.0)
    """
    deviation = checks.number("deviation", deviation, above=0, at_most=_LARGEST / 8)
    checks.number("dimensions", checks.count("dimensions", dimensions), at_most=3)
    reach = math.ceil(4 * deviation)
    if (needed := 8 * (2 * reach + 1) ** dimensions) > memory.available_bytes():
        raise ValueError(
            f"deviation is {deviation:g}, so the kernel would take {needed / 1e9:.3g} GB. Give a smaller one."
        )
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return reduce(np.multiply.outer, [profile / profile.sum()] * int(dimensions))


def motion_kernel(length: float, angle: float = 0.0) -> Array:
    """Make the blur of a straight motion at a steady speed.

    Parameters
    ----------
    length : float
        The length of the stroke in pixels, at least 1.
    angle : float, default 0.0
        Its direction, in degrees anticlockwise from the horizontal.

    Returns
    -------
    numpy.ndarray
        The kernel for `pdx.deblurring`. Its sides are odd, its centre is in the middle, and it sums to 1.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.motion_kernel(5)[3]
    array([0. , 0.2, 0.2, 0.2, 0.2, 0.2, 0. ])
    """
    length = checks.number("length", length, at_least=1, at_most=_LARGEST)
    turn = math.radians(checks.number("angle", angle))
    down, across = _offsets(math.ceil(length / 2))
    along = across * math.cos(turn) - down * math.sin(turn)
    aside = across * math.sin(turn) + down * math.cos(turn)
    kernel = np.clip((length + 1) / 2 - abs(along), 0, 1) * np.clip(1 - abs(aside), 0, 1)
    return kernel / kernel.sum()


def disk_kernel(radius: float) -> Array:
    """Make the blur of a lens that is out of focus: a disk with a shaded rim.

    Parameters
    ----------
    radius : float
        The disk's radius, in pixels.

    Returns
    -------
    numpy.ndarray
        The kernel for `pdx.deblurring`. Its sides are odd, its centre is in the middle, and it sums to 1.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.disk_kernel(3).shape
    (7, 7)
    """
    radius = checks.number("radius", radius, above=0, at_most=_LARGEST / 2)
    kernel = np.clip(radius + 0.5 - np.hypot(*_offsets(math.ceil(radius))), 0, 1)
    return kernel / kernel.sum()


def block_means(shape: tuple[int, ...], factors: Sequence[int]) -> tuple[sparse.csr_array, tuple[int, ...]]:
    """The matrix that averages blocks of a larger array into one of this shape; and the larger shape."""
    factors = [checks.count("magnification", factor) for factor in factors]
    larger = tuple(n * factor for n, factor in zip(shape, factors, strict=True))
    memory.require(_BYTES_PER_ENTRY * math.prod(larger), larger)
    columns = np.arange(math.prod(larger))
    blocks = [place // factor for place, factor in zip(np.unravel_index(columns, larger), factors, strict=True)]
    entries = np.full(len(columns), 1 / math.prod(factors))
    return sparse.csr_array((entries, (np.ravel_multi_index(blocks, shape), columns))), larger


def _offsets(reach: int) -> tuple[Array, ...]:
    return np.ix_(*[np.arange(-reach, reach + 1.0)] * 2)
