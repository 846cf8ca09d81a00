"""One iteration with the dual first, in one pass through the planes.

The primal update of a plane needs only that plane and the last of ȳ, so ȳ lives in a ring.
"""

import math
from typing import Any

from pdexplore.engines.kernels.iterate import Norms, map_row, planes_of, stretch
from pdexplore.engines.kernels.jit import kernel, row_loop
from pdexplore.engines.kernels.pixels import larger, smaller
from pdexplore.engines.kernels.rows import Field, matrix_row, row, vector_row
from pdexplore.engines.kernels.stencils import Grid, Rows, divergence, flux_rows, gradient_rows, strain_rows
from pdexplore.engines.kernels.updates import ascend


@row_loop
def _descend(
    x: Any, flux: Rows, other: Any, sign: float, sigma: float, bounds: tuple[float, float], count: int
) -> None:
    for j in range(count):
        x[j] = smaller(bounds[1], larger(bounds[0], x[j] + sigma * (divergence(flux, j) + sign * other[j])))


@kernel
def iterate_dual_first(
    x: Field,
    y: Field,
    pull: Field,
    grid: Grid,
    norms: Norms,
    bounds: tuple[float, float],
    steps: tuple[float, float, float],
    y_bar: Field,
    slots: Any,
    tiles: Any,
) -> None:
    """y steps by τ and is extrapolated by ω, and then x steps by σ, in place. `steps` is (τ, ω, σ).

    `pull` is what the rest of ȳ adds to u's part of K*ȳ. The tiles are those of one iteration, without its first stage.
    """
    (tau, omega, sigma), width, q_at = steps, grid.width, grid.components - 1
    mix = 0.0, 1 + omega, -omega
    for tile in range(len(tiles)):
        for i in range(*planes_of(tiles, tile)):
            above, here, below = slots[max(i - 1, 0)], slots[i], min(i + 1, grid.planes - 1)
            start, count = stretch(tiles, tile, 1, i)
            p, p_bar = vector_row(y, 0, i, start, width), vector_row(y_bar, 0, here, start, width)
            ahead = row(x, 0, i + 2, start), row(pull, 0, i + 1, start), vector_row(y, 0, i + 1, start, width)
            ball = tau, (norms.alpha, norms.alpha), tau * norms.epsilon, norms.by_axis, map_row(norms.maps, 0, i, start)
            ascend(p_bar, p, gradient_rows(x, grid, i, below, start), *ball, 1.0, mix, ahead, True, count)
            if q_at > 0:
                q, q_bar = matrix_row(y, q_at, i, start, width), matrix_row(y_bar, q_at, here, start, width)
                later = vector_row(x, 1, i + 2, start, width), matrix_row(y, q_at, i + 1, start, width)
                own = tau, (norms.beta, math.sqrt(2) * norms.beta), 0.0, norms.by_axis, map_row(norms.maps, 1, i, start)
                ascend(q_bar, q, strain_rows(x, grid, i, below, start), *own, 1.0, mix, later, True, count)

            start, count = stretch(tiles, tile, 2, i)
            for k in range(grid.components):
                flux = flux_rows(y_bar, grid, k, i, here, above, start)
                rest, sign = (row(y_bar, k - 1, here, start), 1.0) if k else (row(pull, 0, i, start), -1.0)
                limits = (-math.inf, math.inf) if k else bounds
                _descend(row(x, k, i, start), flux, rest, sign, sigma, limits, count)
