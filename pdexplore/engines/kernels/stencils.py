"""K and K* at one pixel, and the rows that they read."""

import math
from typing import Any

import numpy as np

from pdexplore.engines.kernels.jit import inline
from pdexplore.engines.kernels.rows import only_if, row

HALF_ROOT = math.sqrt(0.5)

Field = tuple[Any, ...]
Rows = tuple[Any, ...]
#: The factors of the differences down and across: the reciprocals of the spacing. None is 1 and 1, and is
#: compiled apart, since the products would cost the paper's problems a twentieth of their speed.
Grid = tuple[float, float] | None


@inline
def _per_length(grid: Grid, axis: int, difference: Any) -> Any:
    if grid is None:
        return difference
    return grid[axis] * difference


@inline
def flux_rows(y: Field, zeros: Field, grid: Grid, component: int, here: int, above: int, i: int, height: int) -> Rows:
    """What `divergence` reads for one component of x in row i. `here` and `above` index y, or a ring of it.

    −K*y is div p for u, and p + div q for w.
    """
    down, across, down_weight, across_weight = 0, 1, 1.0, 1.0
    if component == 1:
        down, across, across_weight = 2, 4, HALF_ROOT
    elif component == 2:
        down, across, down_weight = 4, 3, HALF_ROOT
    leaving = row(y, down, here) if i < height - 1 else row(zeros, 0, 0)
    entering = row(y, down, above) if i > 0 else row(zeros, 0, 0)
    return (
        leaving,
        entering,
        row(y, across, here),
        _per_length(grid, 0, down_weight),
        _per_length(grid, 1, across_weight),
    )


@inline
def divergence(flux: Rows, j: int, width: int) -> Any:
    leaving, entering, across, down_weight, across_weight = flux
    # across[-1] is read and discarded. It lies inside y, because `across` is never the first component.
    # Seeing j > 0, LLVM would peel off the first pixel, and every vector would then straddle two cache lines.
    has_left = np.uintp(j - 1) < np.uintp(width)
    sideways = only_if(j < width - 1, across[j]) - only_if(has_left, across[j - 1])
    return down_weight * (leaving[j] - entering[j]) + across_weight * sideways


@inline
def gradient_rows(x: Field, zeros: Field, grid: Grid, here: int, below: int) -> Rows:
    """What `gradient` reads. In the last row `below` is `here`, which makes the difference zero."""
    if x[0].shape[0] == 1:
        return row(x, 0, here), row(x, 0, below), row(zeros, 0, 0), row(zeros, 0, 0), grid
    return row(x, 0, here), row(x, 0, below), row(x, 1, here), row(x, 2, here), grid


@inline
def _across(a_row: Any, j: int, has_right: bool) -> Any:
    return (a_row[j + 1] if has_right else a_row[j]) - a_row[j]


@inline
def gradient(rows: Rows, j: int, has_right: bool) -> tuple[Any, Any]:
    """∇u − w."""
    u, u_below, w0, w1, grid = rows
    return _per_length(grid, 0, u_below[j] - u[j]) - w0[j], _per_length(grid, 1, _across(u, j, has_right)) - w1[j]


@inline
def strain_rows(x: Field, grid: Grid, here: int, below: int) -> Rows:
    """What `strain` reads."""
    return row(x, 1, here), row(x, 1, below), row(x, 2, here), row(x, 2, below), grid


@inline
def strain(rows: Rows, j: int, has_right: bool) -> tuple[Any, Any, Any]:
    """Ew, the symmetrised gradient."""
    w0, w0_below, w1, w1_below, grid = rows
    shear = _per_length(grid, 1, _across(w0, j, has_right)) + _per_length(grid, 0, w1_below[j])
    shear = shear - _per_length(grid, 0, w1[j])
    return _per_length(grid, 0, w0_below[j] - w0[j]), _per_length(grid, 1, _across(w1, j, has_right)), HALF_ROOT * shear


@inline
def add(sums: Any, terms: tuple[float, ...]) -> None:
    """Add one row's terms to an array of sums."""
    for k, term in enumerate(terms):
        sums[k] += term
