"""Multiplying a real array's Fourier or cosine coefficients, which is most of an iteration with a dualised data term.

It takes three passes: the transform within each plane; then, for a block of columns, the transform across the planes,
the product and the way back; and the way back within each plane. Each piece stays in the cache meanwhile, and the
pieces go side by side. They are the same for any number of threads, and so is the result.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rocket_fft
from rocket_fft import c2c, c2r, dct, r2c
from scipy import fft

from pdexplore import bands
from pdexplore.checks import Array
from pdexplore.kernel_cache import Source

_kernel = partial(Source([Path(__file__)], {"rocket_fft": rocket_fft.__version__}).compile, nogil=True)

_PIECE_BYTES = 2**18
# Fewer lines than these would leave part of the FFT's vectors empty.
_LEAST_LINES = 16
# A transform along one axis takes as long as updating this many numbers, for each of its own.
_COST = 4
_AXES = np.array([1, 2, 3])


def fourier_filtered(u: Array, gain: Array) -> Array:
    """irfftn(gain·rfftn(u)), for a u shaped (channel, *grid). One gain may serve all channels."""
    if u.ndim == 2:
        return fft.irfft(gain * fft.rfft(u), u.shape[1]).astype(u.dtype, copy=False)
    planes = _in_planes(u)
    spectrum = np.empty((*planes.shape[:-1], u.shape[-1] // 2 + 1), np.result_type(u, np.complex64))
    out = np.empty_like(planes)
    _within(partial(_fourier_planes, planes, spectrum), planes)
    _across(_fourier_columns, spectrum, gain, 1 / u[0].size)
    _within(partial(_fourier_planes_back, spectrum, out), planes)
    return out.reshape(u.shape)


def cosine_filtered(u: Array, gain: Array) -> Array:
    """idctn(gain·dctn(u)) likewise. It may overwrite u."""
    if u.ndim == 2:
        return fft.idct(gain * fft.dct(u)).astype(u.dtype, copy=False)
    planes = _in_planes(u)
    _within(partial(_cosine_planes, planes, 2), planes)
    _across(_cosine_columns, planes, gain, 1 / (u[0].size * (8 if planes.shape[2] > 1 else 4)))
    _within(partial(_cosine_planes, planes, 3), planes)
    return planes.reshape(u.shape)


def _in_planes(u: Array) -> Array:
    """Shaped (channel, plane, line, point), so that one kernel serves pictures and volumes."""
    return np.require(u, requirements=("C", "W")).reshape(*u.shape[:2], -1, u.shape[-1])


def _within(kernel: Callable[[int, int, int], None], u: Array) -> None:
    step = max(_PIECE_BYTES // u[:, 0].nbytes, 1)
    step = step if u.shape[2] > 1 else math.ceil(step / _LEAST_LINES) * _LEAST_LINES
    bands.in_ranges(partial(kernel, step), u.shape[1], _COST * u.size, step)


def _across(kernel: Callable[..., None], coefficients: Array, gain: Array, scale: float) -> None:
    columns = coefficients.reshape(*coefficients.shape[:2], -1)
    gain = np.require(gain, requirements=("C", "W")).reshape(-1, *columns.shape[1:])
    width = min(math.ceil(_PIECE_BYTES / columns[..., 0].nbytes / _LEAST_LINES) * _LEAST_LINES, columns.shape[2])

    def some(first: int, last: int) -> None:
        kernel(columns, gain, scale, np.empty((*columns.shape[:2], width), columns.dtype), first, last)

    bands.in_ranges(some, columns.shape[2], _COST * coefficients.nbytes // 2, width)


@_kernel
def _fourier_planes(u: Any, spectrum: Any, step: int, first: int, last: int) -> None:
    axes = _AXES[1 if u.shape[2] > 1 else 2 :]
    for a in range(first, last, step):
        b = min(a + step, last)
        r2c(u[:, a:b], spectrum[:, a:b], axes, True, 1.0, 1)


@_kernel
def _fourier_planes_back(spectrum: Any, u: Any, step: int, first: int, last: int) -> None:
    for a in range(first, last, step):
        b = min(a + step, last)
        # Given both axes, c2r would copy the spectrum.
        if u.shape[2] > 1:
            c2c(spectrum[:, a:b], spectrum[:, a:b], _AXES[1:2], False, 1.0, 1)
        c2r(spectrum[:, a:b], u[:, a:b], _AXES[2:], False, 1.0, 1)


@_kernel
def _cosine_planes(u: Any, kind: int, step: int, first: int, last: int) -> None:
    axes = _AXES[1 if u.shape[2] > 1 else 2 :]
    for a in range(first, last, step):
        part = u[:, a : min(a + step, last)]
        dct(part, part, axes, kind, 1.0, False, 1)


@_kernel
def _multiply(block: Any, gain: Any, start: int, count: int) -> None:
    for c in range(len(block)):
        for i in range(block.shape[1]):
            own, factors = block[c, i], gain[c % len(gain), i, start:]
            for j in range(count):
                own[j] *= factors[j]


@_kernel
def _fourier_columns(columns: Any, gain: Any, scale: float, block: Any, first: int, last: int) -> None:
    for a in range(first, last, block.shape[2]):
        count = min(block.shape[2], last - a)
        c2c(columns[:, :, a : a + count], block[:, :, :count], _AXES[:1], True, 1.0, 1)
        _multiply(block, gain, a, count)
        c2c(block[:, :, :count], columns[:, :, a : a + count], _AXES[:1], False, scale, 1)


@_kernel
def _cosine_columns(columns: Any, gain: Any, scale: float, block: Any, first: int, last: int) -> None:
    for a in range(first, last, block.shape[2]):
        count = min(block.shape[2], last - a)
        dct(columns[:, :, a : a + count], block[:, :, :count], _AXES[:1], 2, 1.0, False, 1)
        _multiply(block, gain, a, count)
        dct(block[:, :, :count], columns[:, :, a : a + count], _AXES[:1], 3, scale, False, 1)
