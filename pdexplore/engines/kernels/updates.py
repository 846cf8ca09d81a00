"""The primal and the dual update of one row.

Each moves the iterate a fraction ρ of the way to the new point. On request it also keeps a record,
record ← a·record + b·new + c·old, which serves as the unrelaxed point, the change or a running average.
With no record it is given None, and is compiled apart: a test inside a long loop would become slow masked stores.
So it is with `by_axis`, which is None for the isotropic norms.

The dual updates wait on square roots, so that is when rows `ahead` are fetched from memory.
"""

import math
from typing import Any

from pdexplore.engines.kernels.jit import inline, row_loop
from pdexplore.engines.kernels.pointwise import clip
from pdexplore.engines.kernels.rows import CHUNK, channels, dot, filled, first, in_precision_of, prefetch
from pdexplore.engines.kernels.stencils import Rows, divergence, gradient, strain

Mix = tuple[float, float, float]


@inline
def _commit(iterate: Any, record: Rows | None, k: int, j: int, new: Any, rho: float, mix: Mix) -> None:
    old = iterate[j]
    iterate[j] = (1.0 - rho) * old + rho * new
    if record is not None:
        record[k][j] = mix[0] * record[k][j] + mix[1] * new + mix[2] * old


@row_loop
def descend_u(
    record: Rows | None,
    x: Any,
    extrapolated: Any,
    flux: Rows,
    source: Any,
    known: Any,
    factors: tuple[float, float, float, float, float],
    omega: float,
    rho: float,
    mix: Mix,
    width: int,
) -> None:
    """new = keep·x + step·div + pull·source + lag·record where known, and x + free_step·div elsewhere."""
    keep, step = in_precision_of(x, factors[0]), in_precision_of(x, factors[1])
    pull, lag = in_precision_of(x, factors[2]), in_precision_of(x, factors[3])
    free_step, one, zero = in_precision_of(x, factors[4]), in_precision_of(x, 1.0), in_precision_of(x, 0.0)
    for j in range(width):
        seen, old = known[j] != 0, x[j]
        new = (keep if seen else one) * old + (step if seen else free_step) * divergence(flux, j, width)
        new = new + (pull if seen else zero) * source[j]
        if record is not None:
            new = new + (lag if seen else zero) * record[0][j]
        extrapolated[j] = new + omega * (new - old)
        _commit(x, record, 0, j, new, rho, mix)
    # The spare column lets the dual loops take a zero last difference without a special case.
    extrapolated[width] = extrapolated[width - 1]


@row_loop
def descend_pointwise(
    record: Rows | None,
    u: Any,
    extrapolated: Any,
    flux: Rows,
    f: Any,
    extra: Any,
    term: Any,
    factors: tuple[float, float, float, float, float],
    omega: float,
    rho: float,
    mix: Mix,
    width: int,
) -> None:
    """new = the step of one of the terms in `pointwise`, within its bounds. The rows have one channel."""
    tau, tau_perp = in_precision_of(u, factors[1]), in_precision_of(u, factors[4])
    lower, upper = in_precision_of(u, term.lower), in_precision_of(u, term.upper)
    for j in range(width):
        old = between = u[j]
        if record is not None:
            between = factors[0] * old + factors[3] * record[0][j]
        div = first(divergence(flux, j, width))
        free = term.step(first(old), first(between), div, first(f[j]), extra[j], tau, tau_perp)
        new = filled(old, clip(free, lower, upper))
        extrapolated[j] = new + omega * (new - old)
        _commit(u, record, 0, j, new, rho, mix)
    extrapolated[width] = extrapolated[width - 1]


@row_loop
def descend_w(
    record: Rows | None,
    w: Any,
    extrapolated: Any,
    flux: Rows,
    p: Any,
    tau: float,
    omega: float,
    rho: float,
    mix: Mix,
    width: int,
) -> None:
    """new = w + τ(div q + p), since G does not depend on w."""
    for j in range(width):
        change = tau * (divergence(flux, j, width) + p[j])
        new = w[j] + change
        extrapolated[j] = new + omega * change
        _commit(w, record, 0, j, new, rho, mix)
    extrapolated[width] = extrapolated[width - 1]


