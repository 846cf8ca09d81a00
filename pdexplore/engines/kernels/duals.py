"""The step of the dual r of a built-in fidelity, entry by entry and in place. All arrays are real and flat."""

import math
from typing import Any

from pdexplore.engines.kernels.jit import inline, kernel
from pdexplore.engines.kernels.pixels import in_precision_of
from pdexplore.engines.kernels.pointwise import clip

SQUARED, ABSOLUTE, COUNTS = range(3)


@inline
def _conjugate_prox(kind: int, point: Any, sigma: Any, f: Any, extra: Any) -> Any:
    one = in_precision_of(point, 1)
    if kind == SQUARED:
        return (point - sigma * f) * (extra / (extra + sigma))
    if kind == ABSOLUTE:
        return clip(point - sigma * f, -one, one)
    middle, product = in_precision_of(point, 0.5) * (one - sigma * extra - point), sigma * f
    larger = abs(middle) + math.sqrt(middle * middle + product)
    return one - (product / larger if middle < 0 else larger)


@inline
def _ascend(
    kind: int, r: Any, z: Any, f: Any, extra: Any, shares: Any, sigma: Any, scale: Any, rho: Any, record: Any, mix: Any
) -> None:
    sigma, scale, back = in_precision_of(r, sigma), in_precision_of(r, scale), in_precision_of(r, 1 / scale)
    stay, go, least = in_precision_of(r, 1 - rho), in_precision_of(r, rho), in_precision_of(r, 1e-30)
    a, b, c = in_precision_of(r, mix[0]), in_precision_of(r, mix[1]), in_precision_of(r, mix[2])
    for k in range(len(r)):
        own = sigma * (shares[k] if len(shares) else in_precision_of(r, 1))
        own = own if own > least else least
        new = back * _conjugate_prox(kind, scale * r[k] + own * z[k], own, f[k], extra[k if len(extra) > 1 else 0])
        new = in_precision_of(r, 0) if math.isnan(f[k]) else new
        if len(record):
            record[k] = a * record[k] + b * new + c * r[k]
        r[k] = stay * r[k] + go * new


@kernel
def ascend_misfit(
    kind: int, r: Any, z: Any, f: Any, extra: Any, shares: Any, sigma: Any, scale: Any, rho: Any, record: Any, mix: Any
) -> None:
    """Move r by ρ times its step, where the fidelity's slope is scale·r, z = Aū, and the slope's step is σ·shares.

    f is NaN where it is missing. `extra` is the weight or the background, and may be one number for all.
    `shares` is empty if all are 1. `record` is as in `updates`, or else empty.
    """
    if kind == SQUARED:
        _ascend(SQUARED, r, z, f, extra, shares, sigma, scale, rho, record, mix)
    elif kind == ABSOLUTE:
        _ascend(ABSOLUTE, r, z, f, extra, shares, sigma, scale, rho, record, mix)
    else:
        _ascend(COUNTS, r, z, f, extra, shares, sigma, scale, rho, record, mix)
