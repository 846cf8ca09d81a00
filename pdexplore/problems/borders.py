"""Continuing a blurred picture beyond its borders, so that a periodic model fits it without ringing.

The margin is the one that a picture with a small gradient explains best. With û eliminated from
½‖a∗u − g‖² + ½λ‖∇u‖², that minimises Σ cost·|ĝ|² over g's margin, for cost = λL/(|â|² + λL).
"""

import numpy as np
from scipy.fft import next_fast_len
from scipy.sparse.linalg import LinearOperator, cg

from pdexplore.checks import Array
from pdexplore.problems.bases import Fourier
from pdexplore.problems.noise import noise_level

_NOISE_TO_GRADIENT = (1e-3, 10.0)


def margin_for(space: tuple[int, ...], kernel_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Room for the kernel's reach on both sides, and for opposite edges to meet gently."""
    wanted = [n + (k - 1) + max(8, k // 2) if k > 1 else n for n, k in zip(space, kernel_shape, strict=True)]
    return tuple(next_fast_len(m, real=True) - n if m > n else 0 for n, m in zip(space, wanted, strict=True))


def continued(padded: Array, space: tuple[int, ...], response: Array) -> Array:
    """A (channel, *grid) array with everything outside `space` replaced. `response` is the kernel's |â|."""
    basis = Fourier(padded.shape[1:], np.dtype(np.float64), is_complex=False)
    inside = (slice(None), *(slice(n) for n in space))
    unknown = np.ones(padded.shape, bool)
    unknown[inside] = False
    if not unknown.any():
        return padded

    f = padded[inside].astype(np.float64)
    slopes = sum(float(np.sum(np.diff(f, axis=axis) ** 2)) for axis in range(1, f.ndim)) / f.size
    weight = float(np.clip(noise_level(f) ** 2 / (slopes or 1), *_NOISE_TO_GRADIENT))
    penalty = weight * np.maximum(basis.laplacian, basis.laplacian[basis.laplacian > 0].min() / 10)
    cost = penalty / ((response / response.max()) ** 2 + penalty)

    def filtered(g: Array, symbol: Array) -> Array:
        return basis.synthesise(symbol * basis.analyse(g))[unknown]

    def on_margin(symbol: Array) -> LinearOperator:
        def apply(values: Array) -> Array:
            g = np.zeros(padded.shape)
            g[unknown] = values
            return filtered(g, symbol)

        return LinearOperator((int(unknown.sum()),) * 2, apply, dtype=np.float64)

    # The cost is all but blind to the mean, which is taken out to make that exact.
    out = padded - (mean := f.mean(axis=tuple(range(1, f.ndim)), keepdims=True))
    correction, _ = cg(on_margin(cost), -filtered(out, cost), rtol=1e-4, maxiter=100, M=on_margin(1 / cost))
    out[unknown] += correction
    out += mean
    out[inside] = f
    return out.astype(padded.dtype)
