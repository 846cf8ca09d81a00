"""Sums over one row of a step's changes dx and dy, which the adaptive method steers by."""

from typing import Any

from pdexplore.engines.kernels.jit import row_sum
from pdexplore.engines.kernels.rows import dot, in_precision_of, row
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

Sums = tuple[float, float, float, float, float]


@row_sum
def _u_and_p_sums(flux: Rows, dx: Rows, dp: Rows, width: int) -> Sums:
    primal = adjoint = dual = forward = cross = in_precision_of(dx[0], 0.0)
    for j in range(width):
        pulled, (d0, d1), p0, p1 = divergence(flux, j, width), gradient(dx, j, True), dp[0][j], dp[1][j]
        primal += dot(dx[0][j], dx[0][j])
        adjoint += dot(pulled, pulled)
        dual += dot(p0, p0) + dot(p1, p1)
        forward += dot(d0, d0) + dot(d1, d1)
        cross += dot(p0, d0) + dot(p1, d1)
    return primal, adjoint, dual, forward, cross


@row_sum
def _w_and_q_sums(fluxes: Rows, dx: Rows, dp: Rows, dq: Rows, width: int) -> Sums:
    primal = adjoint = dual = forward = cross = in_precision_of(dx[0], 0.0)
    for j in range(width):
        pulled0, pulled1 = divergence(fluxes[0], j, width) + dp[0][j], divergence(fluxes[1], j, width) + dp[1][j]
        (e0, e1, e2), q0, q1, q2 = strain(dx, j, True), dq[0][j], dq[1][j], dq[2][j]
        primal += dot(dx[0][j], dx[0][j]) + dot(dx[2][j], dx[2][j])
        adjoint += dot(pulled0, pulled0) + dot(pulled1, pulled1)
        dual += dot(q0, q0) + dot(q1, q1) + dot(q2, q2)
        forward += dot(e0, e0) + dot(e1, e1) + dot(e2, e2)
        cross += dot(q0, e0) + dot(q1, e1) + dot(q2, e2)
    return primal, adjoint, dual, forward, cross


@row_sum
def add_residual_row(
    sums: Any, dx: Field, dy: Field, zeros: Field, grid: Grid, i: int, height: int, width: int
) -> None:
    """Add row i's share of ‖dx‖², ‖K*dy‖², ‖dy‖², ‖K dx‖² and ⟨dy, K dx⟩.

    dx and dy are rings of two rows, and dx has a spare column.
    """
    here, other = i % 2, (i + 1) % 2
    below = other if i < height - 1 else here
    for component in range(dx[0].shape[0]):
        change = row(dx, component, here)
        change[width] = change[width - 1]
    flux, dp = flux_rows(dy, zeros, grid, 0, here, other, i, height), (row(dy, 0, here), row(dy, 1, here))
    add(sums, _u_and_p_sums(flux, gradient_rows(dx, zeros, grid, here, below), dp, width))
    if dx[0].shape[0] > 1:
        fluxes = (
            flux_rows(dy, zeros, grid, 1, here, other, i, height),
            flux_rows(dy, zeros, grid, 2, here, other, i, height),
        )
        dq = row(dy, 2, here), row(dy, 3, here), row(dy, 4, here)
        add(sums, _w_and_q_sums(fluxes, strain_rows(dx, grid, here, below), dp, dq, width))
