"""The data term G(u) = ½ Σ gain·|û − centre|², frequency by frequency.

Spectra are shaped (channel, frequency), and what the channels share is shaped (frequency,).
`scratch` is a spectrum in the shape that `analyse` fills.
"""

from typing import Any

import numpy as np

from pdexplore.engines.kernels.fourier import analyse, synthesise
from pdexplore.engines.kernels.jit import inline, kernel, summing_kernel
from pdexplore.engines.kernels.pixels import in_precision_of


@inline
def _scaled(factor: Any, z: Any) -> Any:
    # Numba would make the factor complex, and spend four products where two do.
    return complex(factor * z.real, factor * z.imag)


@inline
def _dot(a: Any, b: Any) -> Any:
    return a.real * b.real + a.imag * b.imag


@kernel
def move_by_prox(
    direction: Any, u: Any, centre: Any, gain: Any, tau: float, tau_perp: float, share: Any, rho: float, a: int, b: int
) -> None:
    """Overwrite `direction` with the prox of u − T·direction, and move u a fraction ρ of the way there.

    T = share·τ + (1 − share)·τ⊥. It covers the frequencies from a to before b.
    """
    long, short = in_precision_of(gain, tau), in_precision_of(gain, tau_perp)
    one, go = in_precision_of(gain, 1), in_precision_of(gain, rho)
    for c in range(len(u)):
        for k in range(np.uintp(a), np.uintp(b)):
            length, old = share[k] * long + (one - share[k]) * short, u[c, k]
            slope = direction[c, k] + _scaled(gain[k], old - centre[c, k])
            change = _scaled(length / (one + length * gain[k]), slope)
            direction[c, k] = old - change
            u[c, k] = old - _scaled(go, change)


@kernel
def move_by_gradient(
    direction: Any, u: Any, centre: Any, gain: Any, tau: float, average: Any, weight: float, a: int, b: int
) -> None:
    """Step along `direction` plus ∇G taken between the average and u. Both u and `direction` get the result."""
    for c in range(len(u)):
        for k in range(np.uintp(a), np.uintp(b)):
            old, past = u[c, k], _scaled(1.0 - weight, average[c, k])
            slope = direction[c, k] + _scaled(gain[k], past + _scaled(weight, old) - centre[c, k])
            new = old - _scaled(tau, slope)
            u[c, k] = direction[c, k] = new
            average[c, k] = past + _scaled(weight, new)


@kernel
def proximal_step(picture: Any, scratch: Any, u: Any, *rest: Any) -> None:
    """`move_by_prox` between the two transforms, in one call, for which a thread takes the GIL only once."""
    analyse(picture, scratch, 1)
    move_by_prox(scratch.reshape(u.shape), u, *(*rest, 0, u.shape[1]))
    synthesise(scratch, picture, 1)


@kernel
def gradient_step(picture: Any, scratch: Any, u: Any, *rest: Any) -> None:
    """The same for `move_by_gradient`."""
    analyse(picture, scratch, 1)
    move_by_gradient(scratch.reshape(u.shape), u, *(*rest, 0, u.shape[1]))
    synthesise(scratch, picture, 1)


@summing_kernel
def spectral_data_sums(u: Any, direction: Any, centre: Any, gain: Any, copies: Any) -> tuple[float, ...]:
    """G(u), G₀*(−direction), and the squared norms of the direction and of u where the gain is zero.

    `copies` counts how often each frequency stands in the whole spectrum.
    """
    misfit = conjugate = slope = size = 0.0
    for c in range(len(u)):
        for k in range(len(gain)):
            g, error, seen = direction[c, k], u[c, k] - centre[c, k], gain[k] > 0
            inside, outside = copies[k] if seen else 0.0, 0.0 if seen else copies[k]
            misfit += inside * gain[k] * _dot(error, error)
            conjugate += inside * (_dot(g, g) / (2 * gain[k] if seen else 1.0) - _dot(g, centre[c, k]))
            slope += outside * _dot(g, g)
            size += outside * _dot(u[c, k], u[c, k])
    return misfit / 2, conjugate, slope, size
