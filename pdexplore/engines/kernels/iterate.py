"""Several primal-dual iterations in one pass through the planes.

The dual update of a plane needs only that plane and the next of x̄. So each iteration can trail the one before it by
a plane, and all of them work on data that is still in the cache. `tiles` says how a pass is cut up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdexplore.engines.kernels.jit import inline, inline_or, kernel
from pdexplore.engines.kernels.residuals import add_residual_plane
from pdexplore.engines.kernels.rows import Field, matrix_row, numbers, row, vector_row
from pdexplore.engines.kernels.stencils import Grid, flux_rows, gradient_rows, strain_rows
from pdexplore.engines.kernels.updates import ascend, descend_pointwise, descend_u, descend_w, write_adjoint

# One entry for each iteration; `updates` gives the meaning of the fields.
PLAN = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("keep", "step", "pull", "lag", "free_step"),
            *("tau_w", "omega", "sigma_p", "sigma_q", "rho", "leaves_adjoint", "recording"),
            *("x_record", "x_new", "x_old", "y_record", "y_new", "y_old"),
        )
    ]
)


class Norms(NamedTuple):
    """The regulariser: its α and β, Huber's ε, and True if it is anisotropic."""

    alpha: float
    beta: float
    epsilon: float
    by_axis: bool | None
    #: Factors on α and on β for each point, as two components; or None.
    maps: Any


@inline_or(lambda maps, component, i, start: None)
def map_row(maps: Field, component: int, i: int, start: int) -> Any:
    return numbers(row(maps, component, i, start))


@inline
def stretch(tiles: Any, tile: int, stage: int, i: int) -> tuple[int, int]:
    """The first point of plane i that a stage works on, and how many."""
    start, inside = tiles[tile, stage, 2], tiles[tile, stage, 0] <= i < tiles[tile, stage, 1]
    return start, tiles[tile, stage, 3] - start if inside else 0


@inline
def planes_of(tiles: Any, tile: int) -> tuple[int, int]:
    return min(tiles[tile, 0, 0], tiles[tile, -1, 0]), max(tiles[tile, 0, 1], tiles[tile, -1, 1])


@inline
def _channel(field: Field, c: int) -> Field:
    return Field((field.channels[c],), field.component_stride, field.plane_stride)


@inline_or(lambda limits, c, i, start: None)
def _limit_rows(limits: Field, c: int, i: int, start: int) -> Any:
    return numbers(row(_channel(limits, c), 0, i, start)), numbers(row(_channel(limits, c), 1, i, start))


@kernel
def iterate(
    x: Field,
    y: Field,
    source: Field,
    known: Field,
    term: Any,
    extra: Any,
    limits: Any,
    grid: Grid,
    norms: Norms,
    plan: Any,
    x_bar: Field,
    slots: Any,
    x_record: Field,
    y_record: Field,
    residual_sums: Any,
    tiles: Any,
) -> None:
    """Run the iterations in `plan` on the given tiles of x and y, in place.

    With no `term`, G is ½‖u − source‖² where `known`. Otherwise it is that one of `pointwise`, with the data `source`,
    its `extra` values, and any maps of bounds as the two components of `limits`.
    Plane i of x̄ is kept in `x_bar` at `slots[i]`.

    If `residual_sums` is not empty, there is one iteration, the records hold its changes in the same slots, and each
    plane gets a row of sums. An iteration that `leaves_adjoint` writes u's part of the new K*y over `source`.
    """
    width, q_at, has_sums = grid.width, grid.components - 1, len(residual_sums) > 0
    for tile in range(len(tiles)):
        first, last = planes_of(tiles, tile)
        for front in range(first, last + len(plan)):
            for level in range(len(plan)):
                i, it = front - level, plan[level]
                recording, (start, count) = it.recording != 0, stretch(tiles, tile, 2 * level, i)
                for k in range(grid.components if count > 0 else 0):
                    rows = (
                        row(x, k, i, start),
                        row(x_bar, k, slots[i], start),
                        flux_rows(y, grid, k, i, i, i - 1, start),
                    )
                    slot = slots[i] if has_sums else i
                    record, rest = row(x_record, k, slot, start), (it.omega, it.rho, (it.x_record, it.x_new, it.x_old))
                    factors = it.keep, it.step, it.pull, it.lag, it.free_step
                    if k > 0:
                        on_w = *rows, row(y, k - 1, i, start), it.tau_w, *rest, count
                        descend_w(record, *on_w) if recording else descend_w(None, *on_w)
                    elif term is None:
                        on_u = *rows, row(source, 0, i, start), numbers(row(known, 0, i, start)), factors, *rest, count
                        descend_u(record, *on_u) if recording else descend_u(None, *on_u)
                    else:
                        for c in range(len(x.channels)):
                            own = row(_channel(x, c), 0, i, start), row(_channel(x_bar, c), 0, slots[i], start)
                            flux = flux_rows(_channel(y, c), grid, 0, i, i, i - 1, start)
                            f, more = row(_channel(source, c), 0, i, start), row(_channel(extra, c), 0, i, start)
                            past = row(_channel(x_record, c), 0, slot, start)
                            bounds = _limit_rows(limits, c, i, start)
                            on_c = *own, flux, numbers(f), numbers(more), term, bounds, factors, *rest, count
                            descend_pointwise(past, *on_c) if recording else descend_pointwise(None, *on_c)

                i -= 1
                start, count = stretch(tiles, tile, 2 * level + 1, i)
                if count > 0:
                    here, below = slots[i], slots[min(i + 1, grid.planes - 1)]
                    slot, mix = here if has_sums else i, (it.y_record, it.y_new, it.y_old)
                    p, p_record = vector_row(y, 0, i, start, width), vector_row(y_record, 0, slot, start, width)
                    ahead = row(x, 0, i + 2, start), row(source, 0, i + 2, start), vector_row(y, 0, i + 2, start, width)
                    ball = it.sigma_p, (norms.alpha, norms.alpha), it.sigma_p * norms.epsilon, norms.by_axis
                    relaxing, fetching = (map_row(norms.maps, 0, i, start), it.rho, mix), (level == 0, count)
                    on_p = p, gradient_rows(x_bar, grid, here, below, start), *ball, *relaxing, ahead, *fetching
                    ascend(p_record, *on_p) if recording else ascend(None, *on_p)
                    if q_at > 0:
                        q = matrix_row(y, q_at, i, start, width)
                        q_record = matrix_row(y_record, q_at, slot, start, width)
                        later = vector_row(x, 1, i + 2, start, width), matrix_row(y, q_at, i + 2, start, width)
                        ball = it.sigma_q, (norms.beta, math.sqrt(2) * norms.beta), 0.0, norms.by_axis
                        on_each = map_row(norms.maps, 1, i, start), it.rho, mix
                        on_q = q, strain_rows(x_bar, grid, here, below, start), *ball, *on_each, later, *fetching
                        ascend(q_record, *on_q) if recording else ascend(None, *on_q)

                start, count = stretch(tiles, tile, 2 * level + 2, i)
                if count > 0 and it.leaves_adjoint:
                    write_adjoint(row(source, 0, i, start), flux_rows(y, grid, 0, i, i, i - 1, start), count)
                if count > 0 and has_sums:
                    add_residual_plane(residual_sums[i], x_record, y_record, grid, slots, i)
