"""Arrays that lie in memory as the kernels like them."""

import math
from typing import Any

import numpy as np

from pdexplore.engines.kernels.rows import Field
from pdexplore.support import bands
from pdexplore.support.checks import Array

_PAGE = 4096
# A whole number of cache lines, and about a ninth of a page.
_STAGGER = 448


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a page, so that no vector straddles two cache lines.

    Arrays that lie a few lines apart within their pages would also make loads from one wait for stores to the other.
    """
    return _aligned(np.zeros, shape, dtype)


def _aligned(make: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = make(size + _PAGE, np.uint8)
    offset = -buffer.ctypes.data % _PAGE
    buffer[:offset] = buffer[offset + size :] = 0
    return buffer[offset : offset + size].view(dtype).reshape(shape)


def field_of_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros shaped (channel, component, *grid), with room after each component for a kernel to read one line too far.

    A loop reads up to 30 rows side by side. At one place in their pages, they would evict each other from the cache.
    """
    stride = _component_bytes(shape, dtype) // np.dtype(dtype).itemsize
    return aligned_zeros((*shape[:2], stride), dtype)[..., : math.prod(shape[2:])].reshape(shape)


def _component_bytes(shape: tuple[int, ...], dtype: Any) -> int:
    least = (math.prod(shape[2:]) + shape[-1]) * np.dtype(dtype).itemsize
    return least + (_STAGGER - least) % _PAGE


def laid_out(array: Array, dtype: Any) -> Array:
    """A copy of x or y for a kernel to work on."""
    if array.ndim == 1:
        return bands.copy(array, aligned_zeros(array.shape, dtype))
    # As `field_of_zeros`, without writing every entry twice.
    stride, points = _component_bytes(array.shape, dtype) // np.dtype(dtype).itemsize, math.prod(array.shape[2:])
    room = _aligned(np.empty, (*array.shape[:2], stride), dtype)
    room[..., points:] = 0
    return bands.copy(array, room[..., :points].reshape(array.shape))


def readable(array: Array, dtype: Any) -> Array:
    """The array, shaped (channel, component, *grid), or a copy if a kernel could not read it."""
    # np.require would add a tenth to the time that a small picture takes to measure.
    is_ours = array[0, 0].flags.c_contiguous and array.strides[1] == _component_bytes(array.shape, dtype)
    is_ready = array.dtype == dtype and array.flags.aligned and (is_ours or array[0].flags.c_contiguous)
    return array if is_ready else np.array(array, dtype, order="C")


def as_field(array: Array) -> Field:
    """Shaped (channel, component, plane, …), with contiguous planes. One component or plane stands for all."""
    (_, components, planes, *within), strides, size = array.shape, array.strides, array.itemsize
    starts = array[:, 0, 0] if len(within) == 1 else array[:, 0, 0, 0]
    # Or Numba would compile each kernel again for data that is read-only. They write through pointers regardless.
    starts.flags.writeable = False
    return Field(tuple(starts), strides[1] // size if components > 1 else 0, strides[2] // size if planes > 1 else 0)


class Ring:
    """Room for some planes of x or y. It grows when more are asked for, and then forgets what it held."""

    def __init__(self, shape: tuple[int, ...], dtype: Any) -> None:
        self._shape, self._dtype, self._planes = shape, dtype, 0

    def of(self, planes: int) -> Field:
        if planes > self._planes:
            self._field = as_field(field_of_zeros((*self._shape[:2], planes, *self._shape[3:]), self._dtype))
            self._planes = planes
        return self._field


def flat(spectrum: Array) -> Array:
    """A view shaped (channel, frequency)."""
    return spectrum.reshape(len(spectrum), -1)
