"""Arrays that stand where a number could: from the user's layout to the solver's grid."""

from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import in_order_of, is_named
from pdexplore.support.checks import Array


def along(data: Any, given: Any, values: Array, name: str) -> Array:
    """The values of a DataArray that names some of the data's axes, laid out along those. Others stay as they are."""
    if not (is_named(given) and is_named(data)):
        return values
    turned = in_order_of(data, given.copy(data=values), name)
    if not {*turned.dims} <= {*data.dims}:
        return values
    return np.expand_dims(turned.values, [number for number, axis in enumerate(data.dims) if axis not in turned.dims])


def broadcast(name: str, array: Array, layout: Layout) -> Array:
    """A view that is shaped like the solution."""
    try:
        return np.broadcast_to(layout.spread(array), layout.shape)
    except ValueError:
        each = f", or has the shape {layout.space} of one channel" * layout.color
        raise ValueError(
            f"{name} has shape {array.shape}. Give an array that broadcasts to the solution's {layout.shape}{each}."
        ) from None


def on_grid(name: str, array: Array, layout: Layout) -> Array:
    """Shaped (the user's channel, *grid), with its edges repeated into the margin, and one channel if all agree."""
    parts = layout.channels_first(broadcast(name, array, layout))
    parts = parts[:1] if (parts == parts[0]).all() else parts
    return np.pad(parts, [(0, 0), *((0, extra) for extra in layout.margin)], mode="edge").astype(layout.dtype)


def shown(value: Any, symbol: str) -> str:
    """For a formula."""
    return f"{symbol}(x)" if np.ndim(value) else f"{value:.4g}"
