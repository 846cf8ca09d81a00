"""Orthonormal bases in which a data term is diagonal. They act on real (channel, *space) arrays."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from pdexplore.support.checks import Array


class Pixels:
    """The standard basis."""

    #: How often each coefficient stands in the whole basis.
    copies: Any = 1.0
    in_frequencies = False

    def in_double(self) -> "Pixels":
        return self

    def analyse(self, u: Array) -> Array:
        return u

    def synthesise(self, coefficients: Array) -> Array:
        return coefficients


class Fourier:
    """The Fourier basis."""

    in_frequencies = True

    def __init__(self, grid: tuple[int, ...], dtype: np.dtype[Any], is_complex: bool) -> None:
        """A complex transform takes the channels as real parts followed by imaginary parts.

        A real one keeps half of the last axis, and counts the frequencies with a mirror image twice.
        """
        self.grid, self.is_complex = grid, is_complex
        self.dtype = np.result_type(dtype, np.complex64)
        last = np.fft.fftfreq(grid[-1]) if is_complex else np.fft.rfftfreq(grid[-1])
        self._frequencies = np.ix_(*(np.fft.fftfreq(n) for n in grid[:-1]), last)
        mirrored = (not is_complex) & (last != 0) & (2 * np.arange(len(last)) != grid[-1])
        self.copies: Array = np.ascontiguousarray(np.broadcast_to(1 + mirrored, (*grid[:-1], len(last))), dtype)
        self._axes = tuple(range(1, len(grid) + 1))

    def in_double(self) -> "Fourier":
        return Fourier(self.grid, np.dtype(np.float64), self.is_complex)

    def laplacian(self, factors: Sequence[float]) -> Array:
        """The symbol of the periodic −Δ, which bounds ∇*∇ from above. `factors` are those of the `Gradient`."""
        pairs = zip(factors, self._frequencies, strict=True)
        return reduce(np.add, (4 * (factor * np.sin(np.pi * xi)) ** 2 for factor, xi in pairs))

    def analyse(self, u: Array) -> Array:
        if self.is_complex:
            real, imaginary = np.split(u, 2)
            return np.fft.fftn(real + 1j * imaginary, axes=self._axes, norm="ortho").astype(self.dtype, "C", copy=False)
        return np.fft.rfftn(u, axes=self._axes, norm="ortho").astype(self.dtype, "C", copy=False)

    def synthesise(self, coefficients: Array) -> Array:
        coefficients = coefficients.astype(self.dtype, copy=False)
        if self.is_complex:
            u = np.fft.ifftn(coefficients, axes=self._axes, norm="ortho")
            return np.concatenate([u.real, u.imag])
        return np.fft.irfftn(coefficients, self.grid, self._axes, norm="ortho")


def to_kspace(u: Array, axes: Sequence[int] | None = None) -> Array:
    """The centred, orthonormal Fourier transform."""
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(u, axes), axes=axes, norm="ortho"), axes)


def from_kspace(kspace: Array, axes: Sequence[int] | None = None) -> Array:
    return np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)
