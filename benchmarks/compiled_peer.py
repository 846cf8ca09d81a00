"""The PDHGM for TV and TGV denoising as one would write it for JAX, which compiles it and runs it on all cores.

Each component is an array of its own, and the loop is compiled with the step.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)


def _padded(a: Any, axis: int, before: int, after: int) -> Any:
    return jax.lax.pad(a, a.dtype.type(0), [(before, after, 0) if k == axis else (0, 0, 0) for k in range(a.ndim)])


def _forward(u: Any, axis: int) -> Any:
    return _padded(jax.lax.slice_in_dim(u, 1, None, axis=axis) - jax.lax.slice_in_dim(u, 0, -1, axis=axis), axis, 0, 1)


def _backward(p: Any, axis: int) -> Any:
    """Minus the adjoint of `_forward`."""
    inner = jax.lax.slice_in_dim(p, 0, -1, axis=axis)
    return _padded(inner, axis, 0, 1) - _padded(inner, axis, 1, 0)


def _onto_ball(parts: list[Any], radius: float) -> list[Any]:
    factor = radius * jax.lax.rsqrt(jnp.maximum(sum(part * part for part in parts), radius**2))
    return [factor * part for part in parts]


def pdhgm(f: np.ndarray, weights: tuple[float, ...], tau: float, sigma: float) -> Callable[[int], np.ndarray]:
    """A function that makes so many iterations from zero, and gives u. With two `weights`, it is TGV."""
    axes, root = range(f.ndim), math.sqrt(0.5)
    pairs = list(combinations(axes, 2))

    def step(f: Any, state: Any) -> Any:
        u, w, p, q = state
        new_u = (u + tau * (sum(_backward(p[a], a) for a in axes) + f)) / (1 + tau)
        slope = [_forward(2 * new_u - u, a) for a in axes]
        if w:
            pulled = [p[a] + _backward(q[a], a) for a in axes]
            for mixed, (a, b) in zip(q[f.ndim :], pairs, strict=True):
                pulled[a], pulled[b] = pulled[a] + root * _backward(mixed, b), pulled[b] + root * _backward(mixed, a)
            new_w = [w[a] + tau * pulled[a] for a in axes]
            ahead = [2 * new_w[a] - w[a] for a in axes]
            strain = [_forward(ahead[a], a) for a in axes]
            strain += [root * (_forward(ahead[a], b) + _forward(ahead[b], a)) for a, b in pairs]
            slope, w = [slope[a] - ahead[a] for a in axes], new_w
            q = _onto_ball([old + sigma * part for old, part in zip(q, strain, strict=True)], weights[1])
        return new_u, w, _onto_ball([p[a] + sigma * slope[a] for a in axes], weights[0]), q

    @jax.jit
    def run(f: Any, count: int) -> Any:
        zero, second = jnp.zeros_like(f), len(weights) - 1
        start = zero, [zero] * f.ndim * second, [zero] * f.ndim, [zero] * (f.ndim + len(pairs)) * second
        return jax.lax.fori_loop(0, count, lambda _, state: step(f, state), start)[0]

    data = jnp.asarray(f)
    return lambda count: np.asarray(run(data, count))
