"""Orthonormal FFTs of pictures and volumes, shaped (channel, *grid), into arrays that exist.

With twice as many channels as its spectrum, a picture is complex: real parts, and then imaginary parts.
Rocket-FFT is called from compiled code, so threads do not queue for the GIL between transforms as with `numpy.fft`.
"""

import math
from typing import Any

import numpy as np
from rocket_fft import c2c, c2r, r2c

from pdexplore.engines.kernels.jit import kernel

_AXES = np.array([1, 2, 3])
_FORWARD, _BACKWARD = True, False


@kernel
def analyse(picture: Any, spectrum: Any, threads: int) -> None:
    channels, axes, points = len(spectrum), _AXES[: picture.ndim - 1], picture[0].size
    if len(picture) == channels:
        r2c(picture, spectrum, axes, _FORWARD, 1 / math.sqrt(points), threads)
        return
    parts, joined = picture.reshape(-1), spectrum.reshape(-1)
    for k in range(len(joined)):
        joined[k] = complex(parts[k], parts[len(joined) + k])
    c2c(spectrum, spectrum, axes, _FORWARD, 1 / math.sqrt(points), threads)


@kernel
def synthesise(spectrum: Any, picture: Any, threads: int) -> None:
    """The spectrum serves as scratch space."""
    channels, axes, points = len(spectrum), _AXES[: picture.ndim - 1], picture[0].size
    if len(picture) == channels:
        # Given all axes, c2r would copy the spectrum.
        c2c(spectrum, spectrum, axes[:-1], _BACKWARD, 1 / math.sqrt(points), threads)
        c2r(spectrum, picture, axes[-1:], _BACKWARD, 1.0, threads)
        return
    c2c(spectrum, spectrum, axes, _BACKWARD, 1 / math.sqrt(points), threads)
    parts, joined = picture.reshape(-1), spectrum.reshape(-1)
    for k in range(len(joined)):
        parts[k], parts[len(joined) + k] = joined[k].real, joined[k].imag
