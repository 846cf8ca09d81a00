"""What a scan's geometry means for its problem, for the files that go with it, and for its result."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.parts import Part
from pdexplore.catalogue.settings import Settings
from pdexplore.io.data import Loaded
from pdexplore.io.scans.scan import Packing
from pdexplore.io.storage import Padding, Storage
from pdexplore.operators.named_axes import axes_of, notes_on_sampling
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis, Geometry


def matched(settings: Settings) -> Settings:
    """Other files are turned to lie as the data does. They are read as volumes if it is one, and a kernel always."""
    if settings.task.reads_table:
        return settings
    is_volume, geometry, given = settings["sample"] == "volume", None, dict(settings.given)
    if data := settings.data:
        if data.kind == "projections" and not settings.task.reads_projections:
            given["data"] = data = data.as_volume
        data.read()
        is_volume, geometry = data.loaded.array.ndim - data.loaded.color > 2, data.loaded.geometry
    for name, file in settings.files.items():
        if name != "data":
            given[name] = file.beside(is_volume, geometry, is_kernel=name == "taps")
    return replace(settings, given=given)


def without_padding(settings: Settings, data: Array, notes: list[str]) -> Array:
    """Padding would drag at its neighbours, so for the solve it takes their usual value."""
    if (padding := _padding(settings)) is None:
        return data
    from scipy.ndimage import binary_dilation

    notes.append(f"{settings['data'].name}: Its padding is filled in for the solve, and put back in the written file.")
    return np.where(padding.where, np.median(data[binary_dilation(padding.where) & ~padding.where]), data)


def _padding(settings: Settings) -> Padding | None:
    scan = settings["data"].loaded.scan if settings.measured else None
    if scan is None or "padding" not in scan.attrs:
        return None
    low, high = scan.attrs["padding"]
    where = (low <= scan.values) & (scan.values <= high)
    return Padding(where, low) if where.any() and not where.all() else None


def storage_for(
    settings: Settings, shape: tuple[int, ...], channel_axis: int | None, part: Part | None = None, each: int = -1
) -> Storage:
    """For a solution of this shape. `part` is what was taken of the file, and `each` the axis of a batch's slices."""
    if (file := settings.data) is None or settings.task.reads_table:
        return Storage()
    if settings.measured and settings.task.measurement:  # The solution is not on the data's grid, nor on its scale.
        storage, geometry = Storage("float"), Geometry.bare(shape, channel_axis)
    else:
        storage, geometry = _as_read(settings, file.loaded, shape, channel_axis)
    spacing = settings["spacing"]
    space = [k for k, axis in enumerate(geometry.axes) if k not in (channel_axis, each) and axis.role != "c"]
    if is_typed := spacing is not None and len(space) > 1 and np.size(spacing) in (1, len(space)):
        geometry = geometry.spaced(dict(zip(space, np.broadcast_to(spacing, len(space)), strict=True)))
    geometry = part.of_geometry(geometry) if part else geometry
    magnifies = any(option.name == "magnification" for option in settings.task.options)
    covered = geometry.covering(shape) if magnifies or geometry.shape == shape else None
    if covered is None or not (storage.packing or is_typed):
        return storage._replace(packing=None)
    if storage.packing and geometry.shape == shape and (padding := _padding(settings)):
        storage = storage._replace(padding=padding._replace(where=part.of(padding.where)) if part else padding)
    return storage._replace(geometry=covered)


def _as_read(
    settings: Settings, loaded: Loaded, shape: tuple[int, ...], channel_axis: int | None
) -> tuple[Storage, Geometry]:
    """The whole file's. If it has other axes than the solution, such as coils, its geometry says nothing."""
    scan, is_grey = loaded.scan, loaded.color and not settings.keeps_color
    has_same_axes = len(shape) == loaded.array.ndim - is_grey
    storage = Storage(loaded.depth, loaded.scale) if settings.counted else Storage(loaded.depth)
    if scan is not None and not settings.counted:
        storage = storage._replace(gain=loaded.scale.gain, is_signed=loaded.kind == "image" and scan.dtype.kind == "i")
    if scan is None or not has_same_axes:
        return storage, Geometry.bare(loaded.array.shape[: len(shape)] if has_same_axes else shape, channel_axis)
    geometry = Geometry.of(scan[..., 0] if is_grey else scan)
    if settings.measured and settings.task.in_frequencies and geometry.affine is None:
        geometry = Geometry(tuple(Axis(axis.name, axis.size) for axis in geometry.axes))  # Those may be frequencies.
    return storage._replace(packing=Packing.of(scan)), geometry


def scan_arguments(settings: Settings, file: InputFile, scan: Any, notes: list[str]) -> dict[str, Any]:
    """The keywords that its axes give, where the user has left them open."""
    if scan is None or (settings.measured and settings.task.in_frequencies):
        return {}
    terms = ((settings.term(role), option) for role in settings.priors for option in settings.term_options(role))
    by_axis = any(term.keyword(option) == "axes" and settings[option.name] is not None for term, option in terms)
    axes = axes_of(f"{file.name}: It", scan, settings["spacing"], settings["channel_axis"], None, by_axis)
    notes += axes.notes
    if "taps" in settings.files:
        notes += [
            f"{settings['taps'].name}: The {note}" for note in notes_on_sampling(scan, settings["taps"].loaded.scan)
        ]
    arguments: dict[str, Any] = {}
    if not file.loaded.color and (axes.channel_axis is not None or scan.ndim == 3):
        arguments = {"color": False} if axes.channel_axis is None else {"channel_axis": axes.channel_axis}
    facts = [f"Its axes are {', '.join(map(str, scan.dims))}."] if scan.ndim - file.loaded.color > 2 else []
    # A picture's α counts in pixels, whatever their size.
    if settings["spacing"] is None and axes.spacing and (file.loaded.kind == "scan" or len(set(axes.spacing)) > 1):
        arguments["spacing"] = axes.spacing
        units = (scan.coords[axis].attrs.get("units") for axis in reversed(scan.dims) if axis != "t")
        unit = next(filter(None, units), "")
        facts.append(f"Its spacing is {' × '.join(f'{step:g}' for step in axes.spacing)} {unit}".rstrip() + ".")
    notes += [f"{file.name}: {' '.join(facts)}"] if facts else []
    return arguments
