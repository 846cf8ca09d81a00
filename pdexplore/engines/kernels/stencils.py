"""K and K* at one point, and the rows that they read.

Within a plane, a difference is multiplied by a weight that is zero at the far end of its axis. So a row may run on
through many lines of a volume with no special case. What lies past an end is read, and counts for nothing.
"""

from typing import Any, NamedTuple

from pdexplore.engines.kernels.jit import inline, inline_or
from pdexplore.engines.kernels.pixels import HALF_ROOT, stack, symmetrised
from pdexplore.engines.kernels.rows import Field, numbers, row, vector_row

Rows = tuple[Any, ...]


class Grid(NamedTuple):
    planes: int
    #: The points in a plane, and in one line of it. A picture's plane is a single line, and its width is None.
    points: int
    width: int | None
    #: The reciprocal of the spacing between the planes.
    factor: float
    #: Components 0 and 1 hold those along the last axis and the one before it. A line of zeros comes before each.
    weights: Field
    #: Those of x: 1 for TV.
    components: int


@inline_or(lambda width, weights, start: None)
def _middle_axis(width: int, weights: Field, start: int) -> Any:
    return numbers(row(weights, 1, 0, start)), width


@inline
def _axes(grid: Grid, start: int) -> Rows:
    """For the middle axis, if there is one, and for the last: the weights, and how far away a neighbour is."""
    return _middle_axis(grid.width, grid.weights, start), (numbers(row(grid.weights, 0, 0, start)), 1)


@inline
def _dimensions(width: int | None) -> int:
    return 2 if width is None else 3


@inline
def _flow(component: int, axis: int, dimensions: int) -> tuple[int, float]:
    """Which component of y flows along an axis into one of x, and with what share."""
    if component == 0:
        return axis, 1.0
    if component - 1 == axis:
        return dimensions + axis, 1.0
    return 2 * dimensions + axis + component - 2, HALF_ROOT


@inline
def flux_rows(y: Field, grid: Grid, component: int, i: int, here: int, above: int, start: int) -> Rows:
    """What `divergence` reads for one component of x in plane i. `here` and `above` index y, or a ring of it.

    −K*y is div p for u, and p + div q for w.
    """
    dimensions = _dimensions(grid.width)
    (down, share), (middle, middle_share) = _flow(component, 0, dimensions), _flow(component, 1, dimensions)
    last, last_share = _flow(component, dimensions - 1, dimensions)
    leaving = row(y, down, here, start), share * grid.factor if i < grid.planes - 1 else 0.0
    entering = row(y, down, above if i > 0 else here, start), share * grid.factor if i > 0 else 0.0
    within = (row(y, middle, here, start), middle_share), (row(y, last, here, start), last_share)
    return leaving, entering, within, _axes(grid, start)


@inline_or(lambda axis, flow, j, total: total)
def _plus_outflow(axis: Rows, flow: Rows, j: int, total: Any) -> Any:
    # A read before the plane's beginning lies inside y, because this is never y's first component.
    (a_row, share), (weights, reach) = flow, axis
    return total + share * (weights[j] * a_row[j] - weights[j - reach] * a_row[j - reach])


@inline
def divergence(flux: Rows, j: int) -> Any:
    (leaving, out), (entering, into), within, axes = flux
    total = _plus_outflow(axes[0], within[0], j, out * leaving[j] - into * entering[j])
    return _plus_outflow(axes[1], within[1], j, total)


@inline
def gradient_rows(x: Field, grid: Grid, here: int, below: int, start: int) -> Rows:
    """What `forward` reads for ∇u − w. In the last plane `below` is `here`, which makes the difference zero."""
    u = row(x, 0, here, start), row(x, 0, below, start), grid.factor, _axes(grid, start)
    return u, (vector_row(x, 1, here, start, grid.width), 1.0 if grid.components > 1 else 0.0)


@inline
def strain_rows(x: Field, grid: Grid, here: int, below: int, start: int) -> Rows:
    """What `forward` reads for Ew, the symmetrised gradient."""
    w, w_below = vector_row(x, 1, here, start, grid.width), vector_row(x, 1, below, start, grid.width)
    return (w, w_below, grid.factor, _axes(grid, start)), None


@inline_or(lambda axis, a_row, j, padded: None)
def _difference(axis: Rows, a_row: Any, j: int, padded: bool) -> Any:
    weights, reach = axis
    return weights[j] * ((a_row[j + reach] if padded or weights[j] != 0 else a_row[j]) - a_row[j])


@inline_or(lambda w, derivatives, j: symmetrised(derivatives))
def _block(w: Rows, derivatives: Any, j: int) -> Any:
    return derivatives - w[1] * w[0][j]


@inline
def forward(rows: Rows, j: int, padded: bool) -> Any:
    """One block of Kx. If x is `padded`, a line beyond its end may be read, which is faster."""
    (here, below, factor, axes), w = rows
    down = factor * (below[j] - here[j])
    return _block(w, stack((down, _difference(axes[0], here, j, padded), _difference(axes[1], here, j, padded))), j)


@inline
def add(sums: Any, terms: tuple[float, ...]) -> None:
    """Add one row's terms to an array of sums."""
    for k, term in enumerate(terms):
        sums[k] += term
