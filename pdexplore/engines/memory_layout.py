"""Arrays that lie in memory as the kernels like them."""

import math
from typing import Any

import numpy as np

from pdexplore.checks import Array

_PAGE = 4096
# A whole number of cache lines, and about a third of a page.
_STAGGER = 1344


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a page, so that no vector straddles two cache lines.

    Arrays that lie a few lines apart within their pages would also make loads from one wait for stores to the other.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + _PAGE, np.uint8)
    offset = -buffer.ctypes.data % _PAGE
    return buffer[offset : offset + size].view(dtype).reshape(shape)


def field_of_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros whose channels start at different places in their pages.

    A loop reads up to 30 rows side by side. At one place in their pages, they would evict each other from the cache.
    """
    size, itemsize = math.prod(shape[1:]), np.dtype(dtype).itemsize
    gap = (_STAGGER - size * itemsize) % _PAGE // itemsize
    return aligned_zeros((shape[0], size + gap), dtype)[:, :size].reshape(shape)


def spare_rows(x_shape: tuple[int, ...], dtype: Any, components: int, rows: int) -> tuple[Array, ...]:
    """A field of zeros, a few rows high and wider than the picture."""
    channels, _, _, width = x_shape
    return tuple(field_of_zeros((channels, components, rows, (width // 16 + 1) * 16), dtype))


def flat(spectrum: Array) -> Array:
    """A view shaped (channel, frequency)."""
    return spectrum.reshape(len(spectrum), -1)
