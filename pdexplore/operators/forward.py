"""Forward operators: from the solver's u, shaped (channel, *grid), to an array that is laid out as the data."""

import math
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pdexplore.operators.filters import fourier_filtered
from pdexplore.operators.fourier import from_kspace, to_kspace
from pdexplore.operators.layout import Layout
from pdexplore.operators.linear import Operator, norm_squared_bound
from pdexplore.support import bands
from pdexplore.support.checks import Array


class Forward(Protocol):
    #: A bound on ‖A‖.
    norm: float

    def apply(self, u: Array) -> Array: ...

    def adjoint(self, r: Array) -> Array: ...


class Identity:
    norm = 1.0

    def apply(self, u: Array) -> Array:
        return u

    def adjoint(self, r: Array) -> Array:
        return r


def transfer_function(kernel: Array, grid: tuple[int, ...]) -> Array:
    """â, the real FFT of the kernel once its centre is at the origin. A further first axis holds each channel's."""
    wrapped, sides = np.zeros(kernel.shape[: -len(grid)] + grid), kernel.shape[-len(grid) :]
    places: Any = (..., *np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(sides, grid, strict=True))))
    np.add.at(wrapped, places, kernel)
    return np.fft.rfftn(wrapped, axes=range(-len(grid), 0))


class Convolution:
    """A periodic convolution on the solver's grid, of which only the user's part is seen."""

    def __init__(self, kernel: Array, layout: Layout) -> None:
        self.kernel, self._layout = kernel, layout
        self.transfer = transfer_function(kernel, layout.grid)
        self.norm = float(np.abs(self.transfer).max())

    @cached_property
    def _transfer(self) -> Array:
        return self.transfer.astype(np.result_type(self._layout.dtype, np.complex64), copy=False)

    @cached_property
    def _reversed(self) -> Array:
        return self._transfer.conj()

    def apply(self, u: Array) -> Array:
        return self._layout.from_channels(fourier_filtered(u, self._transfer))

    def adjoint(self, r: Array) -> Array:
        layout, parts = self._layout, self._layout.channels_first(r)
        if layout.is_complex:
            parts = np.concatenate([parts.real, parts.imag])
        if any(layout.margin):
            seen, parts = parts, np.zeros((len(parts), *layout.grid), parts.dtype)
            bands.copy(seen, layout.crop(parts))
        return fourier_filtered(parts, self._reversed)


class ToKSpace:
    """The centred Fourier transform of each channel."""

    norm = 1.0

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def apply(self, u: Array) -> Array:
        return to_kspace(self._layout.from_channels(u), self._layout.spatial_axes)

    def adjoint(self, r: Array) -> Array:
        return self._layout.to_channels(from_kspace(r, self._layout.spatial_axes))


class OwnOperator:
    """The user's operator, which acts on their array, flattened."""

    def __init__(self, operator: Operator, layout: Layout, data_shape: tuple[int, ...]) -> None:
        self._operator, self._layout, self._data_shape = operator, layout, data_shape
        self._dtype = np.result_type(layout.dtype, np.complex64) if layout.is_complex else layout.dtype
        self.norm = math.sqrt(norm_squared_bound(self._normal, layout.channels * math.prod(layout.grid)))

    def apply(self, u: Array) -> Array:
        image = self._operator.apply(self._layout.from_channels(u))
        return image.astype(self._dtype, copy=False).reshape(self._data_shape)

    def adjoint(self, r: Array) -> Array:
        vector = r.astype(complex) if self._layout.is_complex else r
        return self._layout.to_channels(self._operator.apply_adjoint(vector).reshape(self._layout.shape))

    def _normal(self, vector: Array) -> Array:
        return self.adjoint(self.apply(vector.reshape(-1, *self._layout.grid))).ravel().astype(float)
