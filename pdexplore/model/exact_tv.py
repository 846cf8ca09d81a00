"""TV denoising of a signal, exactly and in linear time, by dynamic programming (Johnson 2013).

Let cₖ(t) be the least cost of the first k samples if the last of them is t. Its slope is piecewise linear and rises.
Passing it on to the next sample cuts the slope off at ±α, which removes knots from both ends and adds one to each. So
every knot is added once and removed at most once. Going backwards, each sample is the next one, clipped to its cuts.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdexplore.model.direct import Direct
from pdexplore.support.checks import LARGEST, Array
from pdexplore.support.kernel_cache import Source
from pdexplore.terms.tv import TV

if TYPE_CHECKING:
    from pdexplore.model.imaging import Imaging

# Slopes are sums of weights, in which those that are so many times smaller than others would be lost.
_WIDEST_WEIGHTS = 1e10


def exact_tv(problem: "Imaging") -> Direct | None:
    """For TV and L2 on a signal of which every sample is known, unless channels share their edges."""
    layout, misfit, regulariser = problem.layout, problem.objective.misfit, problem.regulariser
    if len(layout.grid) > 1 or problem.description.operator is not None or type(regulariser) is not TV:
        return None
    is_complete = misfit.is_quadratic and (misfit.known is None or misfit.known.all())
    # Clipping the free solution is right only for bounds that are the same everywhere.
    if not is_complete or layout.channels > 1 or any(map(np.ndim, problem.objective.bounds)):
        return None
    if misfit.gain.max() > _WIDEST_WEIGHTS * misfit.gain.min():
        return None
    return Direct(partial(_rounds, problem), problem)


def _rounds(problem: "Imaging", _: Array) -> Iterator[tuple[Array, Array]]:
    layout, misfit = problem.layout, problem.objective.misfit
    f = np.array(misfit.f.ravel(), np.float64)
    weights = np.array(np.broadcast_to(misfit.gain, layout.shape).ravel(), np.float64)
    # The dual's limit at each edge is α, with the spacing and any map taken in.
    limits = (
        problem.feasible(np.full(problem.y_shape, LARGEST[problem.dtype], problem.dtype)).astype(np.float64).ravel()
    )
    f -= (offset := f.mean())
    # The dual never comes near this, and a far larger α would cancel all digits of the data.
    np.minimum(limits, 2 * weights.sum() * np.ptp(f), out=limits)
    u, p = np.empty((2, len(f)))
    _denoise(f, weights, limits, u, p, np.empty((2 * len(f), 3)))
    x = (u + offset).astype(problem.dtype, copy=False).reshape(problem.x_shape)
    yield problem.confine(x), p.astype(problem.dtype, copy=False).reshape(problem.y_shape)


def _by_dynamic_programming(f: Any, weights: Any, limits: Any, u: Any, p: Any, knots: Any) -> None:
    """Minimise ½Σ weights·(u − f)² + Σ limits·|∇u|. A knot is a place, and what the slope's a·t + b gains there."""
    count = len(f)
    first, last, before, limits[-1] = count, count - 1, 0.0, 0.0
    lowest, highest = u, p
    for k in range(count):
        limit, a, b = limits[k], weights[k], -weights[k] * f[k] - before
        while first <= last and a * knots[first, 0] + b < -limit:
            a, b, first = a + knots[first, 1], b + knots[first, 2], first + 1
        lowest[k], first = (-limit - b) / a, first - 1
        knots[first, 0], knots[first, 1], knots[first, 2] = lowest[k], a, b + limit
        a, b = weights[k], -weights[k] * f[k] + before
        while first < last and a * knots[last, 0] + b > limit:
            a, b, last = a - knots[last, 1], b - knots[last, 2], last - 1
        highest[k], last = max((limit - b) / a, lowest[k]), last + 1
        knots[last, 0], knots[last, 1], knots[last, 2] = highest[k], -a, limit - b
        before = limit
    for k in range(count - 2, -1, -1):
        u[k] = min(max(u[k + 1], lowest[k]), highest[k])

    # At a jump the dual is at its limit. That gives each flat piece its level again, with no rounding from the others.
    start, before, mass, moment = 0, 0.0, 0.0, 0.0
    for k in range(count):
        mass, moment = mass + weights[k], moment + weights[k] * (f[k] - u[k])
        if k == count - 1 or u[k + 1] != u[k]:
            after = limits[k] * np.sign(u[k + 1] - u[k]) if k < count - 1 else 0.0
            level = u[k] + (moment + after - before) / mass
            for j in range(start, k + 1):
                before += weights[j] * (level - f[j])
                u[j], p[j] = level, min(max(before, -limits[j]), limits[j])
            start, before, mass, moment, p[k] = k + 1, after, 0.0, 0.0, after


_denoise = Source([Path(__file__)]).compile(_by_dynamic_programming, nogil=True, error_model="numpy")
