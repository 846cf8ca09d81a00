"""Orthonormal FFTs of pictures, shaped (channel, row, column), into arrays that exist.

With twice as many channels as its spectrum, a picture is complex: real parts, and then imaginary parts.
Rocket-FFT is called from compiled code, so threads do not queue for the GIL between transforms as with `numpy.fft`.
"""

import math
from typing import Any

import numpy as np
from rocket_fft import c2c, c2r, r2c

from pdexplore.engines.kernels.jit import kernel

_DOWN, _ACROSS, _BOTH = np.array([1]), np.array([2]), np.array([1, 2])
_FORWARD, _BACKWARD, _THREADS = True, False, 1


@kernel
def analyse(picture: Any, spectrum: Any) -> None:
    channels, (_, height, width) = len(spectrum), picture.shape
    scale = 1 / math.sqrt(height * width)
    if len(picture) == channels:
        r2c(picture, spectrum, _BOTH, _FORWARD, scale, _THREADS)
        return
    for c, i in np.ndindex(channels, height):
        for j in range(width):
            spectrum[c, i, j] = complex(picture[c, i, j], picture[channels + c, i, j])
    c2c(spectrum, spectrum, _BOTH, _FORWARD, scale, _THREADS)


@kernel
def synthesise(spectrum: Any, picture: Any) -> None:
    """The spectrum serves as scratch space."""
    channels, (_, height, width) = len(spectrum), picture.shape
    scale = 1 / math.sqrt(height * width)
    if len(picture) == channels:
        # Given both axes, c2r would copy the spectrum.
        c2c(spectrum, spectrum, _DOWN, _BACKWARD, scale, _THREADS)
        c2r(spectrum, picture, _ACROSS, _BACKWARD, 1.0, _THREADS)
        return
    c2c(spectrum, spectrum, _BOTH, _BACKWARD, scale, _THREADS)
    for c, i in np.ndindex(channels, height):
        for j in range(width):
            picture[c, i, j], picture[channels + c, i, j] = spectrum[c, i, j].real, spectrum[c, i, j].imag
