"""Rocket-FFT's transforms of real arrays shaped (channel, *grid), into arrays that exist."""

from typing import Any

import numpy as np
from rocket_fft import c2c, c2r, dct, r2c

from pdexplore.operators.jit import kernel

_AXES = np.array([1, 2, 3])


@kernel
def fourier(u: Any, spectrum: Any, threads: int) -> None:
    r2c(u, spectrum, _AXES[: u.ndim - 1], True, 1.0, threads)


@kernel
def fourier_back(spectrum: Any, u: Any, threads: int) -> None:
    """The spectrum serves as scratch space."""
    # Given all axes, c2r would copy the spectrum.
    c2c(spectrum, spectrum, _AXES[: u.ndim - 2], False, 1 / u[0].size, threads)
    c2r(spectrum, u, _AXES[u.ndim - 2 : u.ndim - 1], False, 1.0, threads)


@kernel
def cosines(u: Any, kind: int, factor: float, threads: int) -> None:
    dct(u, u, _AXES[: u.ndim - 1], kind, factor, False, threads)
