"""The sums behind the objective value and the duality gap, in one pass through the planes.

Each plane has sums of its own, so their total does not depend on who added up which planes.
"""

import math
from typing import Any

from pdexplore.engines.kernels.iterate import map_row
from pdexplore.engines.kernels.jit import kernel, row_sum
from pdexplore.engines.kernels.pixels import channels, dot, filled, only_if, root, squares
from pdexplore.engines.kernels.rows import Field, numbers, row
from pdexplore.engines.kernels.stencils import (
    Grid,
    Rows,
    add,
    divergence,
    flux_rows,
    forward,
    gradient_rows,
    strain_rows,
)
from pdexplore.engines.kernels.updates import write_adjoint


@row_sum
def _u_sums(u: Any, flux: Rows, f: Any, known: Any, count: int) -> tuple[float, ...]:
    misfit = conjugate = slope = size = 0.0
    for j in range(count):
        seen, pulled = known[j] != 0, divergence(flux, j)
        error, inside = only_if(seen, u[j] - f[j]), only_if(seen, pulled)
        outside, free = only_if(not seen, pulled), only_if(not seen, u[j])
        misfit += dot(error, error)
        conjugate += dot(inside, 0.5 * inside + f[j])
        slope += dot(outside, outside)
        size += dot(free, free)
    return misfit / 2, conjugate, slope, size


@row_sum
def _w_sums(w: Any, flux: Rows, p: Any, count: int) -> tuple[float, float]:
    slope = size = 0.0
    for j in range(count):
        pulled = divergence(flux, j) + p[j]
        slope += dot(pulled, pulled)
        size += dot(w[j], w[j])
    return slope, size


@row_sum
def _norm_sum(
    rows: Rows, epsilon: float | None, by_axis: bool | None, weights: Any, mixed: float, padded: bool, count: int
) -> float:
    total = 0.0
    for j in range(count):
        block = forward(rows, j, padded)
        if by_axis is not None:
            size = dot(filled(block, 1.0, mixed), root(squares(block))) / channels(block)
        elif epsilon is None:
            size = math.sqrt(dot(block, block))
        else:
            length = math.sqrt(dot(block, block))
            size = length - epsilon / 2 if length > epsilon else length * length * (0.5 / epsilon)
        total += size if weights is None else weights[j] * size
    return total


@kernel
def add_measures(
    sums: Any,
    x: Field,
    y: Field,
    f: Field,
    known: Field,
    grid: Grid,
    epsilon: float,
    by_axis: bool | None,
    maps: Any,
    first: int,
    last: int,
) -> None:
    """Add to a row of `sums` for each of the planes from `first` to before `last`. The rest are as in `Norms`.

    It gets G(u), G₀*(−K*y), and the squared norms of K*y and of u on the missing pixels; then those of w's part of
    K*y and of w; and then Σ|∇u − w| and Σ|Ew|.
    """
    count = grid.points
    for i in range(first, last):
        below, flux, seen = min(i + 1, grid.planes - 1), flux_rows(y, grid, 0, i, i, i - 1, 0), row(known, 0, i, 0)
        add(sums[i], _u_sums(row(x, 0, i, 0), flux, row(f, 0, i, 0), numbers(seen), count))
        for k in range(1, grid.components):
            flux = flux_rows(y, grid, k, i, i, i - 1, 0)
            add(sums[i, 4:], _w_sums(row(x, k, i, 0), flux, row(y, k - 1, i, 0), count))
        padded = i < grid.planes - 1  # By the next plane.
        rest = by_axis, map_row(maps, 0, i, 0), 1.0, padded, count
        rows = gradient_rows(x, grid, i, below, 0)
        sums[i, 6] = _norm_sum(rows, epsilon, *rest) if epsilon > 0 else _norm_sum(rows, None, *rest)
        if grid.components > 1:
            strain, weights = strain_rows(x, grid, i, below, 0), map_row(maps, 1, i, 0)
            sums[i, 7] = _norm_sum(strain, None, by_axis, weights, math.sqrt(2), padded, count)


@kernel
def write_u_adjoint(out: Field, y: Field, grid: Grid, first: int, last: int) -> None:
    """Write u's part of K*y, in the planes from `first` to before `last`."""
    for i in range(first, last):
        write_adjoint(row(out, 0, i, 0), flux_rows(y, grid, 0, i, i, i - 1, 0), grid.points)
