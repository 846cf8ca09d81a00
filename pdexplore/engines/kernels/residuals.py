"""Sums over one plane of a step's changes dx and dy, which the adaptive method steers by."""

from typing import Any

from pdexplore.engines.kernels.jit import row_sum
from pdexplore.engines.kernels.pixels import dot, in_precision_of
from pdexplore.engines.kernels.rows import Field, matrix_row, row, vector_row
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


@row_sum
def primal_squares(x: Any, flux: Rows, p: Any, share: float, count: int) -> tuple[float, float]:
    """The squared norms of one component of x and of K*y. p's `share` in that is 0 for u, and 1 for w."""
    size = slope = in_precision_of(x, 0.0)
    for j in range(count):
        pulled = divergence(flux, j) + share * p[j]
        size += dot(x[j], x[j])
        slope += dot(pulled, pulled)
    return size, slope


@row_sum
def _dual_sums(dy: Any, dx: Rows, count: int) -> tuple[float, float, float]:
    dual = image = cross = in_precision_of(dy, 0.0)
    for j in range(count):
        change, block = dy[j], forward(dx, j, True)
        dual += dot(change, change)
        image += dot(block, block)
        cross += dot(change, block)
    return dual, image, cross


@row_sum
def add_residual_plane(sums: Any, dx: Field, dy: Field, grid: Grid, slots: Any, i: int) -> None:
    """Add plane i's share of ‖dx‖², ‖K*dy‖², ‖dy‖², ‖K dx‖² and ⟨dy, K dx⟩. Both are kept in `slots`."""
    above, here, below, count = slots[max(i - 1, 0)], slots[i], slots[min(i + 1, grid.planes - 1)], grid.points
    for k in range(grid.components):
        flux, dp = flux_rows(dy, grid, k, i, here, above, 0), row(dy, max(k - 1, 0), here, 0)
        add(sums, primal_squares(row(dx, k, here, 0), flux, dp, 1.0 if k else 0.0, count))
    add(sums[2:], _dual_sums(vector_row(dy, 0, here, 0, grid.width), gradient_rows(dx, grid, here, below, 0), count))
    if grid.components > 1:
        dq = matrix_row(dy, grid.components - 1, here, 0, grid.width)
        add(sums[2:], _dual_sums(dq, strain_rows(dx, grid, here, below, 0), count))
