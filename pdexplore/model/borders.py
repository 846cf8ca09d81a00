"""Continuing a blurred picture beyond its borders, so that a periodic model fits it without ringing.

A short run of TV deblurring that fits only the pixels that were seen predicts the margin. With the exact
prediction the periodic problem would have the same minimiser as that one, and unlike it, it keeps A*A diagonal.
"""

import numpy as np
from scipy.fft import next_fast_len

from pdexplore.operators.differences import Gradient, magnitude
from pdexplore.operators.fourier import Fourier
from pdexplore.support.checks import Array

# On photographs, 300 iterations give a border no better than these.
_ITERATIONS = 50
_RHO = 1.7
_DATA_STEP = 15.0


def margin_for(space: tuple[int, ...], kernel_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Room for the kernel's reach on both sides, and for opposite edges to meet."""
    wanted = [n + (k - 1) + 4 if k > 1 else n for n, k in zip(space, kernel_shape, strict=True)]
    return tuple(next_fast_len(m, real=True) - n if m > n else 0 for n, m in zip(space, wanted, strict=True))


def continued(padded: Array, space: tuple[int, ...], transfer: Array, alpha: float) -> Array:
    """A (channel, *grid) array with everything outside `space` predicted. `transfer` is the kernel's â."""
    seen = (slice(None), *(slice(n) for n in space))
    f, differences = padded[seen], Gradient((1.0,) * len(space))
    gradient, gradient_adjoint = differences.gradient, differences.gradient_adjoint
    if padded.shape == f.shape or not (slope := float(magnitude(gradient(f)).mean())) or not alpha:
        return padded

    # A relaxed primal-dual method with duals p for TV and r for the data, and the exact Fourier step operator.
    basis, gain = Fourier(padded.shape[1:], padded.dtype, is_complex=False), float(np.abs(transfer).max())
    transfer, alpha = (transfer / gain).astype(basis.dtype), alpha / gain
    sigma = alpha / (2 * slope)
    sigma_data = _DATA_STEP * sigma
    symbol = sigma_data * abs(transfer) ** 2 + sigma * basis.laplacian(differences.factors)
    lengths = (1 / np.maximum(symbol, 1e-6 * sigma)).astype(f.dtype)
    # The far half of the margin wraps round to the picture's start, so it begins as a copy of that edge.
    halves = [(m - n) // 2 for m, n in zip(basis.grid, space, strict=True)]
    widths = [(0, 0), *((half, m - n - half) for half, m, n in zip(halves, basis.grid, space, strict=True))]
    guess = np.roll(np.pad(f, widths, mode="edge"), [-half for half in halves], axis=tuple(range(1, f.ndim)))
    u, p, r = basis.analyse(guess), 0 * gradient(padded), 0 * padded
    for _ in range(_ITERATIONS):
        change = -lengths * (basis.analyse(gradient_adjoint(p)) + transfer.conj() * basis.analyse(r))
        extrapolated = u + 2 * change
        new_p = p + sigma * gradient(basis.synthesise(extrapolated))
        new_p *= alpha / np.maximum(magnitude(new_p), alpha)
        new_r = (r[seen] + sigma_data * (basis.synthesise(transfer * extrapolated)[seen] - f)) / (1 + sigma_data)
        u += _RHO * change
        p += _RHO * (new_p - p)
        r[seen] += _RHO * (new_r - r[seen])
    predicted = basis.synthesise(transfer * u)
    predicted[seen] = f
    return predicted
