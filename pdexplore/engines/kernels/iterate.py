"""Several primal-dual iterations in one pass down the picture.

The dual update of a row needs only that row and the next of x̄, so x̄ lives in a ring of two rows.
Each iteration trails the one before it by a row, so all of them work on rows that are still in the cache.
"""

from typing import Any

import numpy as np

from pdexplore.engines.kernels.jit import kernel
from pdexplore.engines.kernels.residuals import add_residual_row
from pdexplore.engines.kernels.rows import row
from pdexplore.engines.kernels.stencils import Field, Grid, flux_rows, gradient_rows, strain_rows
from pdexplore.engines.kernels.updates import ascend_p, ascend_q, descend_pointwise, descend_u, descend_w, write_adjoint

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


@kernel
def iterate(
    x: Field,
    y: Field,
    source: Field,
    known: Any,
    term: Any,
    extra: Any,
    grid: Grid,
    radii: tuple[float, float],
    epsilon: float,
    by_axis: bool | None,
    plan: Any,
    rings: Field,
    zeros: Field,
    x_record: Field,
    y_record: Field,
    residual_sums: Any,
) -> None:
    """Run the iterations in `plan` on x and y, in place.

    With no `term`, G is ½‖u − source‖² where `known`. Otherwise it is that one of `pointwise`, with the data `source`
    and its `extra` values, shaped (channel, row, column). `epsilon` is Huber's.

    `known`, `extra` and the records may have fewer rows than the picture, and then repeat. If `residual_sums`
    is not empty, there is one iteration and the records are rings of its changes. An iteration that
    `leaves_adjoint` writes u's part of the new K*y over `source`.
    """
    components, height, width = x[0].shape
    for front in range(height + len(plan)):
        for level in range(max(0, front - height), min(len(plan), front + 1)):
            i, it = front - level, plan[level]
            recording = it.recording != 0
            newest, previous = 2 * level + i % 2, 2 * level + (i + 1) % 2

            for k in range(components if i < height else 0):
                rows = row(x, k, i), row(rings, k, newest), flux_rows(y, zeros, grid, k, i, i - 1, i, height)
                record, mix = (row(x_record, k, i % x_record[0].shape[1]),), (it.x_record, it.x_new, it.x_old)
                factors = it.keep, it.step, it.pull, it.lag, it.free_step
                if k > 0:
                    on_w = *rows, row(y, k - 1, i), it.tau_w, it.omega, it.rho, mix, width
                    descend_w(record, *on_w) if recording else descend_w(None, *on_w)
                elif term is None:
                    on_u = *rows, row(source, 0, i), known[i % len(known)], factors, it.omega, it.rho, mix, width
                    descend_u(record, *on_u) if recording else descend_u(None, *on_u)
                else:
                    for c in range(len(x)):
                        flux = flux_rows((y[c],), (zeros[c],), grid, 0, i, i - 1, i, height)
                        data = row((source[c],), 0, i), extra[c % len(extra), i % extra.shape[1]], term
                        own = row((x[c],), 0, i), row((rings[c],), 0, newest), flux
                        past = (row((x_record[c],), 0, i % x_record[0].shape[1]),)
                        on_c = *own, *data, factors, it.omega, it.rho, mix, width
                        descend_pointwise(past, *on_c) if recording else descend_pointwise(None, *on_c)
            if i == 0:
                continue

            above, below = i - 1, newest if i < height else previous
            slot, mix = above % y_record[0].shape[1], (it.y_record, it.y_new, it.y_old)
            p = row(y, 0, above), row(y, 1, above)
            p_record = row(y_record, 0, slot), row(y_record, 1, slot)
            u_bar = gradient_rows(rings, zeros, grid, previous, below)
            ahead = row(x, 0, i + 1), row(source, 0, i + 1), row(y, 0, i + 1), row(y, 1, i + 1)
            on_p = p, u_bar, it.sigma_p, radii[0], it.sigma_p * epsilon, by_axis, it.rho, mix, ahead, level == 0, width
            ascend_p(p_record, *on_p) if recording else ascend_p(None, *on_p)
            if components > 1:
                q = row(y, 2, above), row(y, 3, above), row(y, 4, above)
                q_record = row(y_record, 2, slot), row(y_record, 3, slot), row(y_record, 4, slot)
                w_bar = strain_rows(rings, grid, previous, below)
                further = row(x, 1, i + 1), row(x, 2, i + 1), row(y, 2, i + 1), row(y, 3, i + 1), row(y, 4, i + 1)
                on_q = q, w_bar, it.sigma_q, radii[1], by_axis, it.rho, mix, further, level == 0, width
                ascend_q(q_record, *on_q) if recording else ascend_q(None, *on_q)
            if it.leaves_adjoint:
                final = flux_rows(y, zeros, grid, 0, above, above - 1, above, height)
                write_adjoint(row(source, 0, above), final, width)
            if len(residual_sums):
                add_residual_row(residual_sums, x_record, y_record, zeros, grid, above, height, width)
