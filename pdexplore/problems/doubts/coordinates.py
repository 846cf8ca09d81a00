"""What an `xarray.DataArray` says about data that does not lie on u's own grid."""

from typing import Any, NamedTuple

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axis_roles, in_order_of, is_named, step_along
from pdexplore.support import checks

_ANGLES = ("angle", "angles", "theta", "θ", "view", "views", "projection", "projections")
_COILS = ("coil", "coils")


class Sinogram(NamedTuple):
    """The arguments of `ct`."""

    data: Any
    angles: Any
    spacing: Any
    channel_axis: Any
    notes: tuple[str, ...] = ()


def aligned(data: Any, mask: Any) -> Any:
    """A mask that names some of the data's axes, with those in order and the others of length 1."""
    mask = in_order_of(data, mask, "The mask")
    if not (is_named(data) and is_named(mask) and {*mask.dims} <= {*data.dims}):
        return mask
    return mask.expand_dims([name for name in data.dims if name not in mask.dims]).transpose(*data.dims)


def channel_axis_of(data: Any, channel_axis: Any) -> Any:
    """The number of the axis that is given by its name, or that is named as channels are."""
    if not is_named(data):
        return channel_axis
    if isinstance(channel_axis, str):
        return data.dims.index(checks.choice("channel_axis", channel_axis, data.dims))
    roles = axis_roles(data)
    return roles.index("c") if channel_axis is None and "c" in roles and len(roles) > 2 else channel_axis


def named_sinogram(data: Any, angles: Any, spacing: Any, channel_axis: Any) -> Sinogram:
    """With its views last, and with what the user left open taken from its coordinates."""
    if not is_named(data) or data.ndim < 2:
        return Sinogram(data, angles, spacing, channel_axis)
    axis, views, notes = channel_axis_of(data, channel_axis), _axis_called(data, _ANGLES), []
    channels = data.dims[axis] if isinstance(axis, int) and -data.ndim <= axis < data.ndim else None
    space = [name for name in data.dims if name not in (views, channels)] + [views] * (views not in (None, channels))
    order = iter(space)
    data = data.transpose(*(name if name == channels else next(order) for name in data.dims))
    steps = [step_along(data, name) for name in space]
    # Coordinates that only count the views are no angles.
    if angles is None and steps[-1] and not (views is None and steps[-1] == 1):
        if views is None:
            notes.append(
                f"The sinogram's coordinates along {space[-1]} are ignored. If they are its angles, give them."
            )
        else:
            is_radians = str(data.coords[views].attrs.get("units", "")).lower().startswith("rad")
            angles = np.rad2deg(data.coords[views].values) if is_radians else data.coords[views].values
    if spacing is None and len(space) == 3 and (steps[0] or steps[1]):
        units = {data.coords[name].attrs.get("units") for name in space[:2] if name in data.coords} - {None}
        if steps[0] and steps[1] and len(units) < 2:
            spacing = steps[0] / steps[1], 1.0, 1.0
        elif {steps[0], steps[1]} != {1, None}:
            notes.append(
                f"The sinogram's coordinates do not compare its steps along {space[0]} and {space[1]}, "
                "so they count as equal. Give spacing."
            )
    return Sinogram(data, angles, spacing, axis, tuple(notes))


def with_coils_first(kspace: Any) -> Any:
    coils = _axis_called(kspace, _COILS) if is_named(kspace) else None
    return kspace if coils is None else kspace.transpose(coils, ...)


def notes_on_named_kspace(kspace: Any, layout: Layout, has_coils: bool, spacing: Any) -> tuple[str, ...]:
    """Its coordinates may be frequencies or places, so they cannot be taken for a spacing."""
    if not is_named(kspace):
        return ()
    names = [kspace.dims[axis + has_coils] for axis in layout.spatial_axes]
    if not has_coils and (coils := _axis_called(kspace, _COILS)) in names:
        return (f'kspace has the axis {coils}, which is taken as space. Give coils="estimate" or their maps.',)
    steps = {name: step for name in names if (step := step_along(kspace, name))}
    pixels = [1 / (step * kspace.sizes[name]) for name, step in steps.items()]
    if spacing is not None or set(steps.values()) <= {1} or (len(steps) == len(names) and _are_equal(pixels)):
        return ()
    widths = ", ".join(f"{width:.4g}" for width in pixels)
    return (
        f"The coordinates of kspace are ignored, and the pixels count as square. If they are frequencies, the pixels "
        f"measure {widths} along {', '.join(map(str, steps))}. Give spacing.",
    )


def notes_on_named_data(data: Any, layout: Layout, spacing: Any) -> tuple[str, ...]:
    """For any operator. Only the user knows whether u shares the data's axes."""
    if not is_named(data) or data.ndim != len(layout.shape):
        return ()
    roles, notes = axis_roles(data), []
    if "c" in roles and not layout.color and data.ndim > 1:
        notes.append("data has an axis of channels, and u is taken to have none. If it has, give channel_axis.")
    steps = [step_along(data, data.dims[axis]) for axis in layout.spatial_axes]
    is_like_u = data.shape == layout.shape or all(roles)
    if spacing is None and is_like_u and any(steps) and not _are_equal([step or 1.0 for step in steps]):
        found = ", ".join(f"{step or 1:g}" for step in steps)
        notes.append(f"The coordinates of data, with steps of {found}, are ignored. If u shares them, give spacing.")
    return tuple(notes)


def _axis_called(data: Any, names: tuple[str, ...]) -> Any:
    return next((name for name in data.dims if str(name).lower() in names), None)


def _are_equal(lengths: list[float]) -> bool:
    return max(lengths) < 1.02 * min(lengths)
