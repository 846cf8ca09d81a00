"""The steps of duals that no pass takes, entry by entry and in place. All arrays are real and flat."""

import math
from typing import Any

from pdexplore.engines.kernels.jit import inline, kernel
from pdexplore.engines.kernels.pixels import in_precision_of
from pdexplore.engines.kernels.pointwise import clip

SQUARED, ABSOLUTE, ROBUST, COUNTS = range(4)


@inline
def _conjugate_prox(kind: int, point: Any, sigma: Any, f: Any, extra: Any) -> Any:
    one = in_precision_of(point, 1)
    if kind == SQUARED:
        return (point - sigma * f) * (extra / (extra + sigma))
    if kind == ABSOLUTE:
        return clip(point - sigma * f, -one, one)
    if kind == ROBUST:
        return clip((point - sigma * f) / (one + sigma), -extra, extra)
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

    f is NaN where it is missing. `extra` is the weight, the threshold or the background, and may be one number.
    `shares` is empty if all are 1. `record` is as in `updates`, or else empty.
    """
    if kind == SQUARED:
        _ascend(SQUARED, r, z, f, extra, shares, sigma, scale, rho, record, mix)
    elif kind == ABSOLUTE:
        _ascend(ABSOLUTE, r, z, f, extra, shares, sigma, scale, rho, record, mix)
    elif kind == ROBUST:
        _ascend(ROBUST, r, z, f, extra, shares, sigma, scale, rho, record, mix)
    else:
        _ascend(COUNTS, r, z, f, extra, shares, sigma, scale, rho, record, mix)


@inline
def _move(y: Any, record: Any, k: int, new: Any, rho: Any, mix: Any) -> None:
    if len(record):
        record[k] = (
            in_precision_of(y, mix[0]) * record[k]
            + in_precision_of(y, mix[1]) * new
            + in_precision_of(y, mix[2]) * y[k]
        )
    y[k] += in_precision_of(y, rho) * (new - y[k])


@kernel
def ascend_balls(y: Any, z: Any, radii: Any, sigma: float, rho: float, record: Any, mix: Any) -> None:
    """Move y by ρ times its step to y + σz, projected onto intervals or discs. `radii` may be one number for all.

    y, z and `record` are tuples of one array, or of two for a disc. The record's are empty if there is none.
    """
    step = in_precision_of(radii, sigma)
    for k in range(len(y[0])):
        radius, first = radii[k if len(radii) > 1 else 0], y[0][k] + step * z[0][k]
        if len(y) == 1:
            _move(y[0], record[0], k, clip(first, -radius, radius), rho, mix)
        else:
            second = y[-1][k] + step * z[-1][k]
            size = math.sqrt(first * first + second * second)
            factor = radius / size if size > radius else in_precision_of(radii, 1)
            _move(y[0], record[0], k, factor * first, rho, mix)
            _move(y[-1], record[-1], k, factor * second, rho, mix)
