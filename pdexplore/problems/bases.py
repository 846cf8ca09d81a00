"""Orthonormal bases in which a data term is diagonal. They act on real (channel, *space) arrays."""

import math
from functools import reduce
from typing import Any

import numpy as np

from pdexplore.checks import Array


class Pixels:
    """The standard basis."""

    #: How often each coefficient stands in the whole basis.
    copies: Any = 1.0

    def analyse(self, u: Array) -> Array:
        return u

    def synthesise(self, coefficients: Array) -> Array:
        return coefficients


class Fourier:
    """The Fourier basis. Given `out`, a transform allocates nothing."""

    def __init__(self, grid: tuple[int, ...], dtype: np.dtype[Any], is_complex: bool) -> None:
        """A complex transform takes the channels as real parts followed by imaginary parts.

        A real one keeps half of the last axis, and counts the frequencies with a mirror image twice.
        """
        self.grid, self.is_complex = grid, is_complex
        self.dtype = np.result_type(dtype, np.complex64)
        last = np.fft.fftfreq(grid[-1]) if is_complex else np.fft.rfftfreq(grid[-1])
        frequencies = np.ix_(*(np.fft.fftfreq(n) for n in grid[:-1]), last)
        #: The symbol of the periodic −Δ, which bounds ∇*∇ from above.
        self.laplacian: Array = reduce(np.add, (4 * np.sin(np.pi * xi) ** 2 for xi in frequencies))
        mirrored = (not is_complex) & (last != 0) & (2 * np.arange(len(last)) != grid[-1])
        self.copies: Array = np.ascontiguousarray(np.broadcast_to(1 + mirrored, self.laplacian.shape), dtype)
        # Scaling inside the FFT is a further pass. But without it, NumPy transforms float32 in float64, slowly.
        skips_scaling = self.dtype == np.complex128
        self._bare_norms: Any = ("backward", "forward") if skips_scaling else ("ortho", "ortho")
        #: The factor that a `bare` transform leaves to its caller.
        self.bare_scale = 1 / math.sqrt(math.prod(grid)) if skips_scaling else 1.0

    def analyse(self, u: Array, out: Array | None = None, *, bare: bool = False) -> Array:
        norm: Any = self._bare_norms[0] if bare else "ortho"
        if out is None:
            out = np.empty((len(u) // (1 + self.is_complex), *self.laplacian.shape), self.dtype)
        if self.is_complex:
            out.real, out.imag = u[: len(out)], u[len(out) :]
        else:
            np.fft.rfft(u, norm=norm, out=out)
        for axis in self._complex_axes:
            np.fft.fft(out, axis=axis, norm=norm, out=out)
        return out

    def synthesise(self, coefficients: Array, out: Array | None = None, *, bare: bool = False) -> Array:
        """Given `out`, the coefficients serve as scratch space."""
        norm: Any = self._bare_norms[1] if bare else "ortho"
        if out is None:
            coefficients = coefficients.astype(self.dtype)
            out = np.empty((len(coefficients) * (1 + self.is_complex), *self.grid), coefficients.real.dtype)
        for axis in self._complex_axes:
            np.fft.ifft(coefficients, axis=axis, norm=norm, out=coefficients)
        if self.is_complex:
            out[: len(coefficients)], out[len(coefficients) :] = coefficients.real, coefficients.imag
        else:
            np.fft.irfft(coefficients, n=self.grid[-1], norm=norm, out=out)
        return out

    @property
    def _complex_axes(self) -> range:
        return range(1, len(self.grid) + self.is_complex)
