"""What an `xarray.DataArray` says about its axes: which one holds channels, and how far apart the samples lie."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from pdexplore.support import checks
from pdexplore.support.alignment import align
from pdexplore.support.geometry import Axis, Geometry


class Axes(NamedTuple):
    """The arguments of a problem."""

    spacing: Any
    channel_axis: Any
    color: bool | None
    notes: tuple[str, ...] = ()


def is_named(array: Any) -> bool:
    return checks.comes_from(array, "xarray") and hasattr(array, "coords") and hasattr(array, "shape")


def axis_roles(array: Any) -> list[str]:
    """For each axis t, z, c, y or x; or "" if its name does not tell."""
    return [Axis.of(array, name).role for name in array.dims]


def step_along(array: Any, axis: Any) -> float | None:
    """The usual distance between its coordinates, if those are numbers."""
    return Axis.of(array, axis).step


def axes_of(name: str, data: Any, spacing: Any, channel_axis: Any, color: bool | None, by_axis: bool = False) -> Axes:
    """The user's arguments, with what they left open taken from the data. `channel_axis` may be an axis's name.

    `by_axis` says that the priors name their own axes, and so have settled what time weighs.
    """
    if not is_named(data):
        return Axes(spacing, channel_axis, color)
    dims, roles = list(data.dims), axis_roles(data)
    if isinstance(channel_axis, str):
        channel_axis = dims.index(checks.choice("channel_axis", channel_axis, dims))
    if channel_axis is None and color is None:
        if "c" in roles and len(dims) > 1:
            channel_axis = roles.index("c")
        elif all(roles):
            color = False
        elif data.shape[2:] == (3,):
            color = True
    channels = len(dims) - 1 if color and channel_axis is None else channel_axis
    spatial = [k for k in range(len(dims)) if not isinstance(channels, int | np.integer) or k != channels % len(dims)]
    if len(spatial) > 3 and "t" in roles:
        time = dims[roles.index("t")]
        if by_axis and channels is None and len(dims) == 4:
            return axes_of(name, data, spacing, time, None)
        raise ValueError(
            f"{name} has the axes {', '.join(map(str, dims))}, and a problem has at most three besides its channels. "
            f"Solve them all with pdexplore solve --each {time}, or in Python take one time point by .isel({time}=0)."
        )
    if spacing is not None:
        return Axes(spacing, channel_axis, color)

    # Seconds cannot be set against metres.
    timed = [dims[k] for k in spatial if roles[k] == "t" and len(spatial) > 1]
    steps = {dims[k]: None if dims[k] in timed else step_along(data, dims[k]) for k in spatial}
    known, notes = {axis: step for axis, step in steps.items() if step}, []
    if len(units := {str(data.coords[axis].attrs.get("units", "")) for axis in known} - {""}) > 1:
        notes.append(f"{name} has coordinates in {' and '.join(sorted(units))}, so they are ignored. Give spacing.")
        known = {}
    finest = min(known.values(), default=1.0)
    for axis in steps:
        if axis in timed and by_axis:
            continue
        if axis in timed:
            notes.append(
                f"{name} has the time axis {axis}, which is smoothed as if it were space. To weigh it, give spacing."
            )
        elif known and axis not in known and data.sizes[axis] > 1:
            notes.append(
                f"{name} has no coordinates along {axis}, so its step there counts as {finest:g}. Give spacing."
            )
        elif axis in known and not Axis.of(data, axis).is_even:
            notes.append(f"{name} is unevenly spaced along {axis}. Every step there counts as {known[axis]:g}.")
    return Axes(tuple(known.get(axis, finest) for axis in steps) if known else None, channel_axis, color, tuple(notes))


def in_order_of(data: Any, other: Any, name: str = "truth") -> Any:
    """The argument called `name`, turned so that it lies as the data does, if both say how they lie."""
    if not (is_named(data) and is_named(other)):
        return other
    values, geometry, doubts = align(other.values, Geometry.of(other), Geometry.of(data), is_kernel=name == "kernel")
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt}", stacklevel=checks.caller_level())
    return geometry.labelled(values)


def notes_on_sampling(data: Any, kernel: Any) -> tuple[str, ...]:
    """A point spread function must have been sampled as the data was."""
    if not (is_named(data) and is_named(kernel)):
        return ()
    for own in align(kernel.values, Geometry.of(kernel), Geometry.of(data), is_kernel=True).geometry.axes:
        theirs = Axis.of(data, own.name)
        if own.step and theirs.step and own.unit == theirs.unit and abs(own.step - theirs.step) > 0.02 * theirs.step:
            return (
                f"kernel has a step of {own.step:g} along {own.name}, and the data one of {theirs.step:g}. "
                "It is used sample for sample, so resample it to the data's spacing.",
            )
    return ()
