"""The primal and the dual update of one row.

Each moves the iterate a fraction ρ of the way to the new point. On request it also keeps a record,
record ← a·record + b·new + c·old, which serves as the unrelaxed point, the change or a running average.
With no record it is given None, and is compiled apart: a test inside a long loop would become slow masked stores.
So it is with `by_axis`, which is None for the isotropic norms.

The dual update waits on square roots, so that is when rows `ahead` are fetched from memory.
"""

import math
from typing import Any

from pdexplore.engines.kernels.jit import inline, row_loop
from pdexplore.engines.kernels.pixels import (
    channels,
    dot,
    either,
    filled,
    first,
    in_precision_of,
    larger,
    root,
    smaller,
    squares,
)
from pdexplore.engines.kernels.pointwise import clip, limits_at
from pdexplore.engines.kernels.rows import CHUNK, prefetch
from pdexplore.engines.kernels.stencils import Rows, divergence, forward

Mix = tuple[float, float, float]
Factors = tuple[float, float, float, float, float]
# Stands for a squared radius of zero, which could not be divided by.
_TINY = 1e-37


@inline
def _commit(iterate: Any, record: Any, j: int, new: Any, rho: float, mix: Mix) -> None:
    old = iterate[j]
    iterate[j] = (1.0 - rho) * old + rho * new
    if record is not None:
        record[j] = mix[0] * record[j] + mix[1] * new + mix[2] * old


@row_loop
def descend_u(
    record: Any,
    u: Any,
    extrapolated: Any,
    flux: Rows,
    source: Any,
    known: Any,
    factors: Factors,
    omega: float,
    rho: float,
    mix: Mix,
    count: int,
) -> None:
    """new = keep·u + step·div + pull·source + lag·record where known, and u + free_step·div elsewhere."""
    keep, step, pull, lag, free_step = factors
    for j in range(count):
        old, div = u[j], divergence(flux, j)
        pulled = keep * old + step * div + pull * source[j]
        if record is not None:
            pulled = pulled + lag * record[j]
        new = either(known[j] != 0, pulled, old + free_step * div)
        extrapolated[j] = new + omega * (new - old)
        _commit(u, record, j, new, rho, mix)


@row_loop
def descend_pointwise(
    record: Any,
    u: Any,
    extrapolated: Any,
    flux: Rows,
    f: Any,
    extra: Any,
    term: Any,
    limits: Any,
    factors: Factors,
    omega: float,
    rho: float,
    mix: Mix,
    count: int,
) -> None:
    """new = the step of one of the terms in `pointwise`, within its bounds. The rows have one channel."""
    tau, tau_perp = in_precision_of(u, factors[1]), in_precision_of(u, factors[4])
    lower, upper = in_precision_of(u, term.lower), in_precision_of(u, term.upper)
    for j in range(count):
        old = between = u[j]
        if record is not None:
            between = factors[0] * old + factors[3] * record[j]
        free = term.step(first(old), first(between), first(divergence(flux, j)), f[j], extra[j], tau, tau_perp)
        low, high = limits_at(limits, j, lower, upper)
        value = clip(free, low, high)
        new = filled(old, value, value)
        extrapolated[j] = new + omega * (new - old)
        _commit(u, record, j, new, rho, mix)


@row_loop
def descend_w(
    record: Any,
    w: Any,
    extrapolated: Any,
    flux: Rows,
    p: Any,
    tau: float,
    omega: float,
    rho: float,
    mix: Mix,
    count: int,
) -> None:
    """new = w + τ(div q + p), for one component of w. G does not depend on it."""
    for j in range(count):
        change = tau * (divergence(flux, j) + p[j])
        new = w[j] + change
        extrapolated[j] = new + omega * change
        _commit(w, record, j, new, rho, mix)


@row_loop
def write_adjoint(out: Any, flux: Rows, count: int) -> None:
    """u's part of K*y, which is −div p."""
    for j in range(count):
        out[j] = -1.0 * divergence(flux, j)


@inline
def _projected(point: Any, radii: tuple[Any, Any], floor: Any, by_axis: bool | None) -> Any:
    """Onto a ball whose squared radius is `floor`; or each component onto its own. One channel needs no root."""
    if by_axis is None:
        size = dot(point, point)
        return radii[0] / math.sqrt(size if size > floor else floor) * point
    limits = filled(point, radii[0], radii[1])
    if channels(point) == 1:
        return smaller(limits, larger(-1.0 * limits, point))
    return limits / root(larger(larger(_TINY, limits * limits), squares(point))) * point


@row_loop
def ascend(
    record: Any,
    y: Any,
    extrapolated: Rows,
    sigma: float,
    radii: tuple[float, float],
    softness: float,
    by_axis: bool | None,
    weights: Any,
    rho: float,
    mix: Mix,
    ahead: Rows,
    fetching: bool,
    count: int,
) -> None:
    """new = y + σKx̄ for the block p or q, projected onto a ball of the first radius r.

    With Huber's `softness` σε, it shrinks by r/(r + σε) first. `by_axis`, mixed components have the second radius.
    `weights` is None, or a factor on both radii for each point.
    """
    own = in_precision_of(y, radii[0]), in_precision_of(y, radii[1])
    floor = in_precision_of(y, (radii[0] + softness) * (radii[0] + softness))
    floor = floor if floor > 0 else in_precision_of(y, _TINY)
    chunk = CHUNK if fetching else max(count, 1)
    for start in range(0, count, chunk):
        if fetching:
            prefetch(ahead, start)
        for j in range(start, min(start + chunk, count)):
            point = y[j] + sigma * forward(extrapolated, j, True)
            if weights is None:
                _commit(y, record, j, _projected(point, own, floor, by_axis), rho, mix)
            else:
                local = own[0] * weights[j], own[1] * weights[j]
                rim = local[0] + in_precision_of(y, softness)
                _commit(
                    y, record, j, _projected(point, local, rim * rim + in_precision_of(y, _TINY), by_axis), rho, mix
                )