@row_loop
def write_adjoint(out: Any, flux: Rows, width: int) -> None:
    """u's part of K*y, which is −div p."""
    for j in range(width):
        out[j] = -1.0 * divergence(flux, j, width)


@inline
def _shrink(squared_norm: Any, radius: Any, floor: Any) -> Any:
    """The factor that projects onto a ball; `floor` is its squared radius."""
    return radius / math.sqrt(squared_norm if squared_norm > floor else floor)


@inline
def _ball(sample: Any, radius: float, softness: float) -> tuple[Any, Any]:
    floor = in_precision_of(sample, (radius + softness) * (radius + softness))
    return in_precision_of(sample, radius), floor if floor > 0 else in_precision_of(sample, 1e-37)


@inline
def _onto_ball(pixel: Any, radius: Any, floor: Any) -> Any:
    """Project one component alone. With one channel that needs no square root."""
    if channels(pixel) == 1:
        return filled(pixel, clip(first(pixel), -radius, radius))
    return _shrink(dot(pixel, pixel), radius, floor) * pixel


@row_loop
def ascend_p(
    record: Rows | None,
    p: Rows,
    extrapolated: Rows,
    sigma: float,
    alpha: float,
    softness: float,
    by_axis: bool | None,
    rho: float,
    mix: Mix,
    ahead: Rows,
    fetching: bool,
    width: int,
) -> None:
    """new = p + σ(∇ū − w̄), projected onto |p| ≤ α. With Huber's `softness` σε, it shrinks by α/(α + σε) first."""
    radius, floor = _ball(p[0], alpha, softness)
    for start in range(0, width, CHUNK):
        if fetching:
            prefetch(ahead, start)
        for j in range(start, min(start + CHUNK, width)):
            d0, d1 = gradient(extrapolated, j, True)
            p0, p1 = p[0][j] + sigma * d0, p[1][j] + sigma * d1
            if by_axis is None:
                factor = _shrink(dot(p0, p0) + dot(p1, p1), radius, floor)
                p0, p1 = factor * p0, factor * p1
            else:
                p0, p1 = _onto_ball(p0, radius, floor), _onto_ball(p1, radius, floor)
            _commit(p[0], record, 0, j, p0, rho, mix)
            _commit(p[1], record, 1, j, p1, rho, mix)


@row_loop
def ascend_q(
    record: Rows | None,
    q: Rows,
    extrapolated: Rows,
    sigma: float,
    beta: float,
    by_axis: bool | None,
    rho: float,
    mix: Mix,
    ahead: Rows,
    fetching: bool,
    width: int,
) -> None:
    """new = q + σEw̄, projected onto |q| ≤ β."""
    (radius, floor), mixed = _ball(q[0], beta, 0.0), _ball(q[0], math.sqrt(2) * beta, 0.0)
    for start in range(0, width, CHUNK):
        if fetching:
            prefetch(ahead, start)
        for j in range(start, min(start + CHUNK, width)):
            e0, e1, e2 = strain(extrapolated, j, True)
            q0, q1, q2 = q[0][j] + sigma * e0, q[1][j] + sigma * e1, q[2][j] + sigma * e2
            if by_axis is None:
                factor = _shrink(dot(q0, q0) + dot(q1, q1) + dot(q2, q2), radius, floor)
                q0, q1, q2 = factor * q0, factor * q1, factor * q2
            else:
                q0, q1, q2 = _onto_ball(q0, radius, floor), _onto_ball(q1, radius, floor), _onto_ball(q2, *mixed)
            _commit(q[0], record, 0, j, q0, rho, mix)
            _commit(q[1], record, 1, j, q1, rho, mix)
            _commit(q[2], record, 2, j, q2, rho, mix)
