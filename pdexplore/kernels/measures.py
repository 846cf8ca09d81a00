"""The sums behind the objective value and the duality gap, in one pass down the picture."""

import math
from typing import Any

from pdexplore.kernels.jit import inline, kernel, row_loop, row_sum
from pdexplore.kernels.rows import dot, only_if, row
from pdexplore.kernels.stencils import (
    Field,
    Rows,
    divergence,
    flux_rows,
    gradient,
    gradient_rows,
    strain,
    strain_rows,
)


@inline
def _gradient_length(rows: Rows, j: int, right: int) -> Any:
    d0, d1 = gradient(rows, j, right)
    return math.sqrt(dot(d0, d0) + dot(d1, d1))


@inline
def _strain_length(rows: Rows, j: int, right: int) -> Any:
    e0, e1, e2 = strain(rows, j, right)
    return math.sqrt(dot(e0, e0) + dot(e1, e1) + dot(e2, e2))


@row_sum
def _gradient_sum(rows: Rows, width: int) -> float:
    total = 0.0
    for j in range(width - 1):
        total += _gradient_length(rows, j, j + 1)
    return total + _gradient_length(rows, width - 1, width - 1)


@row_sum
def _strain_sum(rows: Rows, width: int) -> float:
    total = 0.0
    for j in range(width - 1):
        total += _strain_length(rows, j, j + 1)
    return total + _strain_length(rows, width - 1, width - 1)


@row_sum
def _w_sums(w: Any, flux: Rows, p: Any, width: int) -> tuple[float, float]:
    slope = size = 0.0
    for j in range(width):
        pulled = divergence(flux, j, width) + p[j]
        slope += dot(pulled, pulled)
        size += dot(w[j], w[j])
    return slope, size


@kernel
def regulariser_sums(x: Field, y: Field, zeros: Field) -> tuple[float, float, float, float]:
    """Σ|∇u − w|, Σ|Ew|, and the squared norms of w's part of K*y and of w."""
    components, height, width = x[0].shape
    first = second = slope = size = 0.0
    for i in range(height):
        below = min(i + 1, height - 1)
        first += _gradient_sum(gradient_rows(x, zeros, i, below), width)
        if components > 1:
            second += _strain_sum(strain_rows(x, i, below), width)
        for k in range(1, components):
            terms = _w_sums(row(x, k, i), flux_rows(y, zeros, k, i, i - 1, i, height), row(y, k - 1, i), width)
            slope += terms[0]
            size += terms[1]
    return first, second, slope, size


@row_sum
def _pixel_sums(u: Any, flux: Rows, f: Any, known: Any, width: int) -> tuple[float, float, float, float]:
    misfit = conjugate = slope = size = 0.0
    for j in range(width):
        seen, pulled = known[j] != 0, divergence(flux, j, width)
        error, inside = only_if(seen, u[j] - f[j]), only_if(seen, pulled)
        outside, free = only_if(not seen, pulled), only_if(not seen, u[j])
        misfit += dot(error, error)
        conjugate += dot(inside, 0.5 * inside + f[j])
        slope += dot(outside, outside)
        size += dot(free, free)
    return misfit, conjugate, slope, size


@kernel
def pixel_data_sums(x: Field, y: Field, f: Field, known: Any, zeros: Field) -> tuple[float, float, float, float]:
    """G(u), G₀*(−K*y), and the squared norms of K*y and of u on the missing pixels."""
    _, height, width = x[0].shape
    misfit = conjugate = slope = size = 0.0
    for i in range(height):
        flux = flux_rows(y, zeros, 0, i, i - 1, i, height)
        terms = _pixel_sums(row(x, 0, i), flux, row(f, 0, i), known[i % len(known)], width)
        misfit += terms[0]
        conjugate += terms[1]
        slope += terms[2]
        size += terms[3]
    return misfit / 2, conjugate, slope, size


@row_loop
def _write_row(out: Any, flux: Rows, width: int) -> None:
    for j in range(width):
        out[j] = -1.0 * divergence(flux, j, width)


@kernel
def write_u_adjoint(out: Field, y: Field, zeros: Field) -> None:
    """Write u's part of K*y, which is −div p."""
    _, height, width = y[0].shape
    for i in range(height):
        _write_row(row(out, 0, i), flux_rows(y, zeros, 0, i, i - 1, i, height), width)
