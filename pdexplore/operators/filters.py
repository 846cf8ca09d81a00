"""Multiplying a real array's Fourier or cosine coefficients, which is most of an iteration with a dualised data term.

Arrays are shaped (channel, *grid), and one gain may serve all channels. Rocket-FFT's transforms use wider vectors than
SciPy's, but must be compiled, which a signal is not worth.
"""

import numpy as np
from scipy import fft

from pdexplore.operators import transforms
from pdexplore.support import bands
from pdexplore.support.checks import Array


def fourier_filtered(u: Array, gain: Array) -> Array:
    """irfftn(gain·rfftn(u))."""
    if u.ndim not in (3, 4):
        axes = range(1, u.ndim)
        return fft.irfftn(gain * fft.rfftn(u, axes=axes), u.shape[1:], axes).astype(u.dtype, copy=False)
    spectrum = np.empty((*u.shape[:-1], u.shape[-1] // 2 + 1), np.result_type(u, np.complex64))
    transforms.fourier(np.require(u, requirements=("C", "W")), spectrum, bands.allowed())
    bands.apply(np.multiply, spectrum, gain, out=spectrum)
    transforms.fourier_back(spectrum, out := np.empty(u.shape, u.dtype), bands.allowed())
    return out


def cosine_filtered(u: Array, gain: Array) -> Array:
    """idctn(gain·dctn(u)). It may overwrite u."""
    if u.ndim not in (3, 4):
        axes = range(1, u.ndim)
        return fft.idctn(gain * fft.dctn(u, axes=axes), axes=axes).astype(u.dtype, copy=False)
    u = np.require(u, requirements=("C", "W"))
    transforms.cosines(u, 2, 1.0, bands.allowed())
    bands.apply(np.multiply, u, gain, out=u)
    transforms.cosines(u, 3, 1 / (2 ** (u.ndim - 1) * u[0].size), bands.allowed())
    return u
