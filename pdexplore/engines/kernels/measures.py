"""The sums behind the objective value and the duality gap, in one pass down the picture."""

import math
from typing import Any

from pdexplore.engines.kernels.jit import inline, kernel, row_sum
from pdexplore.engines.kernels.rows import dot, only_if, row
from pdexplore.engines.kernels.stencils import (
    Field,
    Grid,
    Rows,
    add,
    divergence,
    flux_rows,
    gradient,
    gradient_rows,
    strain,
    strain_rows,
)
from pdexplore.engines.kernels.updates import write_adjoint


@row_sum
def _u_sums(rows: Rows, flux: Rows, f: Any, known: Any, width: int) -> tuple[float, ...]:
    penalty = misfit = conjugate = slope = size = 0.0
    for j in range(width):
        u, seen, pulled = rows[0][j], known[j] != 0, divergence(flux, j, width)
        d0, d1 = gradient(rows, j, j < width - 1)
        error, inside = only_if(seen, u - f[j]), only_if(seen, pulled)
        outside, free = only_if(not seen, pulled), only_if(not seen, u)
        penalty += math.sqrt(dot(d0, d0) + dot(d1, d1))
        misfit += dot(error, error)
        conjugate += dot(inside, 0.5 * inside + f[j])
        slope += dot(outside, outside)
        size += dot(free, free)
    return penalty, misfit / 2, conjugate, slope, size


@row_sum
def _w_sums(rows: Rows, fluxes: Rows, p: Rows, width: int) -> tuple[float, ...]:
    penalty = slope = size = 0.0
    for j in range(width):
        pulled0, pulled1 = divergence(fluxes[0], j, width) + p[0][j], divergence(fluxes[1], j, width) + p[1][j]
        e0, e1, e2 = strain(rows, j, j < width - 1)
        penalty += math.sqrt(dot(e0, e0) + dot(e1, e1) + dot(e2, e2))
        slope += dot(pulled0, pulled0) + dot(pulled1, pulled1)
        size += dot(rows[0][j], rows[0][j]) + dot(rows[2][j], rows[2][j])
    return penalty, slope, size


@kernel
def add_measures(u_sums: Any, w_sums: Any, x: Field, y: Field, f: Field, known: Any, zeros: Field, grid: Grid) -> None:
    """`f` and `known` may have fewer rows than the picture, and then repeat.

    `u_sums` gets Σ|∇u − w|, G(u), G₀*(−K*y), and the squared norms of K*y and of u on the missing pixels.
    `w_sums` gets Σ|Ew|, and the squared norms of w's part of K*y and of w.
    """
    components, height, width = x[0].shape
    for i in range(height):
        below, data, seen = min(i + 1, height - 1), row(f, 0, i % f[0].shape[1]), known[i % len(known)]
        flux = flux_rows(y, zeros, grid, 0, i, i - 1, i, height)
        add(u_sums, _u_sums(gradient_rows(x, zeros, grid, i, below), flux, data, seen, width))
        if components > 1:
            fluxes = (
                flux_rows(y, zeros, grid, 1, i, i - 1, i, height),
                flux_rows(y, zeros, grid, 2, i, i - 1, i, height),
            )
            add(w_sums, _w_sums(strain_rows(x, grid, i, below), fluxes, (row(y, 0, i), row(y, 1, i)), width))


@inline
def _norm(pixel: Any) -> Any:
    return math.sqrt(dot(pixel, pixel))


@row_sum
def _huber_sum(rows: Rows, epsilon: float, width: int) -> float:
    total = 0.0
    for j in range(width):
        d0, d1 = gradient(rows, j, j < width - 1)
        size = math.sqrt(dot(d0, d0) + dot(d1, d1))
        total += size - epsilon / 2 if size > epsilon else size * size * (0.5 / epsilon)
    return total


@row_sum
def _gradient_sum_by_axis(rows: Rows, width: int) -> float:
    total = 0.0
    for j in range(width):
        d0, d1 = gradient(rows, j, j < width - 1)
        total += _norm(d0) + _norm(d1)
    return total


@row_sum
def _strain_sum_by_entry(rows: Rows, width: int) -> float:
    total = 0.0
    for j in range(width):
        e0, e1, e2 = strain(rows, j, j < width - 1)
        total += _norm(e0) + _norm(e1) + math.sqrt(2) * _norm(e2)
    return total


@kernel
def variant_penalties(x: Field, zeros: Field, grid: Grid, epsilon: float) -> tuple[float, float]:
    """In place of Σ|∇u − w| and Σ|Ew|: Huber's sum if `epsilon` is above zero, or else the anisotropic ones."""
    (components, height, width), first, second = x[0].shape, 0.0, 0.0
    for i in range(height):
        below = min(i + 1, height - 1)
        rows = gradient_rows(x, zeros, grid, i, below)
        first += _huber_sum(rows, epsilon, width) if epsilon > 0 else _gradient_sum_by_axis(rows, width)
        if components > 1:
            second += _strain_sum_by_entry(strain_rows(x, grid, i, below), width)
    return first, second


@kernel
def write_u_adjoint(out: Field, y: Field, zeros: Field, grid: Grid) -> None:
    """Write u's part of K*y."""
    _, height, width = y[0].shape
    for i in range(height):
        write_adjoint(row(out, 0, i), flux_rows(y, zeros, grid, 0, i, i - 1, i, height), width)
