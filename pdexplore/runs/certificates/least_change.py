"""Making y feasible where no one operator can be inverted: the least change of all its blocks, by conjugate gradients.

It serves wavelets, guides, gradients along only some axes, and maps of α that reach zero.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm
from pdexplore.terms.quadratic import FAINT

# Each round lets go of the bounds that now pull the wrong way, and starts again from the true residual.
_ROUNDS = 6
# What counts as rounding, against ‖K‖‖y‖. Some wavelets' filters have only 12 digits.
_SINGLE, _DOUBLE = 5e-7, 2e-12


def changed_least(problem: Imaging, u: Array, y: Array, push: Array | None, budget: int) -> bool:
    """Change y until the data term balances K*y to rounding, and say whether it does. `push` changes with it."""
    blocks, duals = problem.terms, problem.duals(y)
    weights, fixed = _weights(problem), np.zeros(problem.x_shape)
    loose, fixed[:, 0] = _freedom(problem, u.astype(np.float64), duals[-1])
    is_single = problem.data_is_dualised and problem.dtype == np.float32
    goal = (_SINGLE if is_single else _DOUBLE) * math.sqrt(problem.norm_squared) * norm(y)

    def pulled(parts: list[Array]) -> Array:
        out = np.zeros(problem.x_shape)
        for block, part in zip(blocks, parts, strict=False):
            block.add_adjoint(part, out)
        return out

    def projected(x: Array) -> Array:
        x[:, 0] = loose(x[:, 0]) if push is None else loose(x[:, 0]) * (push == 0)
        return x

    def changes(z: Array) -> list[Array]:
        z = z.astype(np.float32) if is_single else z
        return [weight * block.forward(z) for block, weight in zip(blocks, weights, strict=False)]

    for _ in range(_ROUNDS):
        pull = pulled(duals[: len(weights)]) + fixed
        if push is not None:
            push *= pull[:, 0] * push < 0
        if norm(residual := projected(pull)) <= goal:
            return True
        if budget <= 0:
            break
        z, used = _solved(lambda z: projected(pulled(changes(z))), residual, goal / 2, budget)
        budget -= used
        for dual, change in zip(duals, changes(z), strict=False):
            dual -= change
    return False


def _weights(problem: Imaging) -> list[Any]:
    """How readily each entry of y changes: by its radius, or its share of the data. Dualised bounds have none."""
    largest, weights = max(prior.radii[0] for prior in problem.priors), []
    for prior in problem.priors:
        weights.append(weight := np.empty(prior.shape))
        for part, limit, radius in zip(prior.parts(weight), prior.limits, prior.radii, strict=True):
            part[...] = limit / (np.mean(limit) or 1.0) * min(1.0, radius / largest)
    if problem.dual_term and problem.data_is_dualised:
        gain = problem.objective.misfit.gain
        weights.append(problem.dual_term.for_each_entry(gain / (gain.max() or 1.0)))
    return weights


def _freedom(problem: Imaging, u: Array, last_dual: Array) -> tuple[Callable[[Array], Array], Any]:
    """The projection onto where G says next to nothing of u; and what G and any dualised bounds pull there."""
    data: Any = problem.data
    if problem.data_is_dualised:
        return lambda z: z, 0.0
    if data.basis is None:
        gain = problem.layout.per_channel(data.misfit.gain).astype(float)
        faint = gain <= FAINT * gain.max()
        return lambda z: faint * z, faint * gain * (u - problem.layout.to_channels(data.misfit.f))
    basis, faint = data.basis.in_double(), data.gain <= FAINT * data.lipschitz
    pull = basis.synthesise(faint * data.gain * (basis.analyse(u) - data.centre))
    if problem.dual_term:
        pull = pull + problem.dual_term.scale * last_dual.reshape(u.shape)
    return lambda z: basis.synthesise(faint * basis.analyse(z)), pull


def _solved(operator: Callable[[Array], Array], residual: Array, goal: float, most: int) -> tuple[Array, int]:
    """The z that the operator takes to the residual, which is used up; and the iterations that it took."""
    z, direction, size, used = np.zeros_like(residual), residual.copy(), squared_norm(residual), 0
    while used < most:
        image, used = operator(direction), used + 1
        if not (curvature := inner(direction, image)) > 1e-14 * squared_norm(direction):
            break
        z += size / curvature * direction
        residual -= size / curvature * image
        if (smaller := squared_norm(residual)) <= goal**2:
            break
        direction, size = residual + smaller / size * direction, smaller
    return z, used
