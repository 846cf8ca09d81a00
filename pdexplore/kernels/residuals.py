"""Sums over one row of a step's changes dx and dy, which the adaptive method steers by."""

from typing import Any

from pdexplore.kernels.jit import inline, row_sum
from pdexplore.kernels.rows import dot, row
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

# The places in `sums`.
DX, ADJOINT_DY, DY, FORWARD_DX, CROSS = range(5)


@row_sum
def _primal_sums(dx: Any, flux: Rows, dp: Any, width: int) -> tuple[float, float]:
    change = adjoint = 0.0
    for j in range(width):
        pulled = divergence(flux, j, width) + dp[j]
        change += dot(dx[j], dx[j])
        adjoint += dot(pulled, pulled)
    return change, adjoint


@row_sum
def _p_sums(dp: Rows, dx: Rows, width: int) -> tuple[float, float, float]:
    change = forward = cross = 0.0
    for j in range(width):
        d0, d1 = gradient(dx, j, j + 1)
        change += dot(dp[0][j], dp[0][j]) + dot(dp[1][j], dp[1][j])
        forward += dot(d0, d0) + dot(d1, d1)
        cross += dot(dp[0][j], d0) + dot(dp[1][j], d1)
    return change, forward, cross


@row_sum
def _q_sums(dq: Rows, dx: Rows, width: int) -> tuple[float, float, float]:
    change = forward = cross = 0.0
    for j in range(width):
        e0, e1, e2 = strain(dx, j, j + 1)
        change += dot(dq[0][j], dq[0][j]) + dot(dq[1][j], dq[1][j]) + dot(dq[2][j], dq[2][j])
        forward += dot(e0, e0) + dot(e1, e1) + dot(e2, e2)
        cross += dot(dq[0][j], e0) + dot(dq[1][j], e1) + dot(dq[2][j], e2)
    return change, forward, cross


@inline
def _add_dual(sums: Any, terms: tuple[float, float, float]) -> None:
    sums[DY] += terms[0]
    sums[FORWARD_DX] += terms[1]
    sums[CROSS] += terms[2]


@row_sum
def add_residual_row(sums: Any, dx: Field, dy: Field, zeros: Field, i: int, height: int, width: int) -> None:
    """Add row i's share of ‖dx‖², ‖K*dy‖², ‖dy‖², ‖K dx‖² and ⟨dy, K dx⟩.

    dx and dy are rings of two rows, and dx has a spare column.
    """
    here, other = i % 2, (i + 1) % 2
    below = other if i < height - 1 else here
    for component in range(dx[0].shape[0]):
        change = row(dx, component, here)
        change[width] = change[width - 1]
        dp = row(dy, component - 1, here) if component else row(zeros, 0, 0)
        terms = _primal_sums(change, flux_rows(dy, zeros, component, here, other, i, height), dp, width)
        sums[DX] += terms[0]
        sums[ADJOINT_DY] += terms[1]
    _add_dual(sums, _p_sums((row(dy, 0, here), row(dy, 1, here)), gradient_rows(dx, zeros, here, below), width))
    if dx[0].shape[0] > 1:
        dq = row(dy, 2, here), row(dy, 3, here), row(dy, 4, here)
        _add_dual(sums, _q_sums(dq, strain_rows(dx, here, below), width))
